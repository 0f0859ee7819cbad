import { headerFromWire } from '../../http/header-dict.js';
import { messageOf } from '../../util/errors.js';
import { type Answer, headerPairs, readUpTo } from '../compare/answer.js';
import { compareAnswers, type Rules } from '../compare/compare.js';
import type { Difference } from '../compare/difference.js';
import { Redaction } from '../compare/redaction.js';
import { isSafeMethod } from '../methods.js';
import { basePath } from '../proxy/base-url.js';
import { isTimeout, PooledClient } from '../proxy/client.js';
import type { RecordedRequest } from './recording.js';

export interface ReplayOptions extends Omit<Rules, 'redaction'> {
  readonly legacy: URL;
  readonly port: URL;
  /** In place of any recorded ones of the same names, which are in lower case. */
  readonly extraHeaders: RecordedRequest['headers'];
  readonly concurrency: number;
  readonly timeout: number;
}

export interface Result {
  readonly place: string;
  readonly method: string;
  readonly url: string;
  /** `failed` is a request that a side did not answer, and `partial` a match of all but bodies past the limit. */
  readonly outcome: 'same' | 'different' | 'partial' | 'failed';
  readonly differences: readonly Difference[];
}

/** Sends each request to both sides, and gives the results in the recorded order. */
export async function* replay(
  requests: readonly RecordedRequest[],
  options: ReplayOptions,
): AsyncGenerator<Result> {
  const client = new PooledClient();
  const underWay: Promise<Result>[] = [];
  try {
    for (const request of requests) {
      // A write runs alone, so that the reads around it see what they saw when they were recorded.
      const runsAlone = !isSafeMethod(request.method);
      while (underWay.length >= (runsAlone ? 1 : options.concurrency)) yield await underWay.shift()!;
      if (runsAlone) yield await replayOne(client, request, options);
      else underWay.push(replayOne(client, request, options));
    }
    for (const result of underWay) yield await result;
  } finally {
    client.close();
  }
}

async function replayOne(
  client: PooledClient,
  recorded: RecordedRequest,
  options: ReplayOptions,
): Promise<Result> {
  const { extraHeaders } = options;
  const kept = recorded.headers.filter(([name]) => !extraHeaders.some(([extra]) => extra === name));
  const request = { ...recorded, headers: [...kept, ...extraHeaders] };
  const ask = (base: URL) =>
    fetchAnswer(client, base, request, options).catch((error: unknown) => failureOf(error, options));
  const [legacy, port] = await Promise.all([ask(options.legacy), ask(options.port)]);

  const answered = [legacy, port].flatMap((side) => (typeof side === 'string' ? [] : side.headers));
  const redaction = new Redaction(request.target, [...request.headers, ...answered]);
  const about = { place: request.place, method: request.method, url: redaction.url(request.target) };
  if (typeof legacy === 'string' || typeof port === 'string') {
    const show = (side: Answer | string) => (typeof side === 'string' ? side : `${side.status}`);
    const difference = { kind: 'error', where: 'answer', legacy: show(legacy), port: show(port) } as const;
    return { ...about, outcome: 'failed', differences: [difference] };
  }
  const { differences, whole } = await compareAnswers(legacy, port, {
    ...options,
    redaction,
    method: request.method,
    target: request.target,
    addresses: () => ({ legacy: [options.legacy.href], port: [options.port.href] }),
  });
  return {
    ...about,
    outcome: differences.length > 0 ? 'different' : whole ? 'same' : 'partial',
    differences,
  };
}

async function fetchAnswer(
  client: PooledClient,
  base: URL,
  { method, target, headers, body }: RecordedRequest,
  { timeout, maxBody }: ReplayOptions,
): Promise<Answer> {
  const path = basePath(base) + target;
  // The signal also ends a stream that never does.
  const outgoing = { method, path, headers: headers.flat(), body, signal: AbortSignal.timeout(timeout) };
  const reply = await client.send(base.origin, outgoing, timeout);
  const received = headerPairs(reply.headers).map(([name, wire]) => [name, headerFromWire(wire)] as const);
  return { status: reply.statusCode, headers: received, body: await readUpTo(reply.body, maxBody) };
}

function failureOf(error: unknown, { timeout }: ReplayOptions): string {
  if (isTimeout(error) || (error as Error).name === 'TimeoutError')
    return `no whole answer within ${timeout} ms (--timeout)`;
  // A name with several addresses fails with an error for each, and no message of its own.
  return messageOf(error instanceof AggregateError ? error.errors[0] : error);
}
