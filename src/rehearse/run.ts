// Both sides, from one start to its stop: send a request to each, and compare all that follows from it.
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { type Answer, headerValues } from '../migrate/compare/answer.js';
import { compareAnswers } from '../migrate/compare/compare.js';
import { displayed } from '../migrate/compare/difference.js';
import { isContainer } from '../migrate/compare/json-values.js';
import { Redaction } from '../migrate/compare/redaction.js';
import type { Side } from '../migrate/compare/side-headers.js';
import { toBaseUrl } from '../migrate/config/base-url.js';
import { type JsonPath, parseJsonPath } from '../migrate/config/json-path.js';
import { messageOf } from '../util/errors.js';
import { getOrCreate, isPlainObject } from '../util/objects.js';
import { type Both, both, Clients, SIDES } from './clients.js';
import { changesBetween, snapshot } from './data/changes.js';
import { type Effect, EffectComparison, effectOf, type Mismatch } from './effects.js';
import { timeOf } from './fresh/times.js';
import { type Field, fieldsOf } from './fields.js';
import { areFarApart, FreshValues, type Sightings } from './fresh/values.js';
import { type Handout, handoutsOf, isCredentialName, isCsrfName } from './handouts.js';
import { rehearsalError, type Settings, type StartedSide, type StubCall, type StubReply } from './options.js';
import { isRead, type RecordedRequest } from './recordings/recording.js';
import { addressesOf, ask, type Heard } from './replay/ask.js';
import { PooledClient } from './replay/client.js';
import type { Step } from './routes.js';
import type { Secrets } from './secrets.js';
import { Stub } from './stub.js';
import type { Variant } from './variants.js';

/** What came of one request. */
export interface StepOutcome {
  /** A side that gave no answer has none. */
  readonly status: Both<number | undefined>;
  readonly mismatches: readonly Mismatch[];
  /** Whether the side changed its data. */
  readonly hasChanges: Both<boolean>;
  /** Whether it changed its data or called the stub. */
  readonly hasEffects: Both<boolean>;
  /** The first rows that the legacy side added or changed. */
  readonly rows: readonly Record<string, unknown>[];
  /** Where the legacy side redirected to. */
  readonly location: string | undefined;
  /** Whether it answered a write with a cookie or a token, as a login or a logout does. */
  readonly givesCredentials: boolean;
  /** Whether a migration let one side answer for the other, so that nothing was compared. */
  readonly isForwarded: boolean;
  /** Whether it has values that look fresh, which only another start can confirm. */
  readonly isUnsure: boolean;
  /** Whether the sides stored different things, though that is no mistake. */
  readonly isExcused?: boolean;
}

/** What all the runs of one rehearsal share. */
export interface Shared {
  readonly settings: Settings;
  readonly requests: readonly RecordedRequest[];
  readonly sightings: Sightings;
  readonly secrets: Secrets;
  readonly notes: Set<string>;
  /** By route, how often waiting for late effects has brought none. */
  readonly vainWaits: Map<string, number>;
}

/** A side may finish its work after it has answered. These are the pauses in which the other's lead may close. */
const PAUSES = [5, 20, 75, 200];
const MAX_VAIN_WAITS = 2;
const LINGER = 40;
const MAX_ROWS = 10;
const KINDS = ['call', 'data', 'answer'];

/** One start of both sides. */
export class Run {
  readonly clients: Clients;
  readonly urls = {} as Record<Side, URL>;

  private readonly started: Partial<Record<Side, StartedSide>> = {};
  private readonly stubs = both((side) => new Stub((call) => this.reply(side, call)));
  private readonly client = new PooledClient();
  private readonly fresh: FreshValues;
  private readonly ignore: readonly JsonPath[];
  private readonly data: Record<Side, Map<string, unknown>> = { legacy: new Map(), port: new Map() };
  /** What the stub has told the legacy side during this request. */
  private replies: { call: Effect; reply: StubReply | undefined }[] = [];
  private idGap = 0;
  private hasAnswered = false;
  private areCopiesApart = false;
  /** When the legacy side last wrote a time of change in whole seconds. */
  private stampedAt = 0;

