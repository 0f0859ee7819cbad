import { ServerResponse, STATUS_CODES } from 'node:http';
import type { Host, Reply } from '../../http/context/host.js';
import { ChunkStream } from './chunk-stream.js';
import { cutReply } from './wire.js';

/** Sets the reply's headers beside those that the host has set. */
export function setReplyHeaders(res: ServerResponse, { headers }: Reply): void {
  for (const name in headers) setReplyHeader(res, name, headers[name]!);
}

export function setReplyHeader(res: ServerResponse, name: string, value: string | string[]): void {
  const existing = name === 'Set-Cookie' || name === 'Vary' ? res.getHeader(name) : undefined;
  if (!existing) {
    res.setHeader(name, value);
    return;
  }
  const merged = mergeHeader(name, [existing].flat().map(String), [value].flat());
  res.setHeader(name, name === 'Vary' ? merged[0]! : merged);
}

/** A header that is set over an earlier one: cookies add up, `Vary` merges, and any other replaces it. */
export function mergeHeader(name: string, earlier: readonly string[], later: string[]): string[] {
  const lowerCase = earlier.length > 0 && name.toLowerCase();
  if (lowerCase === 'set-cookie') return [...earlier, ...later];
  return lowerCase === 'vary' ? [mergeVary([...earlier, ...later].join())] : later;
}

export function mergeVary(list: string): string {
  const names = new Map<string, string>();
  for (const name of list.split(',').map((item) => item.trim())) {
    if (name && !names.has(name.toLowerCase())) names.set(name.toLowerCase(), name);
  }
  return names.has('*') ? '*' : [...names.values()].join(', ');
}

/** HTTP/2 has none, and Node warns of setting one. In Express, asking for the class is cheaper than for a property. */
export function hasStatusText(res: ServerResponse): boolean {
  return res instanceof ServerResponse;
}

/** Sees to a reply whose answer other code has begun. Gives false if there is none. */
export function finishBegun(host: Host, reply: Reply): boolean {
  if (host.takeover?.deliver(reply)) return true;
  if (!host.hasSentHead) return false;
  writeRest(host.native.res, reply);
  return true;
}

/** Writes the body after a head that is out already. */
export function writeRest(res: ServerResponse, reply: Reply): void {
  if (!res.writableEnded && !contradictsHead(res, reply)) return writeBody(res, reply);
  discardReply(reply);
  if (!res.writableEnded) cutReply(res);
}

/** An error page or a redirect under another status would pass for content. */
export function contradictsHead(res: ServerResponse, { status }: Pick<Reply, 'status'>): boolean {
  return status >= 300 && status !== res.statusCode;
}

/** Answers through `res`, so that whatever has wrapped it (compression, sessions, logging) takes part. */
export function writeReply(res: ServerResponse, reply: Reply): void {
  if (res.headersSent) return discardReply(reply);
  setReplyHead(res, reply);
  if (reply.length !== undefined) res.setHeader('Content-Length', reply.length);
  else res.removeHeader('Content-Length');
  writeBody(res, reply);
}

/** All of the head but Content-Length. */
export function setReplyHead(res: ServerResponse, reply: Reply): void {
  setStatus(res, reply);
  setReplyHeaders(res, reply);
}

export function setStatus(res: ServerResponse, reply: Pick<Reply, 'status' | 'statusText'>): void {
  // Express gives every `res` a hidden class of its own, which makes adding a property cost microseconds.
  if (res.statusCode !== reply.status) res.statusCode = reply.status;
  if (hasStatusText(res) && reply.statusText !== (res.statusMessage ?? STATUS_CODES[reply.status])) {
    res.statusMessage = reply.statusText;
  }
}

export function writeBody(res: ServerResponse, { body }: Reply): void {
  if (typeof body === 'string' || Buffer.isBuffer(body)) res.end(body);
  else if (body instanceof ChunkStream) body.writeTo(res);
  else body.pipe(res);
}

/** For when the host has answered already, say on a timeout. */
export function discardReply({ body }: Reply): void {
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) body.destroy();
}
