import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { ConfigDict } from '../../config/config-dict.js';
import { type LimitKey, limitOf } from '../../config/settings.js';
import { charsetFromBom, decodeText, encodeText, isKnownCharset } from '../../util/charset.js';
import { getOrCreate, isPlainObject, lazy } from '../../util/objects.js';
import type { FileUpload } from '../file-upload.js';
import { guardedStream } from '../guarded.js';
import type { Host, ParsedBody } from '../context/host.js';
import type { Lifetime } from '../context/lifetime.js';
import { charsetOf, isJsonType, mediaTypeOf } from '../media-type.js';
import { FormsDict } from '../multi-dict.js';
import { HTTPError } from '../response.js';
import { parseUrlEncoded } from '../urlencoded.js';
import { cleanedFields, cleanedJson } from './cleaned.js';
import { codingsOf, decompress } from './decompress.js';
import { consumedError, flattenFields, hostUploads, keptBody } from './host-parsed.js';
import { collect, declaredLength, IncomingBody, isConsumed } from './incoming.js';
import { parseJsonBody, walkJson } from './json.js';
import { type Bound, Limit } from './limits.js';

const multipart = lazy(() => require('./multipart.js') as typeof import('./multipart.js'));

const FORM_LIMITS = ['limits.body', 'limits.upload', 'limits.fields'] as const;

export type Form = FormsDict<string | FileUpload>;

/** The body for sending on. */
export interface WireBody {
  readonly length: number;
  readonly chunks: Iterable<Buffer> | AsyncIterable<Buffer>;
  /** False when the host kept it only decompressed, or as text, which is then in UTF-8. */
  readonly asSent: boolean;
}

/** The body for sending on while it arrives. */
export interface RelayedBody {
  readonly length: number;
  readonly body: Buffer | AsyncIterable<Buffer>;
}

/**
 * A request's body in each of its forms, whether it is still on the socket or the host has read it.
 * Every call takes the config anew, since a hook may read under the app's limits and a route under its own.
 */
export class RequestBody {
  /** Set when the host's parser has read the stream. */
  readonly parsed: ParsedBody | undefined;
  /** What has been read so far, for templates, which cannot wait. */
  formIfRead: Form | undefined;
  jsonIfRead: { value: unknown; exact: boolean } | undefined;
  /** Set when the host's routes are to read the stream, so that nothing before them may use it up. */
  declare isKeptForHost?: boolean;

  private readonly req: IncomingMessage;
  private readonly incoming: IncomingBody | undefined;
  /** By the limits that it was read under. */
  private forms: Map<string, Promise<Form>> | undefined;
  /** The host's parsed body, as of the last read. Middleware that runs as a plugin may yet parse or replace it. */
  private hostValue: unknown;
  /** What a parser has left on a request without reading it. */
  private readonly placeholder: unknown;

  constructor(
    private host: Host,
    private readonly lifetime: Lifetime,
    /** Asked anew each time, since a hook may correct it. */
    private readonly declaredType: () => string,
  ) {
    this.req = host.native.req;
    if (isConsumed(this.req)) this.parsed = host.parsedBody;
    else this.incoming = new IncomingBody(this.req, lifetime);
    if (this.incoming && this.incoming.length !== 0) this.placeholder = host.parsedBody.body;
  }

  async bytes(config: ConfigDict): Promise<Buffer> {
    const content = await this.content(config);
    return this.encode(content);
  }

  async text(config: ConfigDict): Promise<string> {
    return this.decode(await this.content(config));
  }

  async json(config: ConfigDict): Promise<unknown> {
    if (!isJsonType(this.contentType)) return undefined;
    const exact = config.get('json.bigint', false);
    this.followHost();
    if (this.isOnlyParsed()) {
      const hostsValue = this.hostJson(config, exact);
      this.jsonIfRead = { value: this.jsonIfRead ? this.jsonIfRead.value : hostsValue, exact };
      return this.jsonIfRead.value;
    }
    const content = await this.content(config);
    if (this.jsonIfRead?.exact !== exact) {
      const text = this.decode(content);
      const sent = text === '' ? undefined : parseJsonBody(text, new Limit(config, 'limits.depth'), exact);
      this.jsonIfRead = { value: this.hostValue ? cleanedJson(sent, this.hostValue) : sent, exact };
    }
    return this.jsonIfRead.value;
  }