  constructor(private readonly shared: Shared) {
    shared.sightings.start++;
    this.fresh = new FreshValues(shared.sightings);
    this.ignore = shared.settings.ignore.map(parseJsonPath);
    const inData = new Map<string, boolean>();
    this.clients = new Clients(shared.requests, (value) =>
      getOrCreate(inData, value, () => this.someText((text) => text.includes(value))),
    );
  }

  /** Whether some new row has got another id on each side. */
  get areIdsShifted(): boolean {
    return this.fresh.hasSerials;
  }

  /** Starts one side after the other. Call `stop` also if it fails. */
  async start(): Promise<void> {
    const stubs = {} as Record<Side, string>;
    this.fresh.begin('start', '');
    for (const side of SIDES) {
      stubs[side] = await this.stubs[side].listen();
      this.fresh.clock.begin(side);
      this.started[side] = await this.shared.settings.start(side, { stub: stubs[side] });
      this.urls[side] = checkSide(side, this.started[side]);
    }
    const names = both(
      (side) =>
        Object.keys(this.started[side]!.data ?? {})
          .sort()
          .join(', ') || 'none',
    );
    if (names.legacy !== names.port)
      throw rehearsalError(
        `The readers of the sides must have the same names. Legacy has ${names.legacy}, and the port has ${names.port}.`,
      );
    if (this.urls.legacy.href === this.urls.port.href)
      throw rehearsalError(`start gave ${this.urls.port.href} for both sides. Start a server for each.`);
    this.fresh.alias(both((side) => new URL(stubs[side]).host));
    this.fresh.alias(both((side) => this.urls[side].host));
    for (const side of SIDES) this.data[side] = await this.read(side);
    for (const side of SIDES) this.stubs[side].calls = [];
    this.fresh.clock.end();
    this.compareCopies();
  }

  /** Stops whatever was started, and then throws if something would not stop. */
  async stop(): Promise<void> {
    this.client.close();
    const failures: unknown[] = [];
    for (const side of SIDES.toReversed()) {
      try {
        await this.started[side]?.stop?.();
      } catch (error) {
        failures.push(error);
      }
      this.stubs[side].close();
    }
    if (failures.length > 0) throw failures[0];
  }

  /** Whether some text or key in the legacy side's data passes the test. */
  someText(test: (text: string, key: string) => boolean): boolean {
    const search = (value: unknown, key: string): boolean => {
      if (!isContainer(value)) return typeof value === 'string' && test(value, key);
      if (Array.isArray(value)) return value.some((item) => search(item, key));
      return Object.keys(value).some((name) => test(name, '') || search(value[name], name));
    };
    return search([...this.data.legacy.values()], '');
  }

  /** Waits until a time in whole seconds would change, so that a port which forgets to renew one shows. */
  async leaveSecond(): Promise<void> {
    const rest = this.stampedAt + 1002 - Date.now();
    if (rest > 0) await sleep(rest);
  }

  /** A client keeps nothing of the answers to a variant. With `lingers`, the sides get time for work that they put off. */
  async send(
    { request: recorded, route }: Step,
    { variant, lingers }: { variant?: Variant; lingers?: boolean } = {},
  ): Promise<StepOutcome> {
    const request = variant?.request ?? recorded;
    const { settings } = this.shared;
    settings.signal?.throwIfAborted();
    const prepared = this.clients.prepare(request, this.urls);
    const sent = both((side) => variant?.finish?.(prepared[side]) ?? prepared[side]);
    this.fresh.begin(`${request.place} ${variant?.name}`, route);
    this.replies = [];
    const heard = {} as Record<Side, Heard | string>;
    for (const side of SIDES) {
      if (side === 'port' && !isRead(request)) await this.checkCopiesApart();
      this.fresh.clock.begin(side);
      heard[side] = await ask(this.client, side, sent[side], {
        ...settings,
        ...this.urls,
        secret: undefined,
      });
    }
    this.checkListening(heard);
    if (lingers) await sleep(LINGER);
    const status = both((side) => (typeof heard[side] === 'string' ? undefined : heard[side].status));
    // Where only one side has refused a write, the other's lead will not close.
    const isRefused = both((side) => (status[side] ?? 500) >= 400);
    const effects = await this.effects(route, isRead(request) || isRefused.legacy === isRefused.port);
    this.fresh.clock.end();

    const { legacy, port } = heard;
    const answers = typeof legacy === 'string' || typeof port === 'string' ? undefined : { legacy, port };
    const calls = both((side) =>
      effects[side].filter(({ kind }) => kind === 'called').map(({ after }) => after),
    );
    if (answers && !variant) this.clients.learn(request, answers, calls);
    const mismatches = await this.compare(sent, heard, effects);
    this.remember(request, effects);
    return {
      status,
      mismatches,
      hasChanges: both((side) => effects[side].length > calls[side].length),
      hasEffects: both((side) => effects[side].length > 0),
      rows: effects.legacy
        .slice(0, MAX_ROWS)
        .map(({ kind, after, holder }) => (kind === 'added' ? after : kind === 'changed' && holder))
        .filter(isPlainObject),
      location: answers && headerValues(answers.legacy, 'location')[0],
      givesCredentials: answers !== undefined && !isRead(request) && givesCredentials(answers.legacy),
      isForwarded: answers?.port.answeredBy === 'legacy' || answers?.legacy.answeredBy === 'port',
      isUnsure: this.fresh.doubts.some(({ isConstant }) => !isConstant),
    };
  }

