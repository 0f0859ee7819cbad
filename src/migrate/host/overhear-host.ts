import type { ServerResponse } from 'node:http';
import { givenHeaders } from '../../bridge/head.js';
import type { BaseRequest } from '../../http/request.js';
import { BodyCopy, fromWire, hasNoBody, type Head, type Headers, NO_BODY } from '../shadow/answers.js';
import type { LegacyListener } from '../shadow/overhear.js';
import { KoaReturn } from './koa-return.js';

type Method = (...args: unknown[]) => unknown;

/**
 * Copies the host's answer as it passes our place among the middleware, and changes nothing of it. What is mounted
 * before us acts on a port's answer too, so it is left out: Express's wraps the response beneath our wrappers.
 */
export function overhearHost(request: BaseRequest, listener: LegacyListener): void {
  const { req, res, ctx } = request.native;
  const method = req.method!;
  const copy = new BodyCopy(listener.maxBody);
  const returned = ctx && new KoaReturn(request, listener.maxBody);
  let head: Head | undefined;
  let isEnded = false;
  let isReported = false;

  const begin = (status: number, written = fromWire(res.getHeaders())) => {
    head = { status, headers: returned?.headersOf(written) ?? written };
    listener.legacyBegan();
  };
  const report = () => {
    if (isReported || !head) return;
    if (returned?.answer) {
      isReported = true;
      return listener.legacyEnded(returned.answer);
    }
    const isEmpty = hasNoBody(method, head.status);
    // A client that has every byte may hang up before the response has ended.
    const isWhole = isEnded || String(copy.size) === String(res.getHeader('content-length'));
    if (!isEmpty && !isWhole && !copy.isPastLimit) return;
    isReported = true;
    listener.legacyEnded({ ...head, body: isEmpty ? NO_BODY : copy.bytes() });
  };

  if (res.headersSent) begin(res.statusCode);
  wrap(res, 'writeHead', (original, args) => {
    // Taken before middleware beneath us adds its own, and kept only if Node accepts the head.
    const set = fromWire(res.getHeaders());
    const result = original(...args);
    const given = typeof args[1] === 'string' ? args[2] : (args[2] ?? args[1]);
    if (!head) begin(Number(args[0]), overlaid(set, given));
    report();
    return result;
  });
  let isWriting = false;
  for (const name of ['write', 'end'] as const) {
    wrap(res, name, (original, args) => {
      // In HTTP/2, and in some middleware, `end` calls `write`.
      if (isWriting || isEnded) return original(...args);
      isWriting = true;
      try {
        const result = original(...args);
        keep(copy, args);
        isEnded = name === 'end';
        // Where HTTP/2 sends no body, it sends the head by another way.
        if (!head && res.headersSent) begin(res.statusCode);
        report();
        return result;
      } finally {
        isWriting = false;
      }
    });
  }
  request.lifetime.onClose(() => {
    if (!isReported) listener.legacyEnded();
  });
}

function wrap(
  res: ServerResponse,
  name: 'writeHead' | 'write' | 'end',
  around: (original: Method, args: unknown[]) => unknown,
): void {
  const original = (res[name] as Method).bind(res);
  Reflect.set(res, name, (...args: unknown[]) => around(original, args));
}

function keep(copy: BodyCopy, [chunk, encoding]: unknown[]): void {
  if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk)) return;
  copy.add(
    chunk as string | Uint8Array,
    typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined,
  );
}

function overlaid(set: Headers, ofWriteHead: unknown): Headers {
  const given = givenHeaders(ofWriteHead).flatMap(([name, value]) => fromWire({ [name]: value }));
  return [...set.filter(([name]) => !given.some(([other]) => other === name)), ...given];
}
