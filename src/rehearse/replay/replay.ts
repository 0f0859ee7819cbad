// The `compare` command's replay: each request goes to both sides, and the two answers are compared.
import { compareAnswers } from '../../migrate/compare/compare.js';
import type { Difference } from '../../migrate/compare/difference.js';
import { investigate } from '../../migrate/compare/investigate.js';
import { ValueMemory } from '../../migrate/compare/memory.js';
import type { ComparisonOptions, ComparisonSettings } from '../../migrate/compare/options.js';
import { Redaction } from '../../migrate/compare/redaction.js';
import type { Side } from '../../migrate/compare/side-headers.js';
import { getOrCreate } from '../../util/objects.js';
import { type Both, both, Clients, SIDES } from '../clients.js';
import { FreshValues } from '../fresh/values.js';
import { isRead, type RecordedRequest } from '../recordings/recording.js';
import { type Step, stepsOf } from '../routes.js';
import { addressesOf, ask, type AskOptions, type Heard } from './ask.js';
import { PooledClient } from './client.js';

/** How often a read is compared while the legacy side's data keeps changing under it. */
const MAX_ATTEMPTS = 3;

/** How to replay, and what to compare. */
export interface ReplayOptions extends ComparisonSettings, AskOptions {
  /** In place of any recorded ones of the same names, which are in lower case. */
  readonly extraHeaders: RecordedRequest['headers'];
  readonly concurrency: number;
  readonly learnNoise: boolean;
}

/** One request, as `--json` prints it. */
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
  readonly route: string;
  /** As the legacy side got it. */
  readonly request: RecordedRequest;
  /** It is missing unless both sides have answered. */
  readonly answers?: Both<Heard>;
  /** The places in which the legacy side disagreed with itself. */
  readonly noise?: readonly string[];
  /** The differences that were put down to each side making its own ids, keys and times. */
  readonly fresh?: readonly Difference[];
}

/** Sends each request to both sides, and gives the results in the recorded order. */
export async function* replay(
  requests: readonly RecordedRequest[],
  options: ReplayOptions,
): AsyncGenerator<Replayed> {
  const hasWrites = !requests.every(isRead);
  const replayer = new Replayer(options, hasWrites ? requests : undefined);
  // Among writes, any request may need what the one before it was handed.
  const concurrency = hasWrites ? 1 : options.concurrency;
  const underWay: Promise<Replayed>[] = [];
  try {
    for (const step of stepsOf(requests, () => {})) {
      if (underWay.length >= concurrency) yield await underWay.shift()!;
      const replayed = replayer.replay(step);
      // It may fail before its turn has come, or after an earlier one has ended the run.
      replayed.catch(() => {});
      underWay.push(replayed);
    }
    for (const replayed of underWay) yield await replayed;
  } finally {
    replayer.client.close();
  }
}

class Replayer {
  readonly client = new PooledClient();

  private readonly memories = new Map<string, ValueMemory>();
  /** Without writes, both sides have the data and the logins that were recorded, and nothing is mapped. */
  private readonly clients: Clients | undefined;
  private readonly fresh: FreshValues | undefined;

  constructor(
    private readonly options: ReplayOptions,
    toMap: readonly RecordedRequest[] | undefined,
  ) {
    this.clients = toMap && new Clients(toMap);
    this.fresh = toMap && new FreshValues();
  }

  async replay(step: Step, attempt = 1): Promise<Replayed> {
    const { request: recorded, route } = step;
    const sent = this.prepare(recorded);
    const { legacy, port } = await this.askBoth(sent, route);
    const options = this.comparisonOf(step, sent, { legacy, port });
    const about = {
      place: recorded.place,
      method: recorded.method,
      url: options.redaction.url(recorded.target),
    };
    // A guessed route is made of a path, which may hold a secret.
    const known = { route: options.redaction.text(route), request: sent.legacy };
    if (typeof legacy === 'string' || typeof port === 'string') {
      const show = (side: Heard | string) => (typeof side === 'string' ? side : `${side.status}`);
      const difference = { kind: 'error', where: 'answer', legacy: show(legacy), port: show(port) } as const;
      return { ...known, result: { ...about, outcome: 'failed', differences: [difference] } };
    }

    this.clients?.learn(recorded, { legacy, port });
    const aligned = this.fresh?.alignAnswer(legacy, port) ?? port;
    let comparison = await compareAnswers(legacy, aligned, options);
    let noise: string[] = [];
    if (this.options.learnNoise && comparison.differences.length > 0 && isRead(recorded)) {
      const finding = await investigate(legacy, aligned, options, () => this.repeat(sent.legacy));
      if (finding.kind === 'race' && attempt < MAX_ATTEMPTS) return this.replay(step, attempt + 1);
      noise = finding.noise;
      comparison = await compareAnswers(legacy, aligned, { ...options, noise: new Set(noise) });
    }
    const { differences, whole } = comparison;
    const outcome = differences.length > 0 ? 'different' : whole ? 'same' : 'partial';
    const unaligned =
      aligned !== port && (await compareAnswers(aligned, port, { ...options, memory: undefined }));
    return {
      ...known,
      result: { ...about, outcome, differences, answeredBy: port.answeredBy },
      answers: { legacy, port },
      noise,
      fresh: unaligned ? unaligned.differences : [],
    };
  }

  private prepare(recorded: RecordedRequest): Both<RecordedRequest> {
    const { extraHeaders } = this.options;
    const mapped = this.clients?.prepare(recorded, this.options);
    return both((side) => {
      const request = mapped?.[side] ?? recorded;
      const kept = request.headers.filter(([name]) => !extraHeaders.some(([extra]) => extra === name));
      return { ...request, headers: [...kept, ...extraHeaders] };
    });
  }

  private async askBoth(sent: Both<RecordedRequest>, route: string): Promise<Both<Heard | string>> {
    this.fresh?.begin(sent.legacy.place, route);
    const [legacy, port] = await Promise.all(
      SIDES.map((side) => {
        this.fresh?.clock.begin(side);
        return ask(this.client, side, sent[side], this.options);
      }),
    );
    this.fresh?.clock.end();
    return { legacy: legacy!, port: port! };
  }

  private async repeat(request: RecordedRequest): Promise<Heard | undefined> {
    const heard = await ask(this.client, 'legacy', request, this.options);
    return typeof heard === 'string' ? undefined : heard;
  }

  private comparisonOf(
    { request, route }: Step,
    sent: Both<RecordedRequest>,
    heard: Both<Heard | string>,
  ): ComparisonOptions {
    const { options } = this;
    const answers = both((side) => (typeof heard[side] === 'string' ? undefined : heard[side]));
    const headers = [request, sent.legacy, sent.port, answers.legacy, answers.port].flatMap(
      (message) => message?.headers ?? [],
    );
    return {
      ...options,
      method: request.method,
      target: sent.legacy.target,
      requestHeaders: sent.legacy.headers,
      memory: getOrCreate(this.memories, route, () => new ValueMemory()),
      redaction: new Redaction(request.target, headers, options.redact),
      addresses: () =>
        both((side) => addressesOf(options[side], sent[side], answers[side]?.answeredBy === 'legacy')),
    };
  }
}
