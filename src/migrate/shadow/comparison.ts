import { createHash } from 'node:crypto';
import type { HeaderPairs } from '../../bridge/tap.js';
import type { Scope } from '../../http/context/scope.js';
import { headerFromWire } from '../../http/header-dict.js';
import type { BaseRequest } from '../../http/request.js';
import { scriptPath } from '../../http/url.js';
import { andThen, type Awaitable } from '../../util/awaitable.js';
import type { Answer } from '../compare/answer.js';
import { compareAgain, compareAnswers } from '../compare/compare.js';
import { clip, type Diff, type Difference } from '../compare/difference.js';
import { type Finding, investigate } from '../compare/investigate.js';
import type { ValueMemory } from '../compare/memory.js';
import type { ComparisonOptions, ComparisonSettings } from '../compare/options.js';
import { Redaction } from '../compare/redaction.js';
import type { Side } from '../compare/side-headers.js';
import type { WireRequest } from '../legacy/reentry.js';
import type { SideAnswer, Thrown } from '../legacy/tap.js';
import type { SkipReason } from '../report/report.js';
import type { Credentials } from './credentials.js';

export type Result =
  | { readonly kind: 'match' }
  | { readonly kind: 'skipped'; readonly reason: SkipReason }
  | { readonly kind: 'mismatch'; readonly differences: Difference[] };

/** The request that both sides have answered. */
export interface Subject {
  /** The client's. A probe is made of it. */
  readonly request: BaseRequest;
  /** What the sides got. */
  readonly wire: WireRequest;
  /** Set for a probe: the test user, or `undefined` for nobody. */
  readonly probe?: { readonly user: string | undefined };
  /** The outermost app with this migration. Upstream paths are relative to it. */
  readonly scope: Scope;
  /** The base URL of the legacy side, if it is an upstream. */
  readonly address: string | undefined;
  readonly settings: ComparisonSettings;
  readonly credentials: Credentials;
  readonly memory: ValueMemory;
}

/** Runs one side again, where no client sees it. */
export type Ask = (side: Side) => Promise<SideAnswer | undefined>;

const MAX_RECORDED_HEADERS = 40;
/** Those by which one URL has several answers. */
const NEGOTIATING = /^(?:accept|accept-language|range)$/;
const KEEP_OBJECTS =
  "Koa's outer middleware changed the old route's object. For it to find the port's too, mount the app with { keepObjects: true }.";
const MATCH: Result = { kind: 'match' };

/** Holds one request's answers against each other. `port` is its answer, or why there is none. */
export class Comparison {
  private readonly url: string;
  private readonly options: ComparisonOptions;
  /** Two errors that go to the host are compared as errors, since the port's may never be written. */
  private readonly areErrors: boolean;
  private pair: readonly [legacy: Answer, port: Answer] | undefined;

  constructor(
    readonly subject: Subject,
    readonly legacy: SideAnswer,
    readonly port: SideAnswer | string,
    noise: ReadonlySet<string>,
    /** The differences that do not show in the answers. */
    readonly inSession: readonly Difference[] = [],
  ) {
    const { request, wire, probe, scope, settings, memory } = subject;
    const query = probe ? (/\?(.*)/s.exec(wire.url)?.[1] ?? '') : request.queryString;
    const target = scope.path.raw + (query && `?${query}`);
    this.url = scriptPath(scope) + target;
    this.areErrors = Boolean(legacy.thrown && typeof port !== 'string' && port.thrown);
    const requestHeaders = () => wire.headers;
    const seen = () => [
      ...request.headers.allItems(),
      ...wire.headers,
      ...Object.entries(request.urlArgs ?? {}).map(([name, value]) => [name, String(value)] as const),
      ...legacy.headers,
      ...(typeof port === 'string' ? [] : port.headers),
    ];
    const redaction = new Redaction(this.url, seen, settings.redact);
    const addresses = () => this.addresses();
    // Spreading the settings beside other keys takes several times as long on Node 20.
    const facts = { method: wire.method, target, redaction, noise, addresses, requestHeaders, memory };
    this.options = Object.assign(facts, settings);
  }

  /** Whether the legacy side has refused a request that the port allowed. */
  get lacksGuard(): boolean {
    const { legacy, port } = this;
    return (legacy.status === 401 || legacy.status === 403) && typeof port !== 'string' && port.status < 400;
  }

  /** Whether the answers themselves differ in a way that asking again can tell something about. */
  get canInvestigate(): boolean {
    return this.pair !== undefined;
  }

