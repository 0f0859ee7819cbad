// Follows each request to its end, to learn what the legacy side still answers.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Route } from '../../app/route.js';
import type { Bottle } from '../../bottle.js';
import { isPlaced } from '../../dispatch/placed-route.js';
import type { Host, NativeObjects } from '../../http/context/host.js';
import { outermost } from '../../http/context/scope.js';
import type { BaseRequest } from '../../http/request.js';
import { parseTargetPath, splitTarget } from '../../http/target.js';
import { getOrCreate } from '../../util/objects.js';
import { clip } from '../compare/difference.js';
import { isSecretName, REDACTED, Redaction } from '../compare/redaction.js';
import { Refusal } from '../proxy/errors.js';
import type { RouteList } from '../rollout/route-list.js';
import { toRank, type Write } from '../store/store.js';
import { fullPathOf, type HostRoute, hostRouteOf, isInsideRoute } from './host-routes.js';
import { Ledger, LEGACY_TABLES, legacySideOf, type LegacySideReport } from './legacy-side.js';
import { isCatchAll, Overlaps } from './overlaps.js';

/** One request, from its arrival to its end. */
interface TrackedRequest {
  readonly native: NativeObjects;
  readonly started: number;
  readonly app: Bottle;
  /** The target below the app's mount, which the host will have changed by the end. */
  readonly url: string | undefined;
  host: Host | undefined;
  isForwarded: boolean;
}

type Carrier = IncomingMessage & Record<symbol, TrackedRequest | undefined>;

/** A segment that is more likely a key, a token or an address than a name. */
const GENERATED =
  /@|%40|^(?=.*\d)(?=.*[a-z])(?![a-z\d]{1,12}(?:[-_.][a-z]{2,12})+$).{12,}$|^\d{12,}$|^[^-_.]{20,}$/i;
const ONE_TIME_LINK = /reset|verif|confirm|activat|invit|unsubscribe|magic/i;
const MAX_PATH = 300;

/** The old routes and URLs that a migration's legacy side answers, in bounded memory. */
export class LegacyTraffic {
  private ledgers = newLedgers();
  private started = Date.now();
  private lastAnswer: number | undefined;
  private storedTime = 0;

  /** A WeakMap would keep each request alive through the young collections. */
  private readonly key = Symbol('tracked');
  private readonly overlaps = new WeakMap<Route, Overlaps>();
  private readonly spellings = new WeakMap<Bottle, { rules: number; words: Map<string, string> }>();
  private readonly watchedHosts = new WeakSet<object>();
  private readonly secretNames: readonly string[];

  constructor(
    private readonly list: RouteList,
    redact: readonly string[] = [],
    private readonly onError: (error: unknown) => void,
  ) {
    this.secretNames = redact.map((name) => name.toLowerCase());
  }

  /** For each request that reaches an app whose legacy side is the host. */
  follow(host: Host, app: Bottle): void {
    const tracked = this.trackedOf(host.native);
    if (tracked) tracked.host = host;
    else if (!host.isShadow) {
      this.begin(host.native, app, host);
      if (isInsideRoute(host.native)) this.watchWholeHost(host.native, app);
    }
  }

  /** For a request that goes to the legacy side. With a service or a handler, no other costs anything. */
  noteForwarded(request: BaseRequest): void {
    if (request.isShadow) return;
    const host = request.hostAdapter;
    const tracked =
      this.trackedOf(host.native) ?? this.begin(host.native, outermost(request.appScope).app, host);
    tracked.isForwarded = true;
  }

  /** What this process has seen. */
  report(): LegacySideReport {
    const { routes, urls, misses } = this.ledgers;
    const { key, rank, value } = this.timeWrite();
    const times = new Map([[key, { rank, value, counters: {} }]]);
    return legacySideOf([routes.entries(), urls.entries(), misses.entries(), times]);
  }

  /** Starts this process's counts anew. */
  reset(): void {
    this.ledgers = newLedgers();
    this.started = Date.now();
    this.lastAnswer = undefined;
  }

  /** What the store has not heard yet. */
  takeWrites(): Write[] {
    const writes = Object.values(this.ledgers).flatMap((ledger) => ledger.takeWrites());
    const time = this.lastAnswer ?? this.started;
    if (time !== this.storedTime) writes.push(this.timeWrite());
    this.storedTime = time;
    return writes;
  }

