// What a reply needs of a connection, in each version of HTTP.
import { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** Compression middleware adds `flush` to the response, and zlib's streams have it. */
export type Flushable = NodeJS.WritableStream & { flush?(): void; writableEnded?: boolean };

const NO_BYTES = Buffer.alloc(0);

/** In Express, asking for the class is cheaper than for a property. */
export function isHttp2(res: object): boolean {
  return !(res instanceof ServerResponse) && 'stream' in res;
}

/** Sends the status and headers ahead of the body. */
export function sendHead(res: ServerResponse & Flushable): void {
  if (res.writableEnded) return;
  // `flushHeaders` alone would encode the headers' bytes as UTF-8 once more.
  res.write(NO_BYTES);
  if (res.flush) res.flush();
  else res.flushHeaders();
}

/** Gives a function to call after each write. Compression holds bytes back, which would stall a stream of events. */
export function flusherOf(destination: Flushable): (() => void) | undefined {
  if (typeof destination.flush !== 'function') return undefined;
  let isScheduled = false;
  const flush = () => {
    isScheduled = false;
    if (!destination.writableEnded) destination.flush!();
  };
  return () => {
    if (isScheduled) return;
    isScheduled = true;
    setImmediate(flush);
  };
}

/** Ends a reply so that no client can take it for a whole one. */
export function cutReply(res: ServerResponse): void {
  // Only with an error is an HTTP/2 stream reset with a code that says so. The connection's other streams go on.
  if (isHttp2(res)) {
    res.destroy(new Error('The reply was cut short.'));
    return;
  }
  // Without chunks or a length, as in HTTP/1.0, an orderly close would pass for the end of the body.
  if (!res.chunkedEncoding && !res.hasHeader('Content-Length')) reset(res.socket);
  res.destroy();
}

function reset(socket: (Socket & { _parent?: Socket | null }) | null): void {
  try {
    // Under TLS, the TCP socket is the parent.
    (socket?._parent ?? socket)?.resetAndDestroy();
  } catch {
    // A Unix socket cannot be reset.
  }
}
