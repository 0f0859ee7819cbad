import { ChunkStream } from '../../dispatch/reply/chunk-stream.js';
import type { Context } from '../../http/context/context.js';
import type { Answer } from '../compare/answer.js';
import { isLeftToHost } from '../host/pass-on.js';
import { BodyCopy, bounded, fromWire, hasNoBody, headOf, NO_BODY } from './answers.js';

/** Hears how the legacy side answers the client. */
export interface LegacyListener {
  readonly maxBody: number;
  legacyBegan(): void;
  /** Called once the body is whole or past `maxBody`, and without an answer if none will come. */
  legacyEnded(answer?: Answer): void;
}

/** Copies a settled response as it passes to the client, without holding any of it back. */
export function overhear(context: Context, listener: LegacyListener): void {
  if (isLeftToHost(context)) return listener.legacyEnded();
  const { request, response } = context;
  const { req, res } = request.native;
  const method = req.method!;
  const { status, headers } = headOf(response, fromWire(res.getHeaders()), method);
  const end = (body: Buffer | undefined) => listener.legacyEnded({ status, headers, body });
  listener.legacyBegan();

  const { body, contentLength } = response;
  if (hasNoBody(method, status)) return end(NO_BODY);
  if (!(body instanceof ChunkStream)) return end(bounded(body as string | Buffer, listener.maxBody));
  const copy = new BodyCopy(listener.maxBody);
  body.tap = (bytes) => {
    if (bytes) copy.add(bytes);
    // A client that has every byte may hang up before the stream has ended.
    if (bytes && !copy.isPastLimit && copy.size !== contentLength) return;
    body.tap = undefined;
    end(copy.bytes());
  };
}
