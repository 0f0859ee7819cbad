// Follows each request to its end, to learn what the legacy side still answers.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Route } from '../../app/route.js';
import type { Bottle } from '../../bottle.js';
import { isPlaced } from '../../dispatch/placed-route.js';
import type { Host, NativeObjects } from '../../http/context/host.js';
import { parseTargetPath, splitTarget } from '../../http/target.js';
import { getOrCreate } from '../../util/objects.js';
import { clip } from '../compare/difference.js';
import { isSecretName, REDACTED, Redaction } from '../compare/redaction.js';
import { toRank, type Write } from '../store/store.js';
import { fullPathOf, type HostRoute, hostRouteOf } from './host-routes.js';
import { Ledger, LEGACY_TABLES, legacySideOf, type LegacySideReport } from './legacy-side.js';
import { isCatchAll, Overlaps } from './overlaps.js';

/** What is needed of the migration. */
export interface TrafficOwner {
  /** Nothing for a route that takes no part in the migration. */
  migrated(route: Route): { isUnported: boolean; evidence: { block(reason: string, id: string): void } } | undefined;
  /** More names of secrets, in lower case. */
  readonly redact: readonly string[];
  onError(error: unknown): void;
}

/** One request on its way. It may reach several apps, or one app twice. */
interface Passage {
  readonly native: NativeObjects;
  readonly started: number;
  readonly app: Bottle;
  /** The target below the app's mount, which the host will have changed by the end. */
  readonly url: string | undefined;
  host: Host | undefined;
  isBeforeHost: boolean;
}

/** A segment that is more likely a key, a token or an address than a name. */
const GENERATED = /@|%40|^(?=.*\d)(?=.*[a-z])(?![a-z\d]{1,12}(?:[-_.][a-z]{2,12})+$).{12,}$|^\d{12,}$|^[^-_.]{20,}$/i;
const ONE_TIME_LINK = /reset|verif|confirm|activat|invit|unsubscribe|magic/i;
const MAX_PATH = 300;

/** The old routes and URLs that a migration's legacy side answers, in bounded memory. */
export class LegacyTraffic {
  private ledgers = newLedgers();
  private started = Date.now();
  private lastAnswer: number | undefined;
  private storedTime = 0;

  private readonly passages = new WeakMap<IncomingMessage, Passage>();
  private readonly overlaps = new WeakMap<Route, Overlaps>();
  private readonly spellings = new WeakMap<Bottle, { rules: number; words: Map<string, string> }>();
  private readonly watchedHosts = new WeakSet<object>();

  constructor(private readonly owner: TrafficOwner) {}

  /** Call it when a client's request reaches the app. `isBeforeHost` says that the host is the app's legacy side. */
  follow(host: Host, app: Bottle, isBeforeHost: boolean): void {
    const passage = this.passages.get(host.native.req);
    if (!passage) {
      this.begin({ native: host.native, started: performance.now(), app, url: host.url, host, isBeforeHost });
      if (isBeforeHost && isInsideRoute(host.native)) this.watchWholeHost(host.native, app);
    } else if (!passage.host?.request) {
      passage.host = host;
      passage.isBeforeHost ||= isBeforeHost;
    }
  }

  /** For an answer that cannot be told from the request, as a legacy handler's. */
  noteAnswer(): void {
    this.lastAnswer = Date.now();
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
    return { table: LEGACY_TABLES[3], key: isAnswer ? 'answer' : 'start', rank: toRank(lastAnswer ?? 0), value, changes: {} };
  }

  private begin(passage: Passage): void {
    this.passages.set(passage.native.req, passage);
    passage.native.res.on('close', () => {
      try {
        this.end(passage);
      } catch (error) {
        this.owner.onError(error);
      }
    });
  }

  /** An app that is reached only by `bottleRoute` would never hear of the host's other routes. */
  private watchWholeHost({ req, ctx }: NativeObjects, app: Bottle): void {
    const koa = (ctx as { app: { createContext(...args: unknown[]): object } } | undefined)?.app;
    const { server } = req.socket as { server?: Server };
    const source = koa ?? server;
    if (!source || this.watchedHosts.has(source)) return;
    this.watchedHosts.add(source);
    const begin = (native: NativeObjects) =>
      this.begin({ native, started: performance.now(), app, url: undefined, host: undefined, isBeforeHost: true });
    if (!koa) return void server!.prependListener('request', (req, res) => begin({ req, res }));
    // Nothing leads from Node's request to Koa's context.
    const createContext = koa.createContext.bind(koa);
    koa.createContext = (req, res) => {
      const ctx = createContext(req, res);
      begin({ req: req as IncomingMessage, res: res as ServerResponse, ctx });
      return ctx;
    };
  }

