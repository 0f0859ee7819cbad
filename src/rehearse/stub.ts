// Stands in for the services that a side calls, such as payments and mail.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { parse } from 'node:querystring';
import { buffer } from 'node:stream/consumers';
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { mediaTypeOf } from '../http/media-type.js';
import { splitTarget } from '../http/target.js';
import { parseExactJson, stringifyJson } from '../util/json.js';
import { describeBytes, snapshot } from './data/changes.js';
import { fieldsOf } from './fields.js';
import type { StubCall, StubReply } from './options.js';

/** One side's stub. Each has its own, so that a late call is never taken for the other side's. */
export class Stub {
  /** The calls since they were last taken. */
  calls: StubCall[] = [];
  /** What `reply` has thrown. */
  failure: { readonly error: unknown } | undefined;

  private readonly server = createServer((req, res) => {
    this.answer(req, res).catch((error: unknown) => {
      if (req.complete) this.failure ??= { error };
      res.destroy();
    });
  });

  constructor(private readonly reply: (call: StubCall) => Promise<StubReply | undefined>) {}

  /** Gives its base URL. */
  async listen(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }

  private async answer(req: IncomingMessage, res: ServerResponse): Promise<void> {
    const [path, query] = splitTarget(req.url!);
    const body = bodyOf(await buffer(req), req.headers['content-type'] ?? '');
    const call = {
      method: req.method!,
      path,
      query: { ...parse(query) },
      headers: req.headers,
      body,
    };
    this.calls.push(call);
    const { status = 200, headers = {}, body: sent = {} } = (await this.reply(structuredClone(call))) ?? {};
    const isRaw = typeof sent === 'string' || types.isUint8Array(sent);
    res.statusCode = status;
    if (!isRaw) res.setHeader('content-type', 'application/json');
    for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
    res.end(isRaw ? sent : stringifyJson(sent));
  }
}

function bodyOf(bytes: Buffer, type: string): unknown {
  if (bytes.length === 0) return undefined;
  if (/^multipart\//i.test(type)) {
    const request = { place: '', method: 'POST', host: undefined, target: '/', body: bytes };
    const parts = fieldsOf({ ...request, headers: [['content-type', type]] }).filter(
      ({ part }) => part === 'body',
    );
    return Object.fromEntries(parts.map(({ name, value }) => [name, snapshot(value)]));
  }
  if (!isUtf8(bytes)) return describeBytes(bytes);
  try {
    // Python's urllib calls every body a form, unless it is told otherwise.
    return parseExactJson(bytes.toString());
  } catch {
    const isForm = mediaTypeOf(type) === 'application/x-www-form-urlencoded';
    return isForm ? { ...parse(bytes.toString()) } : bytes.toString();
  }
}