  /** A store keeps the latest answer, and the first start. */
  private timeWrite(): Write {
    const { lastAnswer, started } = this;
    const isAnswer = lastAnswer !== undefined;
    const value = JSON.stringify({ time: new Date(lastAnswer ?? started), isAnswer });
    return {
      table: LEGACY_TABLES[3],
      key: isAnswer ? 'answer' : 'start',
      rank: toRank(lastAnswer ?? 0),
      value,
      changes: {},
    };
  }

  private trackedOf({ req }: NativeObjects): TrackedRequest | undefined {
    return (req as Carrier)[this.key];
  }

  private begin(native: NativeObjects, app: Bottle, host?: Host): TrackedRequest {
    const tracked = { native, started: performance.now(), app, url: host?.url, host, isForwarded: false };
    (native.req as Carrier)[this.key] = tracked;
    native.res.on('close', () => {
      try {
        this.end(tracked);
      } catch (error) {
        this.onError(error);
      }
    });
    return tracked;
  }

  /** An app that is reached only by `bottleRoute` would never hear of the host's other routes. */
  private watchWholeHost({ req, ctx }: NativeObjects, app: Bottle): void {
    const koa = (ctx as { app: { createContext(...args: unknown[]): object } } | undefined)?.app;
    const { server } = req.socket as { server?: Server };
    const source = koa ?? server;
    if (!source || this.watchedHosts.has(source)) return;
    this.watchedHosts.add(source);
    if (!koa) {
      server!.prependListener('request', (req, res) => this.begin({ req, res }, app));
      return;
    }
    // Nothing leads from Node's request to Koa's context.
    const createContext = koa.createContext.bind(koa);
    koa.createContext = (req, res) => {
      const ctx = createContext(req, res);
      this.begin({ req: req as IncomingMessage, res: res as ServerResponse, ctx }, app);
      return ctx;
    };
  }

  private end(tracked: TrackedRequest): void {
    if (tracked.host?.isShadow) return;
    const request = tracked.host?.request;
    if (!request?.route) return this.endWithoutRoute(tracked);
    const { route, handoff } = request;
    const migrated = this.list.find(route);
    const isDeclared = migrated !== undefined && !(migrated.isUnported && takesAnyDepth(route));
    if (tracked.isForwarded && handoff?.to !== 'host') {
      if (handoff?.failure instanceof Refusal) return;
      return isDeclared ? this.noteAnswer() : this.addUrl(tracked);
    }
    const isHosts = handoff?.answeredBy === 'host';
    const old = isHosts ? hostRouteOf(tracked.native) : undefined;
    if (migrated && !migrated.isUnported && !isPlaced(route)) {
      const overlaps = getOrCreate(this.overlaps, route, () => new Overlaps(migrated.evidence));
      overlaps.lookAhead(request, tracked.native);
      if (old) overlaps.noteAnswer(request, old);
    }
    if (!isHosts) return;
    if (isDeclared) this.addHostAnswer(tracked, old, true);
    // Our catch-all stands for one of the host's, but not for the other routes behind it.
    else this.addUnmatched(tracked, old, Boolean(migrated && old && isCatchAll(old)));
  }

  private endWithoutRoute(tracked: TrackedRequest): void {
    const { res } = tracked.native;
    const old = hostRouteOf(tracked.native);
    // A hook may have redirected.
    const mayBeOurs = tracked.host?.request && res.hasHeader('location');
    // The guards ahead of a port stay when the old handler goes.
    const isRefused = old?.hasPort && res.statusCode >= 300 && !tracked.host?.missedRoute;
    if (old ? !isRefused : !mayBeOurs) this.addUnmatched(tracked, old, false);
  }

  private addUnmatched(tracked: TrackedRequest, old: HostRoute | undefined, declared: boolean): void {
    const { req, res } = tracked.native;
    if (!old && (res.statusCode >= 400 || !res.headersSent)) return;
    const hasNoRoute = !old || isCatchAll(old);
    // CORS middleware or the router itself has answered, as it will when the old routes have gone.
    if (hasNoRoute && req.method === 'OPTIONS') return;
    if (hasNoRoute || this.resembled(tracked)) this.addUrl(tracked);
    if (!hasNoRoute || !isMiss(res)) this.addHostAnswer(tracked, old, declared);
  }

