// Sends a recorded request to one side, and learns from a migration in front of it who has answered.
import { headerFromWire } from '../../http/header-dict.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { type Answer, headerValues } from '../../migrate/compare/answer.js';
import {
  ANSWERED_BY,
  PROBE,
  REFUSED,
  REPLACED,
  type Side,
  signChoice,
} from '../../migrate/compare/side-headers.js';
import { baseHost, basePath } from '../../migrate/config/base-url.js';
import { isTimeout } from '../../migrate/proxy/exchange.js';
import type { Limits, PooledClient } from './client.js';
import type { RecordedRequest } from '../recordings/recording.js';

/** The two base URLs, and how to ask them. */
export interface AskOptions extends Readonly<Record<Side, URL>>, Limits {
  /** The migration's `compareSecret`. With it, each base URL is asked for the answer of its own side. */
  readonly secret: string | undefined;
}

/** An answer, with what a migration has said about it. */
export interface Heard extends Answer {
  /** It is `undefined` unless a migration has said. */
  readonly answeredBy: Side | undefined;
  /** Whether a migration has refused to send this write to the side that was asked for. */
  readonly isWriteRefused: boolean;
}

/** Gives the answer, or why there is none. */
export async function ask(
  client: PooledClient,
  side: Side,
  request: RecordedRequest,
  options: AskOptions,
): Promise<Heard | string> {
  const probe = options.secret === undefined ? 'who' : signChoice(options.secret, side, request.method);
  const headers = [...request.headers.filter(([name]) => name !== PROBE), [PROBE, probe] as const];
  let answer: Answer;
  try {
    answer = await client.send(options[side], { ...request, headers }, options);
  } catch (error) {
    return failureOf(error, options.timeout);
  }
  const [refusal] = headerValues(answer, REFUSED);
  if (refusal === 'secret') {
    throw new BottleError(
      'COMPARE',
      `The migration at ${options[side].href} has refused --ask-ports. Give it a compareSecret equal to BOTTLE_COMPARE_SECRET, and check that the two clocks are within five minutes.`,
    );
  }
  const [mark] = headerValues(answer, ANSWERED_BY);
  const answeredBy = mark === 'legacy' || mark === 'port' ? mark : undefined;
  return { ...answer, headers: withOwnCaching(answer), answeredBy, isWriteRefused: refusal === 'write' };
}

/** The base URLs by which a side may name itself. With a Host header, that is the one that it knows. */
export function addressesOf(base: URL, { headers }: RecordedRequest, isForwarded: boolean): string[] {
  const named = headers.filter(([name]) => name === 'host').map(([, value]) => value);
  const scheme = base.protocol === 'https:' ? 'https' : 'http';
  const origins = [...named, baseHost(base)].map((host) => `${scheme}://${host}`);
  // A service behind a migration gets the client's Host, but not the prefix.
  return [...origins.map((origin) => origin + basePath(base)), ...(isForwarded ? origins : [])];
}

/** Puts back the headers that a migration has replaced to keep its answer out of caches. */
function withOwnCaching(answer: Answer): Answer['headers'] {
  const [replaced] = headerValues(answer, REPLACED);
  if (replaced === undefined) return answer.headers;
  const others = answer.headers.filter(([name]) => name !== REPLACED && name !== 'cache-control');
  return [
    ...others,
    ...Array.from(new URLSearchParams(replaced), ([name, wire]) => [name, headerFromWire(wire)] as const),
  ];
}

function failureOf(error: unknown, timeout: number): string {
  if (isTimeout(error) || (error as Error).name === 'TimeoutError')
    return `no whole answer within ${timeout} ms (--timeout)`;
  // A name with several addresses fails with an error for each, and no message of its own.
  return messageOf(error instanceof AggregateError ? error.errors[0] : error);
}