  private async compare(
    sent: Both<RecordedRequest>,
    heard: Both<Heard | string>,
    effects: Both<Effect[]>,
  ): Promise<Mismatch[]> {
    const { secrets } = this.shared;
    const comparison = new EffectComparison(effects, this.fresh, (legacy, port) =>
      this.maybeSerials(legacy, port, sent.legacy),
    );
    comparison.pairClearOnes();
    const inAnswer = await this.compareAnswers(sent, heard);
    // Causes come first: a call leads to a row, and a row to an answer.
    const rank = ({ kind, where }: Mismatch) =>
      where === 'status' && kind === 'answer' ? -1 : KINDS.indexOf(kind);
    const mismatches = [...inAnswer, ...comparison.mismatches(secrets)].sort((a, b) => rank(a) - rank(b));
    if (mismatches.length === 0) return mismatches;
    for (const side of SIDES) {
      secrets.noteRequest(sent[side]);
      if (typeof heard[side] !== 'string') secrets.noteAnswer(heard[side]);
    }
    return mismatches;
  }

  /** A refused insert may use up an id, and each side may have a range of its own. An id that the client chose is no serial. */
  private maybeSerials(legacy: number, port: number, request: RecordedRequest): boolean {
    if (Math.abs(legacy - port) <= this.idGap) return true;
    const isChosen = ({ key, value }: Field) => /^_?id$/.test(key) && [legacy, port].includes(Number(value));
    return areFarApart(legacy, port) && !fieldsOf(request).some(isChosen);
  }

  private async compareAnswers(
    sent: Both<RecordedRequest>,
    { legacy, port }: Both<Heard | string>,
  ): Promise<Mismatch[]> {
    const mismatch = (where: string, text: string, values = {}): Mismatch => ({
      kind: 'answer',
      where,
      text,
      ...values,
    });
    if (typeof legacy === 'string' || typeof port === 'string') {
      const tell = (side: Heard | string) =>
        typeof side === 'string'
          ? `gave no answer (${side.replace(' (--timeout)', '')})`
          : `answered ${side.status}`;
      return [mismatch('status', `legacy ${tell(legacy)}; the port ${tell(port)}`)];
    }
    const { settings, notes } = this.shared;
    const { method, target, headers } = sent.legacy;
    const own = (side: Side) => addressesOf(this.urls[side], sent[side], false);
    const { differences, whole } = await compareAnswers(legacy, this.fresh.alignAnswer(legacy, port), {
      ...settings,
      method,
      target,
      requestHeaders: headers,
      redaction: new Redaction(
        target,
        [...headers, ...sent.port.headers, ...legacy.headers, ...port.headers],
        settings.redact,
      ),
      // Aligning has put the legacy side's host in place of the port's.
      addresses: () => ({ legacy: own('legacy'), port: [...own('port'), ...own('legacy')] }),
    });
    if (!whole && method !== 'HEAD')
      notes.add(`The body at ${sent.legacy.place} was too large to compare, or in an unknown encoding.`);
    if (legacy.status !== port.status)
      return [mismatch('status', `legacy answered ${legacy.status}; the port answered ${port.status}`)];
    const constant = this.fresh.doubts.find(
      ({ isConstant, place }) => isConstant && /^(?:\$|set-cookie)/.test(place),
    );
    if (constant && differences.length === 0)
      return [
        mismatch(
          constant.place,
          `legacy makes ${constant.place} anew each time; the port's is always the same`,
        ),
      ];
    return differences.map(({ where, legacy: one, port: other }) =>
      mismatch(where, `legacy answered with ${where} ${displayed(one)}; the port with ${displayed(other)}`, {
        legacy: one,
        port: other,
      }),
    );
  }