  /** The JSON that was read, as a value that may be changed: later reads see the change, and the host does not. */
  ownJson(): unknown {
    const read = this.jsonIfRead!;
    if (read.value === this.hostValue) read.value = cleanedJson(undefined, read.value);
    return read.value;
  }

  form(config: ConfigDict): Promise<Form> {
    const limits = FORM_LIMITS.map((key) => limitOf(config, key)).join();
    this.followHost();
    this.forms ??= new Map();
    return getOrCreate(this.forms, limits, async () => {
      this.formIfRead = await this.readForm(config);
      return this.formIfRead;
    });
  }

  stream(config: ConfigDict): Readable {
    return guardedStream(this.chunks(config, new Limit(config, 'limits.upload')));
  }

  /** Receives the whole body, without decompressing it. Throws if the host has read and not kept it. */
  async wire(config: ConfigDict, limit: Bound = new Limit(config, 'limits.upload')): Promise<WireBody> {
    const memory = limitOf(config, 'limits.memory');
    if (this.incoming) {
      const length = await this.incoming.receiveAll(limit, memory);
      return { length, chunks: this.incoming.chunks(limit, memory), asSent: true };
    }
    const { content, asSent } = this.kept(limit);
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    return { length: bytes.length, chunks: [bytes], asSent };
  }

  /**
   * Like `wire`, but a body of known length is given as it arrives, and as one Buffer if it has arrived already.
   * One past `limits.body` is not kept for later readers, unless an earlier one has begun.
   */
  async relay(config: ConfigDict, limit: Bound): Promise<RelayedBody> {
    const { incoming } = this;
    if (!incoming?.length) {
      const { length, chunks } = await this.wire(config, limit);
      return { length, body: Symbol.asyncIterator in chunks ? chunks : Buffer.concat([...chunks]) };
    }
    const { length } = incoming;
    limit.check(length);
    // By the next microtask a small body is usually there.
    await Promise.resolve();
    const whole = incoming.takeWhole();
    if (whole) return { length, body: whole };
    if (length <= limitOf(config, 'limits.body')) return { length, body: incoming.chunks(limit, length) };
    return {
      length,
      body: incoming.passThrough() ?? incoming.chunks(limit, limitOf(config, 'limits.memory')),
    };
  }

  /** Lets legacy code read the host's own request from the start. Gives false if that cannot be done. */
  putBack(): boolean {
    return !this.isKeptForHost && (this.incoming?.putBack() ?? true);
  }

  /** Puts back what was read, before the request is passed on. */
  restore(): Promise<void> | undefined {
    return this.incoming?.length === 0 ? undefined : this.incoming?.restore();
  }

  stop(): void {
    this.incoming?.stop();
  }

  /** Shares the bytes, but not what is parsed from them, which a handler may change. */
  fork(host: Host, copyOf: <T>(value: T) => T): RequestBody {
    const fork = Object.assign(Object.create(RequestBody.prototype) as RequestBody, this);
    fork.host = host;
    const { parsed, jsonIfRead, hostValue, placeholder } = this;
    if (parsed || jsonIfRead || hostValue || placeholder)
      Object.assign(fork, copyOf({ parsed, jsonIfRead, hostValue, placeholder }));
    fork.forms = undefined;
    return fork;
  }

  /** Forgets what was read, if the host has put another value in its place. */
  private followHost(): void {
    const { body } = this.host.parsedBody;
    const isData = typeof body === 'object' && body !== null && !Buffer.isBuffer(body);
    // Parsers leave `{}` where there is no body, and validators put their defaults into that.
    const counts = isData && (this.parsed || (body !== this.placeholder && Object.keys(body).length > 0));
    if (!counts || body === this.hostValue) return;
    this.hostValue = body;
    this.jsonIfRead = undefined;
    this.forms = undefined;
  }

  private get contentType(): string {
    return this.declaredType();
  }