  private addHostAnswer(
    { native, started }: TrackedRequest,
    old: HostRoute | undefined,
    declared: boolean,
  ): void {
    this.noteAnswer();
    if (!old) return;
    const { req, res } = native;
    const [method, path] = [req.method === 'HEAD' ? 'GET' : req.method!, fullPathOf(old)];
    const describe = () => ({ method, path: clip(path), declared });
    this.ledgers.routes.add(
      `${declared} ${method} ${path}`,
      describe,
      res.statusCode >= 500,
      performance.now() - started,
    );
  }

  private noteAnswer(): void {
    this.lastAnswer = Date.now();
  }

  private addUrl(tracked: TrackedRequest): void {
    const { req, res, ctx } = tracked.native;
    // A WebSocket, or a client that has left.
    if (!res.headersSent) return this.noteAnswer();
    const { originalUrl: target = req.url! } = (ctx ?? req) as { originalUrl?: string };
    const [whole, query] = splitTarget(target);
    const path = withoutSecrets(whole.slice(0, MAX_PATH));
    const describe = () => {
      const headers = Object.entries(req.headers).map(([name, value]) => [name, String(value)] as const);
      const url = new Redaction(target, headers, this.secretNames).url(query ? `${path}?${query}` : path);
      return {
        method: req.method,
        url: clip(url),
        status: res.statusCode,
        resembles: this.resembled(tracked) ?? null,
      };
    };
    const ledger = isMiss(res) ? this.ledgers.misses : this.ledgers.urls;
    ledger.add(`${res.statusCode} ${req.method} ${path.replace(/\d+/g, '0')}`, describe);
    if (!isMiss(res)) this.noteAnswer();
  }

  /** The rule that the request has missed only by its letter case or its slashes. */
  private resembled({ app, url, native }: TrackedRequest): string | undefined {
    if (url === undefined) return undefined;
    const { router, guestPrefix = '' } = app.routeTable;
    const words = this.wordsOf(app);
    const given = splitTarget(url)[0].slice(guestPrefix.length);
    const segments = given
      .split('/')
      .flatMap((segment) => words.get(segment.toLowerCase()) ?? (segment.replace(/%2f/gi, '_') || []));
    const bare = segments.map((segment) => `/${segment}`).join('');
    for (const path of [bare, `${bare}/`]) {
      const entry =
        path && path !== given ? router.find(native.req.method!, parseTargetPath(path))?.entry : undefined;
      if (entry && !takesAnyDepth(entry.target)) return `${entry.target.method} ${entry.rule.text}`;
    }
    return undefined;
  }

  /** The segments of the app's rules, by their lower case. */
  private wordsOf(app: Bottle): Map<string, string> {
    const { entries } = app.routeTable;
    if (this.spellings.get(app)?.rules !== entries.length) {
      const segments = entries.flatMap(({ rule }) => rule.text.match(/[^/]+/g) ?? []);
      const words = new Map(segments.map((segment) => [segment.toLowerCase(), segment]));
      this.spellings.set(app, { rules: entries.length, words });
    }
    return this.spellings.get(app)!.words;
  }
}

function newLedgers() {
  const [routes, urls, misses] = LEGACY_TABLES;
  return { routes: new Ledger(routes), urls: new Ledger(urls), misses: new Ledger(misses) };
}

function isMiss({ statusCode }: ServerResponse): boolean {
  return statusCode === 404 || statusCode === 405;
}

function takesAnyDepth({ app, rule }: Route): boolean {
  return app.routeTable.router.ruleNamed(rule).wildcards.some(({ shape }) => shape.spansSlashes);
}

/** No rule names the segments of such a path, so a secret is told by its form, or by the segment before it. */
function withoutSecrets(path: string): string {
  const segments = path.split('/');
  const isSecret = (segment: string, before = '') =>
    GENERATED.test(segment) ||
    ((isSecretName(before) || ONE_TIME_LINK.test(before)) && /[^a-z-]|.{13}/.test(segment));
  return segments
    .map((segment, index) => (isSecret(segment, segments[index - 1]) ? REDACTED : segment))
    .join('/');
}
