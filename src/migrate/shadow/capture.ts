import { Readable } from 'node:stream';
import { sendsNoBody } from '../../dispatch/cast.js';
import { catchesAll } from '../../dispatch/catchall.js';
import type { Context } from '../../http/context.js';
import { headerFromWire } from '../../http/header-dict.js';
import type { Reply } from '../../http/host.js';
import { type Answer, headerPairs, readUpTo } from '../compare/answer.js';

/**
 * Copies a settled response as it passes to the client, without holding any of it back.
 * Gives `undefined` if there is no whole answer by the time that `signal` aborts.
 */
export async function overhear(
  context: Context,
  limit: number,
  signal: AbortSignal,
): Promise<Answer | undefined> {
  const { request, response } = context;
  const hasClientLeft = request.native.req.socket?.destroyed;
  if (isLeftToHost(context) || hasClientLeft || signal.aborted) return undefined;
  const { status, body, contentLength } = response;
  const head = {
    status,
    headers: response.headerList.map(([name, value]) => [name.toLowerCase(), value] as const),
  };
  if (sendsNoBody(context)) return { ...head, body: Buffer.alloc(0) };
  if (!(body instanceof Readable)) return { ...head, body: bounded(body as string | Buffer, limit) };

  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const conclude = (answer?: Answer) => {
      body.off('data', keep).off('end', complete);
      resolve(answer);
    };
    const complete = () => conclude({ ...head, body: Buffer.concat(chunks) });
    const keep = (data: Buffer | string) => {
      const chunk = typeof data === 'string' ? Buffer.from(data, body.readableEncoding!) : data;
      size += chunk.length;
      if (size > limit) return conclude({ ...head, body: undefined });
      chunks.push(chunk);
      // A client that has every byte may hang up before the stream has ended.
      if (size === contentLength) complete();
    };
    // Unlike `on`, this leaves it to the stream's real reader to start the flow.
    body
      .prependListener('data', keep)
      .on('end', complete)
      .on('close', () => conclude());
    signal.addEventListener('abort', () => conclude());
  });
}

/** The host answers, out of our sight, a request that is given back or an error that the app does not catch. */
function isLeftToHost({ request, response: { status, body } }: Context): boolean {
  return Boolean(request.givenBack) || (status === 500 && body === '' && !catchesAll(request));
}

export async function answerOf({ status, headers, body }: Reply, limit: number): Promise<Answer> {
  return {
    status,
    headers: headerPairs(headers).map(([name, value]) => [name, headerFromWire(value)]),
    body: body instanceof Readable ? await readUpTo(body, limit) : bounded(body, limit),
  };
}

function bounded(body: string | Buffer, limit: number): Buffer | undefined {
  return Buffer.byteLength(body) > limit ? undefined : Buffer.from(body);
}
