import { compareAnswers, noiseBetween } from '../../migrate/compare/compare.js';
import type { Difference } from '../../migrate/compare/difference.js';
import type { Side } from '../../migrate/compare/side-headers.js';
import { Redaction } from '../../migrate/compare/redaction.js';
import type { ComparisonSettings, ComparisonOptions } from '../../migrate/compare/options.js';
import { isSafeMethod } from '../../http/methods.js';
import { PooledClient } from './client.js';
import { addressesOf, ask, type AskOptions, type Heard } from './ask.js';
import type { RecordedRequest } from '../recordings/recording.js';

export interface ReplayOptions extends ComparisonSettings, AskOptions {
  /** In place of any recorded ones of the same names, which are in lower case. */
  readonly extraHeaders: RecordedRequest['headers'];
  readonly concurrency: number;
  readonly learnNoise: boolean;
}

export interface Result {
  readonly place: string;
  readonly method: string;
  readonly url: string;
  /** `failed` is a request that a side did not answer, and `partial` a match of all but the bodies. */
  readonly outcome: 'same' | 'different' | 'partial' | 'failed';
  readonly differences: readonly Difference[];
  /** The side that answered at the port's URL, if a migration there has said. */
  readonly answeredBy?: Side | undefined;
}

/** A result, with what else its exchange has shown. */
export interface Replayed {
  readonly result: Result;
  /** Whether a port answered at the legacy URL. */
  readonly isLegacyPorted?: boolean;
  readonly isWriteRefused?: boolean;
  /** The places in which the legacy side disagreed with itself. */
  readonly noise?: readonly string[];
}

/** Sends each request to both sides, and gives the results in the recorded order. */
export async function* replay(
  requests: readonly RecordedRequest[],
  options: ReplayOptions,
): AsyncGenerator<Replayed> {
  const client = new PooledClient();
  const underWay: Promise<Replayed>[] = [];
  try {
    for (const request of requests) {
      // A write runs alone, so that the reads around it see what they saw when they were recorded.
      const runsAlone = !isSafeMethod(request.method);
      while (underWay.length >= (runsAlone ? 1 : options.concurrency)) yield await underWay.shift()!;
      const replayed = replayOne(client, withExtraHeaders(request, options), options);
      // It may fail before its turn has come, or after an earlier one has ended the run.
      replayed.catch(() => {});
      if (runsAlone) yield await replayed;
      else underWay.push(replayed);
    }
    for (const replayed of underWay) yield await replayed;
  } finally {
    client.close();
  }
}

function withExtraHeaders(request: RecordedRequest, { extraHeaders }: ReplayOptions): RecordedRequest {
  const kept = request.headers.filter(([name]) => !extraHeaders.some(([extra]) => extra === name));
  return { ...request, headers: [...kept, ...extraHeaders] };
}

async function replayOne(
  client: PooledClient,
  request: RecordedRequest,
  options: ReplayOptions,
): Promise<Replayed> {
  const askSide = (side: Side) => ask(client, side, request, options);
  const [legacy, port] = await Promise.all([askSide('legacy'), askSide('port')]);
  const terms = termsOf(request, { legacy, port }, options);
  const about = { place: request.place, method: request.method, url: terms.redaction.url(request.target) };
  if (typeof legacy === 'string' || typeof port === 'string') {
    const show = (side: Heard | string) => (typeof side === 'string' ? side : `${side.status}`);
    const difference = { kind: 'error', where: 'answer', legacy: show(legacy), port: show(port) } as const;
    return { result: { ...about, outcome: 'failed', differences: [difference] } };
  }

  let comparison = await compareAnswers(legacy, port, terms);
  let noise: string[] = [];
  if (
    options.learnNoise &&
    comparison.differences.length > 0 &&
    isSafeMethod(request.method) &&
    !request.body
  ) {
    const second = await askSide('legacy');
    if (typeof second !== 'string') noise = await noiseBetween(legacy, second, terms);
    comparison = await compareAnswers(legacy, port, { ...terms, noise: new Set(noise) });
  }
  const { differences, whole } = comparison;
  const outcome = differences.length > 0 ? 'different' : whole ? 'same' : 'partial';
  return {
    result: { ...about, outcome, differences, answeredBy: port.answeredBy },
    isLegacyPorted: legacy.answeredBy === 'port',
    isWriteRefused: port.isWriteRefused,
    noise,
  };
}

function termsOf(
  request: RecordedRequest,
  sides: Record<Side, Heard | string>,
  options: ReplayOptions,
): ComparisonOptions {
  const { method, target, headers } = request;
  const answered = Object.values(sides).flatMap((heard) => (typeof heard === 'string' ? [] : heard.headers));
  const addresses = (side: Side) => {
    const heard = sides[side];
    return addressesOf(options[side], request, typeof heard !== 'string' && heard.answeredBy === 'legacy');
  };
  return {
    ...options,
    method,
    target,
    redaction: new Redaction(target, [...headers, ...answered], options.redact),
    addresses: () => ({ legacy: addresses('legacy'), port: addresses('port') }),
  };
}