  private end(passage: Passage): void {
    const request = passage.host?.request;
    const route = request?.route;
    const migrated = route && this.owner.migrated(route);
    const side = request ? (request.handoff?.answeredBy ?? 'app') : 'host';
    if (side === 'upstream') {
      if (migrated?.isUnported && takesAnyDepth(route!)) this.addUrl(passage);
      else this.noteAnswer();
      return;
    }
    if (!passage.isBeforeHost && !migrated) return;
    const isPort = migrated && !migrated.isUnported && (passage.isBeforeHost || side === 'host');
    const old = side === 'host' ? hostRouteOf(passage.native) : undefined;
    if (isPort && !isPlaced(route)) {
      const overlaps = getOrCreate(this.overlaps, route, () => new Overlaps((...why) => migrated.evidence.block(...why)));
      overlaps.lookAhead(request, passage.native);
      if (old) overlaps.noteAnswer(request, old);
    }
    if (side === 'host') this.addHostAnswer(passage, old, migrated && !(migrated.isUnported && takesAnyDepth(route) && !old?.hasPort));
  }

  private addHostAnswer(passage: Passage, old: HostRoute | undefined, declared = false): void {
    const { req, res } = passage.native;
    // The guards ahead of a port stay when the old handler goes, and so do the host's own refusals.
    if (!declared && (old ? old.hasPort : res.statusCode >= 400 || !res.headersSent)) return;
    if (!declared && (!old || isCatchAll(old) || this.resembled(passage))) {
      this.addUrl(passage);
      if (old && isCatchAll(old) && isMiss(res)) return;
    }
    this.noteAnswer();
    if (!old) return;
    const [method, path] = [req.method === 'HEAD' ? 'GET' : req.method!, clip(fullPathOf(old))];
    const milliseconds = performance.now() - passage.started;
    const describe = () => ({ method, path, declared });
    this.ledgers.routes.add(`${declared} ${method} ${path}`, describe, res.statusCode >= 500, milliseconds);
  }

  private addUrl(passage: Passage): void {
    const { req, res, ctx } = passage.native;
    if (!res.headersSent) return;
    const { originalUrl: target = req.url! } = (ctx ?? req) as { originalUrl?: string };
    const [whole, query] = splitTarget(target);
    const path = withoutSecrets(whole.slice(0, MAX_PATH));
    const describe = () => {
      const headers = Object.entries(req.headers).map(([name, value]) => [name, String(value)] as const);
      const url = new Redaction(target, headers, this.owner.redact).url(query ? `${path}?${query}` : path);
      return { method: req.method, url: clip(url), status: res.statusCode, resembles: this.resembled(passage) ?? null };
    };
    const ledger = isMiss(res) ? this.ledgers.misses : this.ledgers.urls;
    ledger.add(`${res.statusCode} ${req.method} ${path.replace(/\d+/g, '0')}`, describe);
    if (!isMiss(res)) this.noteAnswer();
  }

  /** The rule that the request has missed only by its letter case or its slashes. */
  private resembled({ app, url, native }: Passage): string | undefined {
    if (url === undefined) return undefined;
    const { router, guestPrefix = '' } = app.routeTable;
    const words = this.wordsOf(app);
    const given = splitTarget(url)[0].slice(guestPrefix.length);
    const segments = given.split('/').flatMap((segment) => words.get(segment.toLowerCase()) ?? (segment || []));
    const bare = segments.map((segment) => `/${segment}`).join('');
    for (const path of [bare, `${bare}/`]) {
      const entry = path && path !== given ? router.find(native.req.method!, parseTargetPath(path))?.entry : undefined;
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

function isInsideRoute({ req, ctx }: NativeObjects): boolean {
  return ctx ? 'routerPath' in ctx : 'route' in req;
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
    GENERATED.test(segment) || ((isSecretName(before) || ONE_TIME_LINK.test(before)) && /[^a-z-]|.{13}/.test(segment));
  return segments.map((segment, index) => (isSecret(segment, segments[index - 1]) ? REDACTED : segment)).join('/');
}