  /** All that the sides have done since the last request. */
  private async effects(route: string, mayWait: boolean): Promise<Both<Effect[]>> {
    const { settings, vainWaits } = this.shared;
    const waits = vainWaits.get(route) ?? 0;
    const pauses = mayWait && waits < MAX_VAIN_WAITS ? [...PAUSES] : [];
    for (;;) {
      const data = { legacy: await this.read('legacy'), port: await this.read('port') };
      const effects = both((side) => [
        ...this.changes(this.data[side], data[side]),
        ...this.stubs[side].calls.map((call) => effectOf(call, this.ignore, settings.ignoreHeaders)),
      ]);
      const counts = both(
        (side) => effects[side].filter(({ kind, after }) => kind !== 'changed' || !timeOf(after)).length,
      );
      if (counts.legacy !== counts.port && pauses.length > 0) {
        await sleep(pauses.shift());
        continue;
      }
      if (mayWait && counts.legacy !== counts.port) vainWaits.set(route, waits + 1);
      for (const side of SIDES) {
        const { failure } = this.stubs[side];
        if (failure) throw rehearsalError(`reply has failed: ${messageOf(failure.error)}`, failure.error);
        this.data[side] = data[side];
        this.stubs[side].calls = [];
      }
      return effects;
    }
  }

  /** Notes that a sequence may have lost an id, and when a time of change was last written. */
  private remember(request: RecordedRequest, effects: Both<Effect[]>): void {
    const addsRow = ({ kind }: Effect) => kind === 'added';
    if (!isRead(request) && request.method !== 'DELETE' && !effects.legacy.some(addsRow)) this.idGap++;
    for (const { kind, name, after } of effects.legacy.slice(0, 100)) {
      const columns =
        kind === 'added' && isContainer(after) ? Object.entries(after) : [[name, after] as const];
      for (const [column, value] of columns) {
        const time = /updat|modif|chang|edit/i.test(column) ? timeOf(value) : undefined;
        if (time?.precision === 1000 && time.at <= Date.now())
          this.stampedAt = Math.max(this.stampedAt, time.at);
      }
    }
  }

  private async read(side: Side): Promise<Map<string, unknown>> {
    const data = new Map<string, unknown>();
    for (const [name, reader] of Object.entries(this.started[side]!.data ?? {})) {
      try {
        const value = await reader();
        if (value === undefined) throw new TypeError('it gave nothing. Return the data');
        // At first, sharing the legacy side's rows makes the two copies quick to compare.
        data.set(name, snapshot(value, this.data[side].get(name) ?? this.data.legacy.get(name)));
      } catch (cause) {
        throw rehearsalError(`The reader ${name} of the ${side} side has failed: ${messageOf(cause)}`, cause);
      }
    }
    return data;
  }

  private changes(before: ReadonlyMap<string, unknown>, after: ReadonlyMap<string, unknown>): Effect[] {
    return [...after].flatMap(([name, data]) => changesBetween(name, before.get(name), data, this.ignore));
  }

  /** Each side may have seeded its copy itself, with ids and times of its own. */
  private compareCopies(): void {
    const ahead = this.changes(this.data.port, this.data.legacy);
    if (ahead.length === 0) return;
    const behind = this.changes(this.data.legacy, this.data.port);
    const effects = both((side) =>
      (side === 'legacy' ? ahead : behind).filter(({ kind }) => kind !== 'removed'),
    );
    const comparison = new EffectComparison(effects, this.fresh);
    comparison.pairClearOnes();
    const places = new Set(comparison.mismatches(this.shared.secrets).map(({ where }) => where));
    if (places.size > 0)
      this.shared.notes.add(
        `The two copies of the data differ from the start, in ${[...places].join(', ')}.`,
      );
  }

