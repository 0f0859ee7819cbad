import { type IncomingMessage, ServerResponse } from 'node:http';

/** The members through which all else reaches a response. */
// prettier-ignore
export const RESPONSE_MEMBERS = [
  'statusCode', 'statusMessage', 'headersSent', '_header', 'finished', 'writableFinished', 'locals', 'req',
  'getHeader', 'getHeaders', 'getHeaderNames', 'getRawHeaderNames', 'hasHeader',
  'setHeader', 'appendHeader', 'removeHeader',
  'writeHead', 'flushHeaders', 'write', 'end', 'destroy', 'on', 'once', 'emit', 'removeListener',
];

/** A true ServerResponse that leads to no client. */
export function blankResponse(req: IncomingMessage): ServerResponse {
  const ignore = () => {};
  // Code behind the `compression` middleware counts on `flush`. A streamed reply is flushed anyway.
  return Object.assign(new ServerResponse(req), { cork: ignore, uncork: ignore, flush: ignore });
}

/** Emits what Node does when a response is over, whether it was `delivered` or cut short. */
export function closeResponse(res: ServerResponse, delivered: boolean): void {
  if (res.closed) return;
  Object.defineProperty(res, 'writableFinished', { value: delivered, configurable: true });
  res.finished ||= delivered;
  if (delivered) res.emit('finish');
  Object.assign(res, { destroyed: true, _closed: true }).emit('close');
}
