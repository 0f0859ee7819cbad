// One request of a migrated route, from start to end: choose a side, run it, tap its answer, run the other, record.
import { hash } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Handler } from '../app/types.js';
import type { HeaderPairs } from '../bridge/tap.js';
import { limitOf } from '../config/settings.js';
import { ChunkStream } from '../dispatch/reply/chunk-stream.js';
import { declaredLength } from '../http/body/incoming.js';
import type { Context } from '../http/context/context.js';
import { type Handoff, handoffOf, type Owner } from '../http/context/handoff.js';
import { warnOnce } from '../http/context/log.js';
import type { Scope } from '../http/context/scope.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';
import type { Args } from '../routing/types.js';
import { dismiss, isThenable } from '../util/awaitable.js';
import { messageOf } from '../util/errors.js';
import type { ModeSetting } from './config/filters.js';
import { isWrite, type Setting } from './config/settings.js';
import type { Chains } from './legacy/chains.js';
import { type Errand, errandOf, hasBody } from './legacy/reentry.js';
import type { LegacySide, LegacySides } from './legacy/sides.js';
import { shieldKoaSession } from './legacy/stored-session.js';
import { type AnswerListener, type SideAnswer, tapAnswer } from './legacy/tap.js';
import type { MigrationOptions } from './options.js';
import { Refusal } from './proxy/errors.js';
import type { SkipReason } from './report/report.js';
import type { MigratedRoute } from './rollout/migrated-route.js';
import type { Run, RunResult } from './rollout/trial.js';
import { ShadowRun, type Shadows } from './shadow/shadow-run.js';
import { type SideChoice, sideChoiceOf } from './side-choice.js';

const ANSWERED_FOR_HOST =
  'a hook or plugin answered a request that was left to the host, so the old route never ran. To them such a request is a 404: leave it as it is, or let the host make its own 404 page.';

/** What all requests of one route have in common. */
export interface RouteParts {
  readonly route: MigratedRoute;
  /** The route's handler, inside the plugins that have not run yet. */
  readonly port: Handler;
  readonly chains: Chains;
  readonly shadows: Shadows;
  readonly sides: LegacySides;
  readonly setting: Setting;
  readonly options: MigrationOptions;
  /** Counts a client's request, and gives the mode that a person has set for it. */
  noteCall(): ModeSetting;
}

export class MigratedRequest implements Owner, AnswerListener {
  /** Set while a shadow waits for the legacy side's body. */
  maxBody: number | undefined;

  /** Set when the legacy side is to answer. */
  private legacy: LegacySide | undefined;
  private readonly handoff: Handoff;
  /** The request leaves a mounted app's scope before it is concluded. */
  private readonly appScope: Scope;
  /** Set if we have sent this request ourselves, to hear one side's answer. */
  private errand: Errand | undefined;
  private choice: SideChoice | undefined;
  /** It is not set for a request that is no evidence. */
  private mode: ModeSetting | undefined;
  /** Set under `auto` for a client in the live port's share. */
  private run: Run | undefined;
  private shadow: ShadowRun | undefined;
  /** Whether it is a read that a step leaves to the legacy side. Shadowing that costs no extra read. */
  private isBesideStep = false;
  private started = 0;

  constructor(
    private readonly parts: RouteParts,
    private readonly args: Args,
    private readonly context: Context,
  ) {
    this.handoff = handoffOf(context.request);
    this.handoff.owner = this;
    this.appScope = context.request.appScope;
  }

  /** Chooses a side, and runs it. */
  serve(): unknown {
    const { request } = this.context;
    const { route, options, setting } = this.parts;
    this.errand = errandOf(request.native.req);
    if (this.errand) return this.runErrand(this.errand);
    // The compare command may choose the side.
    this.choice = sideChoiceOf(request, options.compareSecret, setting);
    if (this.choice?.side === 'port' && !route.isUnported) return this.runPort();
    if (this.choice?.side === 'legacy' && route.takesPart) return this.runLegacy();

    this.mode = this.parts.noteCall();
    const mode = route.modeUnder(this.mode);
    if (mode === 'legacy') return this.runLegacy();
    if (this.mode !== 'live') this.noteForVerify();
    const isAuto = this.mode === 'auto';
    if (mode === 'shadow' || (isAuto && !route.mayServe(isWrite(request, setting), request.method)))
      return this.runLegacy({ shadowed: true });
    if (!this.isInShare()) {
      this.isBesideStep = isAuto && setting('verify') && this.isRepeatable;
      return this.runLegacy({ shadowed: this.isBesideStep });
    }
    if (isAuto) this.run = route.rollout.begin();
    return this.run?.side === 'legacy' ? this.runLegacy() : this.runPort();
  }