  /** On shared data, a port that saves nothing would seem to do what the legacy side did. */
  private async checkCopiesApart(): Promise<void> {
    if (this.areCopiesApart || this.shared.sightings.start > 1) return;
    const changes = async (side: Side) => this.changes(this.data[side], await this.read(side));
    const legacy = (await changes('legacy')).map((change) => JSON.stringify([change.path, change.after]));
    if (legacy.length === 0) return;
    const shared = (await changes('port')).find((change) =>
      legacy.includes(JSON.stringify([change.path, change.after])),
    );
    if (shared)
      throw rehearsalError(
        `A write of the legacy side showed in the port's reader ${String(shared.path[0])}. Give each side its own copy of the data.`,
      );
    this.areCopiesApart = true;
  }

  private checkListening(heard: Both<Heard | string>): void {
    for (const side of this.hasAnswered ? [] : SIDES) {
      const answer = heard[side];
      if (typeof answer === 'string' && /ECONNREFUSED|ENOENT|ENOTFOUND/.test(answer))
        throw rehearsalError(
          `Nothing answers for the ${side} side at ${this.urls[side].href} (${answer}). Let start wait until it listens.`,
        );
    }
    this.hasAnswered = true;
  }

  /** The port is told what the legacy side was for the same call, so a `reply` may count, or make ids. */
  private async reply(side: Side, call: StubCall): Promise<StubReply | undefined> {
    const { settings } = this.shared;
    const effect = effectOf(call, this.ignore, settings.ignoreHeaders);
    const isSame = ({ call: earlier }: { call: Effect }) =>
      earlier.path[0] === call.method &&
      this.fresh.attempt(() => this.fresh.areSame(earlier.after, effect.after, earlier.name));
    const index = side === 'port' ? this.replies.findIndex(isSame) : -1;
    if (index < 0) {
      const reply = await settings.reply?.(call);
      if (side === 'legacy') this.replies.push({ call: effect, reply });
      return reply;
    }
    const { reply } = this.replies.splice(index, 1)[0]!;
    return reply && { ...reply, body: mapTexts(reply.body, (text) => this.fresh.toPort(text)) };
  }
}

/** Whether the legacy side did what was asked. Sending a client to the login page is a refusal. */
export function hasSucceeded(request: RecordedRequest, outcome: StepOutcome): boolean {
  const { legacy: status = 500 } = outcome.status;
  if (status < 300 || status >= 400) return status < 300;
  if (outcome.hasEffects.legacy || /log.?(?:out|off)|sign.?out/i.test(request.target)) return true;
  return (
    !/log.?in|sign.?in/i.test(outcome.location ?? '') &&
    Math.floor((request.answer?.status ?? status) / 100) !== 2
  );
}

function givesCredentials(answer: Answer): boolean {
  const isCredential = ({ key }: Handout) => isCredentialName(key) && !isCsrfName(key);
  return headerValues(answer, 'set-cookie').length > 0 || [...handoutsOf(answer).values()].some(isCredential);
}

function checkSide(side: Side, started: StartedSide | undefined): URL {
  try {
    if (!isContainer(started)) throw new TypeError(`expected { url, stop, data }, not ${inspect(started)}`);
    const { url, data = {} } = started as StartedSide;
    if (!isContainer(data) || Object.values(data).some((reader) => typeof reader !== 'function'))
      throw new TypeError('data must hold functions by name, as in { shop: () => rows }');
    if (!['function', 'undefined'].includes(typeof started.stop))
      throw new TypeError('stop must be a function');
    return toBaseUrl(url);
  } catch (cause) {
    throw rehearsalError(`What start gave for the ${side} side is wrong: ${messageOf(cause)}.`, cause);
  }
}

function mapTexts(value: unknown, map: (text: string) => string): unknown {
  if (typeof value === 'string') return map(value);
  if (Array.isArray(value)) return value.map((item) => mapTexts(item, map));
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, mapTexts(member, map)]));
}
