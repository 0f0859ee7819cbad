// Turns what a side has answered into what the client would get.
import type { OutgoingHttpHeaders } from 'node:http';
import { ChunkStream } from '../../dispatch/reply/chunk-stream.js';
import { mergeVary } from '../../dispatch/reply/write.js';
import { headerFromWire } from '../../http/header-dict.js';
import type { BaseResponse } from '../../http/response.js';
import type { Awaitable } from '../../util/awaitable.js';
import { toList } from '../../util/objects.js';
import { type Answer, readUpTo } from '../compare/answer.js';

export type Head = Omit<Answer, 'body'>;
export type Headers = Answer['headers'];

export const NO_BODY = Buffer.alloc(0);

export function hasNoBody(method: string, status: number): boolean {
  return method === 'HEAD' || status === 204 || status === 205 || status === 304;
}

/** Headers as Node keeps them on a response. */
export function fromWire(headers: OutgoingHttpHeaders): Headers {
  const pairs: [string, string][] = [];
  for (const name in headers) {
    for (const value of toList(headers[name]))
      pairs.push([name.toLowerCase(), headerFromWire(String(value))]);
  }
  return pairs;
}

/** A settled response's head, over the headers that the host has set for either side. */
export function headOf(response: BaseResponse, ofHost: Headers, method: string): Head {
  const own: [string, string][] = [];
  response.forEachHeader((name, value) => own.push([name.toLowerCase(), value]));
  const { body, status } = response;
  // The length is all that a HEAD tells of the body.
  if (method === 'HEAD' && !(body instanceof ChunkStream) && !response.contentLength) {
    const length = Buffer.byteLength(body as string | Buffer);
    if (length > 0) own.push(['content-length', String(length)]);
  }
  return { status, headers: ofHost.length === 0 ? own : merged(ofHost, own) };
}

/** As a reply is written: cookies add up, `Vary` merges, and any other header of ours replaces the host's. */
function merged(ofHost: Headers, own: Headers): Headers {
  const stays = (name: string) =>
    name === 'set-cookie' || name === 'vary' || !own.some(([ours]) => ours === name);
  const all = [...ofHost.filter(([name]) => stays(name)), ...own];
  const vary = all.filter(([name]) => name === 'vary').map(([, value]) => value);
  if (vary.length < 2) return all;
  return [...all.filter(([name]) => name !== 'vary'), ['vary', mergeVary(vary.join())]];
}

/** The body of a response that no client reads, or `undefined` if it is past the limit. */
export function drain(response: BaseResponse, method: string, limit: number): Awaitable<Buffer | undefined> {
  const { body } = response;
  if (hasNoBody(method, response.status)) return NO_BODY;
  if (!(body instanceof ChunkStream)) return bounded(body as string | Buffer, limit);
  body.commit(response.contentLength);
  return readUpTo(body, limit);
}

export function bounded(body: string | Buffer, limit: number): Buffer | undefined {
  if (Buffer.byteLength(body) > limit) return undefined;
  return typeof body === 'string' ? Buffer.from(body) : body;
}

/** Keeps a copy of a body as it passes to the client, up to a limit. */
export class BodyCopy {
  size = 0;

  private readonly chunks: Buffer[] = [];

  constructor(private readonly limit: number) {}

  get isPastLimit(): boolean {
    return this.size > this.limit;
  }

  add(chunk: string | Uint8Array, encoding?: BufferEncoding): void {
    if (this.isPastLimit) return;
    // Whoever writes may reuse its buffer.
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk);
    this.size += bytes.length;
    this.chunks.push(bytes);
  }

  bytes(): Buffer | undefined {
    if (this.isPastLimit) return undefined;
    return this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
  }
}
