import type { WireBody } from '../../http/body/body.js';
import { consumedError, keptBody } from '../../http/body/host-parsed.js';
import { declaredLength } from '../../http/body/incoming.js';
import type { HeaderDict } from '../../http/header-dict.js';
import { charsetOf, isJsonType, mediaTypeOf } from '../../http/media-type.js';
import type { BaseRequest } from '../../http/request.js';
import { encodeText } from '../../util/charset.js';
import { BottleError } from '../../util/errors.js';
import { stringifyJson } from '../../util/json.js';

export type OutgoingBody = Pick<WireBody, 'length' | 'chunks'>;

/** The body as the client sent it or, failing that, as near as is allowed. Mends the headers that describe it. */
export async function outgoingBody(
  request: BaseRequest,
  headers: HeaderDict,
  mayRebuild: boolean,
): Promise<OutgoingBody | undefined> {
  const { req } = request.native;
  if (declaredLength(req) === 0) return undefined;
  const { parsed } = request.bodyReader;
  const kept = parsed && keptBody(parsed, req);
  if (!parsed || kept?.asSent) return request.bodyReader.wire(request.activeConfig);

  // Parsers decompress what they read.
  headers.delete('Content-Encoding');
  if (kept && typeof kept.content !== 'string') return request.bodyReader.wire(request.activeConfig);
  // A replacement character shows that the parser could not decode some bytes.
  if (!mayRebuild && (!kept || kept.content.includes('\ufffd'))) throw notKeptError();
  const charset = charsetOf(request.contentType) ?? 'UTF-8';
  const bytes = kept ? encodeText(kept.content as string, charset) : await rebuild(request, headers);
  return { length: bytes.length, chunks: [bytes] };
}

function notKeptError(): BottleError {
  const risk = 'To forward a rebuilt body, which may differ from the one sent, pass { rebuildBodies: true }.';
  return new BottleError('BODY_CONSUMED', `${consumedError().message} ${risk}`);
}

async function rebuild(request: BaseRequest, headers: HeaderDict): Promise<Buffer> {
  const type = mediaTypeOf(request.contentType);
  if (type.startsWith('multipart/')) return rebuildMultipart(request, headers);
  if (!isJsonType(type) && type !== 'application/x-www-form-urlencoded') throw consumedError();
  // What is rebuilt is UTF-8, whatever the client declared.
  headers.set('Content-Type', type);
  if (isJsonType(type)) return Buffer.from(stringifyJson(await request.json()));
  return Buffer.from(new URLSearchParams((await request.forms()).allItems()).toString());
}

async function rebuildMultipart(request: BaseRequest, headers: HeaderDict): Promise<Buffer> {
  const form = new FormData();
  for (const [name, value] of (await request.post()).allItems()) {
    if (typeof value === 'string') form.append(name, value);
    else form.append(name, new Blob([await value.bytes()], { type: value.contentType }), value.rawFilename);
  }
  const encoded = new Response(form);
  headers.set('Content-Type', encoded.headers.get('content-type')!);
  return Buffer.from(await encoded.arrayBuffer());
}