  /** Whether the legacy side answers in place of a port. */
  get withholdsPort(): boolean {
    return this.legacy !== undefined && !this.parts.route.isUnported;
  }

  /** For `migration.forward`, which a port may call too. */
  noteForwarded(): void {
    if (this.choice) this.choice.answeredBy = 'legacy';
  }

  /** Taps the answer of the side that ran. Both sides' answers are taken before the hooks, which run only once. */
  routeSettled(): void {
    if (!this.mode) return;
    this.shadow?.watchHooks();
    if (this.legacy) this.legacy.tap(this.context, this);
    else tapAnswer(this.context, this);
  }

  /** The hooks have run, and it is known whose answer the client gets. */
  concluded(): void {
    const { context, handoff, errand } = this;
    const isOverruled = handoff.to === 'host' && handoff.answeredBy !== 'host';
    if (errand) {
      if (isOverruled || handoff.failure !== undefined) errand.ended();
      else tapAnswer(context, errand);
    } else if (this.legacy && isOverruled) {
      // Neither side has answered, so nothing is counted.
      warnOnce(context.request, ANSWERED_FOR_HOST);
      this.mode = undefined;
      this.shadow?.legacyEnded();
      this.finish('refused');
    } else if (this.run?.side === 'port' && handoff.answeredBy === 'app' && this.parts.setting('verify')) {
      if (this.isRepeatable)
        this.parts.shadows.verifier.afterLive(context, this.parts.sides.scopeOf({ appScope: this.appScope }));
    }
  }

  /** Records the run. In the shadow, the port starts now. */
  began(status = this.context.response.status, headers: HeaderPairs = []): void {
    if (!this.mode) return;
    const { evidence } = this.parts.route;
    const failed = status >= 500;
    if (this.handoff.failure instanceof Refusal && this.legacy) {
      evidence.addRefusal();
      return this.finish('refused');
    }
    if (this.legacy) evidence.addLegacyRun(this.started, failed);
    else evidence.addLiveRun(this.started, failed);
    this.shadow?.legacyBegan(performance.now() - this.started, headers);
    if (this.mode === 'auto') this.followToEnd(failed);
  }

  ended(answer?: SideAnswer): void {
    this.shadow?.legacyEnded(answer);
  }

  private runPort(): unknown {
    if (this.choice) this.choice.answeredBy = 'port';
    if (this.mode) this.parts.route.evidence.noteServed();
    this.started = performance.now();
    if (this.handoff.rejection) throw this.handoff.rejection;
    return this.parts.port(this.args, this.context);
  }

  private runLegacy({ shadowed = false } = {}): unknown {
    const { args, context } = this;
    const { route, port, chains, sides, setting } = this.parts;
    this.legacy = sides.of(context.request);
    const handler = route.isUnported ? port : chains.legacy(setting('skip'));
    if (shadowed) this.beginShadow(this.legacy);
    const received = this.legacy.keepBody?.(
      context.request,
      handler !== sides.forward,
      this.shadow?.received,
    );
    this.started = performance.now();
    return received ? received.then(() => handler(args, context)) : handler(args, context);
  }

  /** A repeat, a probe or a live check. With other credentials, a hook may have led it to a route that writes. */
  private runErrand(errand: Errand): unknown {
    const { route, setting } = this.parts;
    if (isWrite(this.context.request, setting)) throw new HTTPError(503, 'A write is never repeated.');
    errand.isTaken = true;
    shieldKoaSession(this.context.request.native);
    const isForPort = errand.side === 'port' ? !route.isUnported : !route.takesPart;
    return isForPort ? this.runPort() : this.runLegacy();
  }

