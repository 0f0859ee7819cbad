// Follows what is written to a response, as it passes our place among the middleware.
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { headerFromWire } from '../http/header-dict.js';
import { hasNoBody } from '../http/status.js';
import { toList } from '../util/objects.js';
import { givenHeaders, setGivenHeaders } from './head.js';

type Method = (...args: unknown[]) => unknown;

/** With names in lower case. */
export type HeaderPairs = readonly (readonly [name: string, value: string])[];

/** Each is called once at most. None is called for an answer that breaks off before it is due. */
export interface TapListener {
  /** All the headers are on `res`, and can still be changed. Without this one, the tap changes nothing. */
  beforeHead?(): void;
  /** Node has accepted the head. Only a listener that has `onBody` gets the headers. */
  onHead?(status: number, headers: HeaderPairs): void;
  /** The body is whole or, as `undefined`, past `maxBody`. */
  onBody?(body: Buffer | undefined): void;
  readonly maxBody?: number;
}

export const NO_BODY = Buffer.alloc(0);

/** What is mounted before us is left out, since Express's middleware wraps the response beneath these wrappers. */
export function tapResponse(res: ServerResponse, listener: TapListener): void {
  let copy = listener.onBody && new BodyCopy(listener.maxBody ?? Infinity);
  let status: number | undefined;
  let isEnded = false;
  let isWriting = false;

  const headersNow = () => (copy ? headerPairs(res.getHeaders()) : []);
  const begin = (written: number, headers: HeaderPairs) => {
    status = written;
    listener.onHead?.(status, headers);
  };
  const reportBody = () => {
    if (!copy || status === undefined) return;
    const isEmpty = hasNoBody(status, res.req.method);
    // A client that has every byte may hang up before the response has ended.
    const isWhole = isEnded || String(copy.size) === String(res.getHeader('content-length'));
    if (!isEmpty && !isWhole && !copy.isPastLimit) return;
    const body = isEmpty ? NO_BODY : copy.bytes();
    copy = undefined;
    listener.onBody!(body);
  };

  if (res.headersSent) begin(res.statusCode, headersNow());
  const writeHead = (res.writeHead as Method).bind(res);
  const tappedHead: Method = (...args) => {
    if (status !== undefined) return writeHead(...args);
    const hasText = typeof args[1] === 'string';
    const given = hasText ? args[2] : (args[2] ?? args[1]);
    if (listener.beforeHead) {
      setGivenHeaders(res, given);
      args.length = hasText ? 2 : 1;
      listener.beforeHead();
    }
    // Taken before the middleware beneath us adds its own.
    const set = headersNow();
    const result = writeHead(...args);
    begin(Number(args[0]), given && copy ? overlaid(set, given) : set);
    reportBody();
    return result;
  };
  (res.writeHead as Method) = tappedHead;

  for (const name of copy ? (['write', 'end'] as const) : []) {
    const original = (res[name] as Method).bind(res);
    const tapped: Method = (...args) => {
      // In HTTP/2, and in some middleware, `end` calls `write`.
      if (isWriting || !copy) return original(...args);
      isWriting = true;
      try {
        const result = original(...args);
        if (!isEnded) copy?.add(args[0], args[1]);
        isEnded ||= name === 'end';
        // Where HTTP/2 sends no body, it sends the head by another way.
        if (status === undefined && res.headersSent) begin(res.statusCode, headersNow());
        reportBody();
        return result;
      } finally {
        isWriting = false;
      }
    };
    (res[name] as Method) = tapped;
  }
}

/** Of the headers as Node keeps them on a response. */
export function headerPairs(headers: OutgoingHttpHeaders): HeaderPairs {
  const pairs: [string, string][] = [];
  for (const name in headers) {
    for (const value of toList(headers[name]))
      pairs.push([name.toLowerCase(), headerFromWire(String(value))]);
  }
  return pairs;
}

function overlaid(set: HeaderPairs, ofWriteHead: unknown): HeaderPairs {
  const given = givenHeaders(ofWriteHead).flatMap(([name, value]) => headerPairs({ [name]: value }));
  return [...set.filter(([name]) => !given.some(([other]) => other === name)), ...given];
}

/** Keeps a copy of a body as it passes to the client, up to a limit. */
export class BodyCopy {
  size = 0;

  private readonly chunks: Buffer[] = [];

  constructor(private readonly limit: number) {}

  get isPastLimit(): boolean {
    return this.size > this.limit;
  }

  /** Takes the arguments of `write` or `end`. */
  add(chunk: unknown, encoding?: unknown): void {
    if (this.isPastLimit || (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk))) return;
    // A copy of bytes too, since whoever writes may reuse its buffer.
    const bytes = Buffer.from(
      chunk as string,
      typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined,
    );
    this.size += bytes.length;
    this.chunks.push(bytes);
  }

  bytes(): Buffer | undefined {
    if (this.isPastLimit) return undefined;
    return this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
  }
}