  compare(): Awaitable<Result> {
    const { legacy, port } = this;
    if (typeof port === 'string') return this.unanswered(port);
    if (port.thrown && !legacy.thrown && !port.body?.length) {
      // The host's error middleware would write the port's answer. Two failures say nothing, as in an outage.
      if (port.status >= 500 && legacy.status >= 500) return { kind: 'skipped', reason: 'incomplete' };
      if (legacy.status >= 400)
        return this.unanswered(`throws ${port.thrown.message}, which only the host can answer`);
    }
    // The client's validator came from one side, and the other cannot be expected to know it.
    if (legacy.status === 304 && port.status === 200) return { kind: 'skipped', reason: 'cached' };
    this.pair = [this.comparable(legacy), this.comparable(port)];
    return andThen(compareAnswers(...this.pair, this.options), ({ differences, whole }): Result => {
      if (differences.length + this.inSession.length > 0)
        return { kind: 'mismatch', differences: [...this.explained(differences), ...this.inSession] };
      return whole ? MATCH : { kind: 'skipped', reason: 'size' };
    });
  }

  /** Whether they differ only in noise that has been learnt since. */
  async matchesNow(): Promise<boolean> {
    return (await compareAgain(...this.pair!, this.options)).differences.length === 0;
  }

  /** Finds out why the answers differ. */
  async investigate(ask: Ask, { isPortFirst }: { isPortFirst: boolean }): Promise<Finding> {
    const repeatOf = (side: Side) => async () => {
      const answer = await ask(side);
      const first = (side === 'port' ? this.port : this.legacy) as SideAnswer;
      // A repeat's error is not written, and would be as the first was.
      const isSameError = answer?.thrown && answer.thrown.json === first.thrown?.json;
      return answer && this.comparable(isSameError ? first : answer);
    };
    const portRun = { repeat: repeatOf('port'), ranFirst: isPortFirst };
    const finding = await investigate(...this.pair!, this.options, repeatOf('legacy'), portRun);
    return { ...finding, differences: this.explained(finding.differences) };
  }

  toDiff(differences: Difference[]): Diff {
    const { redaction } = this.options;
    const { request, wire, probe } = this.subject;
    const headers: HeaderPairs = probe ? wire.headers : [...request.headers];
    const recorded = headers.slice(0, MAX_RECORDED_HEADERS).map(([title, value]) => {
      const name = title.toLowerCase();
      return [clip(name), clip(redaction.header(name, headerFromWire(value)))] as const;
    });
    return {
      route: String(request.route),
      method: request.method,
      url: clip(redaction.url(this.url), 0, 1000),
      headers: Object.fromEntries(recorded),
      time: new Date().toISOString(),
      differences,
      ...(this.lacksKeepObjects && { note: KEEP_OBJECTS }),
    };
  }

  private unanswered(why: string): Result {
    const sides = { legacy: `${this.legacy.status}`, port: clip(this.options.redaction.text(why)) };
    return { kind: 'mismatch', differences: [{ kind: 'error', where: 'answer', ...sides }] };
  }

  private comparable(answer: SideAnswer): Answer {
    if (this.areErrors && answer.thrown) return errorAsAnswer(answer.thrown);
    return answer.returned && (this.port as SideAnswer).isObject ? answer.returned : answer;
  }

  private explained(differences: Difference[]): Difference[] {
    if (!this.areErrors) return differences;
    return differences.map((each) => ({ ...each, where: each.where.replace(/^\$/, 'error') }));
  }

  /** Whether Koa's outer middleware has changed the old route's object, and would leave the port's text alone. */
  private get lacksKeepObjects(): boolean {
    const { returned, body } = this.legacy;
    return Boolean(returned?.body && body && this.pair?.[0] === this.legacy && !body.equals(returned.body));
  }

  private addresses() {
    const { request, scope, address } = this.subject;
    const { scheme, host } = request.urlparts;
    const mount = `${scheme}://${host}${scriptPath(scope)}`;
    // Only an upstream, which does not know of the prefix, may leave it out.
    const front = address ? [mount, `${scheme}://${host}`] : [mount];
    return { legacy: address?.startsWith('http') ? [...front, address] : front, port: front };
  }
}

/** Names a request, so that it is known when it comes again. A test user counts by name, as logins expire. */
export function fingerprintOf({
  wire,
  probe,
  credentials,
}: Pick<Subject, 'wire' | 'probe' | 'credentials'>): string {
  const counts = ([name, value]: HeaderPairs[number]) =>
    NEGOTIATING.test(name) ? value !== '*/*' && value !== '*' : !probe && credentials.isHeader(name);
  const facts = JSON.stringify([wire.method, wire.url, probe?.user, wire.headers.filter(counts).sort()]);
  return createHash('sha256')
    .update(facts)
    .update(wire.body ?? '')
    .digest('hex')
    .slice(0, 12);
}

function errorAsAnswer({ json }: Thrown): Answer {
  return { status: 200, headers: [['content-type', 'application/json']], body: Buffer.from(json) };
}