  private beginShadow(legacy: LegacySide): void {
    const { route, shadows, chains } = this.parts;
    const reason = this.reasonToSkip();
    if (reason) return route.evidence.skip(reason);
    this.shadow = new ShadowRun(this.context, shadows, legacy, chains, this.isRepeatable, this.isBesideStep);
    this.maxBody = shadows.experiment.shared.maxBody;
  }

  private reasonToSkip(): SkipReason | undefined {
    const { request } = this.context;
    const { req } = request.native;
    const { setting, shadows } = this.parts;
    if (isWrite(request, setting) && !setting('shadow_writes')) return 'write';
    // What follows a WebSocket's handshake cannot be compared.
    if (Reflect.get(req, 'upgrade')) return 'incomplete';
    if (!this.isInShare(this.isBesideStep ? 'shadow' : this.mode)) return 'share';
    // A legacy side that streams its upload knows no limit, and must not meet one for the port's sake.
    const length = declaredLength(req);
    if (length && length > limitOf(request.activeConfig, 'limits.upload')) return 'size';
    return shadows.isBusy ? 'busy' : undefined;
  }

  /** A body may make a write of a GET, unless the route is known to be safe. */
  private get isRepeatable(): boolean {
    const { request } = this.context;
    const { req } = request.native;
    const { setting } = this.parts;
    return (
      !isWrite(request, setting) &&
      !Reflect.get(req, 'upgrade') &&
      (setting('safe') === true || !hasBody(req))
    );
  }

  private noteForVerify(): void {
    const { route, shadows, setting } = this.parts;
    const { budget, shared } = shadows.experiment;
    budget.noteCall(Date.now());
    if (setting('verify') && shared.credentials.areIn(this.context.request.native.req))
      route.evidence.noteCredentials();
  }

  private isInShare(mode = this.mode!): boolean {
    const { route, options } = this.parts;
    const percent = route.percentUnder(mode);
    if (percent >= 100 || percent <= 0) return percent > 0;
    const position = positionOf(this.context.request, options.clientKey);
    if (mode === 'auto') route.noteClient(position);
    return position < percent;
  }

  /** A side also fails its client without a 5xx: by hanging until the client gives up, or by breaking off. */
  private followToEnd(failed: boolean): void {
    const { request, response } = this.context;
    const { req, res } = request.native;
    const socket: Socket | null = res.socket ?? req.socket;
    if (failed || socket?.destroyed) return this.finish('failed');
    const stream = response.body instanceof ChunkStream ? response.body : undefined;
    if (!stream && this.handoff.to !== 'host') return this.finish('good');

    if (this.run) this.run.isStreaming = true;
    request.lifetime.onClose(() => {
      // Of the host's answer, we can only see that it was not finished.
      const hasBrokenOff = stream ? stream.hasFailed : !res.writableEnded;
      this.finish(hasBrokenOff ? 'failed' : 'good');
    });
  }

  private finish(result: RunResult): void {
    const { route } = this.parts;
    if (this.run) route.finish(this.run, result);
    else if (result !== 'refused') route.rollout.addRun('legacy', result === 'failed');
  }
}

/**
 * Where a client stands among all, from 0 to 100. That depends on its key alone, so it is the same in every process
 * and on every route, and a wider share keeps all who were in the narrower one.
 */
function positionOf(request: BaseRequest, clientKey: MigrationOptions['clientKey']): number {
  const key = keyOf(request, clientKey) || addressOf(request);
  return (parseInt(hash('sha256', key).slice(0, 8), 16) / 2 ** 32) * 100;
}

function keyOf(request: BaseRequest, clientKey: MigrationOptions['clientKey']): string {
  try {
    const key: unknown = clientKey?.(request);
    if (!isThenable(key)) return String((key as string | undefined) ?? '');
    dismiss(key);
    warnOnce(
      request,
      "clientKey gave a promise, so the client's address is used. Have middleware put the key on request.state.",
    );
  } catch (error) {
    const cause = error instanceof Error ? `${error.name}: ${messageOf(error)}` : 'it threw';
    warnOnce(request, "clientKey failed, so the client's address is used", ` (${JSON.stringify(cause)}).`);
  }
  return '';
}

/** Some proxies add the client's port, and a dual-stack listener spells an IPv4 address differently. */
function addressOf({ remoteAddr = '' }: BaseRequest): string {
  return remoteAddr.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2').replace(/^::ffff:/, '');
}
