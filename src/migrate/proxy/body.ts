import { limitOf } from '../../config/settings.js';
import type { RelayedBody } from '../../http/body/body.js';
import { consumedError, keptBody } from '../../http/body/host-parsed.js';
import { Bound } from '../../http/body/limits.js';
import { charsetOf, isJsonType, mediaTypeOf } from '../../http/media-type.js';
import type { BaseRequest } from '../../http/request.js';
import { encodeText } from '../../util/charset.js';
import { BottleError } from '../../util/errors.js';
import { stringifyJson } from '../../util/json.js';
import type { Setting } from '../config/settings.js';
import { Refusal } from './errors.js';
import type { OutgoingHeaders } from './request-headers.js';

/** The body as the client sent it or, failing that, as near as is allowed. Mends the headers that describe it. */
export function outgoingBody(
  request: BaseRequest,
  headers: OutgoingHeaders,
  setting: Setting,
): Promise<RelayedBody> {
  const { parsed } = request.bodyReader;
  const kept = parsed && keptBody(parsed, request.native.req);
  if (!parsed || kept?.asSent) return relay(request, setting);

  // Parsers decompress what they read.
  headers.delete('Content-Encoding');
  if (kept && typeof kept.content !== 'string') return relay(request, setting);
  // A replacement character shows that the parser could not decode some bytes.
  if (!setting('rebuild_bodies') && (!kept || kept.content.includes('\ufffd'))) throw notKeptError();
  const charset = charsetOf(request.contentType) ?? 'UTF-8';
  const bytes = kept
    ? Promise.resolve(encodeText(kept.content as string, charset))
    : rebuild(request, headers);
  return bytes.then((body) => ({ length: body.length, body }));
}

/**
 * Waits for the first chunk. undici holds a request's head back until then, and meanwhile the service would see
 * an idle connection, and close it.
 */
export async function onceBegun(body: AsyncIterable<Buffer>): Promise<AsyncIterable<Buffer>> {
  const rest = body[Symbol.asyncIterator]();
  const first = await rest.next();
  return (async function* () {
    if (first.done) return;
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => rest };
  })();
}

function relay(request: BaseRequest, setting: Setting): Promise<RelayedBody> {
  const config = request.activeConfig;
  const max = setting('max_upload');
  const limit =
    max === undefined
      ? new UploadBound(limitOf(config, 'limits.upload'), 'limits.upload')
      : new UploadBound(max, 'migrate.max_upload');
  return request.bodyReader.relay(config, limit);
}

class UploadBound extends Bound {
  override refusal(): Refusal {
    const remedy = 'To let the service decide, set migrate.max_upload to Infinity.';
    return new Refusal(413, super.refusal().body as string, remedy);
  }
}

function notKeptError(): BottleError {
  const risk = 'To forward a rebuilt body, which may differ from the one sent, pass { rebuildBodies: true }.';
  return new BottleError('BODY_CONSUMED', `${consumedError().message} ${risk}`);
}

async function rebuild(request: BaseRequest, headers: OutgoingHeaders): Promise<Buffer> {
  const type = mediaTypeOf(request.contentType);
  if (type.startsWith('multipart/')) return rebuildMultipart(request, headers);
  if (!isJsonType(type) && type !== 'application/x-www-form-urlencoded') throw consumedError();
  // What is rebuilt is UTF-8, whatever the client declared.
  headers.set('Content-Type', type);
  if (isJsonType(type)) return Buffer.from(stringifyJson(await request.json()));
  return Buffer.from(new URLSearchParams((await request.forms()).allItems()).toString());
}

async function rebuildMultipart(request: BaseRequest, headers: OutgoingHeaders): Promise<Buffer> {
  const form = new FormData();
  for (const [name, value] of (await request.post()).allItems()) {
    if (typeof value === 'string') form.append(name, value);
    else form.append(name, new Blob([await value.bytes()], { type: value.contentType }), value.rawFilename);
  }
  const encoded = new Response(form);
  headers.set('Content-Type', encoded.headers.get('content-type')!);
  return Buffer.from(await encoded.arrayBuffer());
}