  private content(config: ConfigDict): Buffer | string | Promise<Buffer> {
    const limit = new Limit(config, 'limits.body');
    if (this.codings().length > 0) return collect(this.chunks(config, limit));
    return this.incoming?.readAll(limit) ?? this.kept(limit).content;
  }

  private chunks(config: ConfigDict, limit: Limit): AsyncGenerator<Buffer> {
    const encoded =
      this.incoming?.chunks(limit, limitOf(config, 'limits.memory')) ??
      once(this.encode(this.kept(limit).content));
    return decompress(encoded, this.codings(), limit);
  }

  private codings(): string[] {
    const kept = this.parsed && keptBody(this.parsed, this.req);
    const isEncoded = !kept || (kept.asSent && typeof kept.content !== 'string');
    return isEncoded ? codingsOf(this.req.headers['content-encoding']) : [];
  }

  private kept(limit: Bound) {
    const kept = keptBody(this.parsed!, this.req);
    if (!kept) throw consumedError();
    limit.check(Buffer.byteLength(kept.content));
    return kept;
  }

  private isOnlyParsed(): boolean {
    return this.parsed !== undefined && !keptBody(this.parsed, this.req);
  }

  /** Gives text that the host has decoded its bytes back. */
  private encode(content: Buffer | string): Buffer {
    if (typeof content !== 'string') return content;
    return encodeText(content, charsetOf(this.contentType) ?? 'UTF-8', { addBOM: false });
  }

  private decode(content: Buffer | string): string {
    if (typeof content === 'string') return content;
    const charset = charsetFromBom(content) ?? charsetOf(this.contentType) ?? 'UTF-8';
    if (!isKnownCharset(charset)) throw new HTTPError(415, `The charset "${charset}" is not supported.`);
    const text = decodeText(content, charset);
    if (text === undefined) throw new HTTPError(400, 'The request body is not valid UTF-8.');
    return text;
  }

  private hostJson(config: ConfigDict, exact: boolean): unknown {
    const body = this.hostValue ?? this.parsed!.body;
    if (body === undefined) throw consumedError();
    walkJson(body, new Limit(config, 'limits.depth'), (value) => {
      if (exact && Number.isInteger(value) && !Number.isSafeInteger(value))
        throw consumedError('its large integers');
    });
    this.checkParsedSize(config, 'limits.body');
    return body;
  }

  private checkParsedSize(config: ConfigDict, key: LimitKey): void {
    const declared = this.req.headers['content-encoding'] ? undefined : declaredLength(this.req);
    new Limit(config, key).check(declared ?? Buffer.byteLength(JSON.stringify(this.parsed!.body) ?? ''));
  }

  private async readForm(config: ConfigDict): Promise<Form> {
    const isMultipart = mediaTypeOf(this.contentType).startsWith('multipart/');
    const fields = new Limit(config, 'limits.fields');
    if (this.isOnlyParsed()) {
      if (isJsonType(this.contentType)) return new FormsDict();
      this.checkParsedSize(config, isMultipart ? 'limits.upload' : 'limits.body');
      if (!isPlainObject(this.hostValue)) throw consumedError('the form');
      const form: Form = new FormsDict(flattenFields(this.hostValue, fields));
      for (const upload of hostUploads(this.parsed!.files)) form.append(upload.name, upload);
      return form;
    }
    if (isMultipart) {
      const chunks = this.chunks(config, new Limit(config, 'limits.upload'));
      const stored = this.codings().length === 0 ? this.incoming?.spool : undefined;
      return multipart().parseMultipart(chunks, this.contentType, config, this.lifetime, stored);
    }
    // Bottle reads any other body as a form. Only a JSON one, which a host's parser would keep from us, is left out.
    if (isJsonType(this.contentType)) return new FormsDict();
    const sent = parseUrlEncoded((await this.bytes(config)).toString('latin1'), fields);
    const isForm = mediaTypeOf(this.contentType) === 'application/x-www-form-urlencoded';
    return isForm ? cleanedFields(sent, this.hostValue) : sent;
  }
}

// eslint-disable-next-line @typescript-eslint/require-await
async function* once(bytes: Buffer): AsyncGenerator<Buffer> {
  if (bytes.length > 0) yield bytes;
}
