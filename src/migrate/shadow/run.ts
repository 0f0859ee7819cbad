import type { Handler } from '../../app/types.js';
import type { Context } from '../../http/context/context.js';
import { hasAfterHooks, type Scope } from '../../http/context/scope.js';
import { HTTPError } from '../../http/response.js';
import { andThen, type Awaitable } from '../../util/awaitable.js';
import type { Answer } from '../compare/answer.js';
import type { Difference } from '../compare/difference.js';
import type { ComparisonSettings } from '../compare/options.js';
import type { Evidence } from '../evidence.js';
import { HookEdits } from './hook-edits.js';
import { type Finding, Judge } from './judge.js';
import type { LegacyListener } from './overhear.js';
import type { SecondTry } from './second-tries.js';
import { compareSessions, hasSession, type SessionData, sessionData } from './session.js';
import { UnseenRun } from './unseen-run.js';

/** How one request is shadowed. */
export interface Plan {
  /** Inside the route's plugins. */
  readonly port: Handler;
  /** That of the app which stands for the legacy side. */
  readonly scope: Scope;
  readonly evidence: Evidence;
  readonly rules: ComparisonSettings;
  readonly timeout: number;
  /** The base URL of the legacy side, if it is a service. */
  readonly service: string | undefined;
  /** Whether the host's own routes answer, so that the client gets nothing of what `after_request` sets. */
  readonly isHost: boolean;
  /** Only where noise is learnt. */
  readonly secondTry: SecondTry | undefined;
}

export interface RunOwner {
  /** Called once. What `find` throws is the owner's to log. */
  conclude(find: () => Awaitable<Finding>): void;
  /** Called once, when the port has returned or will never start. That may be long after it was given up on. */
  portDone(): void;
}

/**
 * One request's port. It copies the request at once, starts when the legacy side has begun its answer, and is
 * held against that when the client has it.
 */
export class ShadowRun implements LegacyListener {
  readonly maxBody: number;
  /** Resolves when the request's body has arrived, or will not. Without one to wait for, it is not there. */
  readonly received: Promise<unknown> | undefined;

  private readonly copy: UnseenRun;
  private readonly timer: NodeJS.Timeout;
  private readonly sessionBefore: SessionData | undefined;
  private edits: HookEdits | undefined;
  private legacy: Answer | undefined;
  private port: Answer | string | undefined;
  private portStartedAt: number | undefined;
  private isPortCounted = false;
  private isClientDone = false;
  private isOver = false;

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    private readonly owner: RunOwner,
  ) {
    const { native } = context.request;
    this.maxBody = plan.rules.maxBody;
    this.copy = new UnseenRun(context);
    if (hasSession(native)) this.sessionBefore = sessionData(this.copy.context.request.native);
    this.timer = setTimeout(() => this.timeOut(), plan.timeout);
    this.received = this.copy.received?.catch((error: unknown) =>
      this.conclude(() => (error instanceof HTTPError && error.status === 413 ? 'size' : 'incomplete')),
    );
    context.request.lifetime.onClose(() => this.clientDone());
  }

  /** Call it just before the `after_request` hooks run. */
  watchHooks(): void {
    const { request, response } = this.context;
    if (hasAfterHooks(request.appScope)) this.edits = new HookEdits(response);
  }

  legacyBegan(): void {
    // The client's answer leaves first, since the port may hold the event loop.
    setImmediate(() => this.startPort());
  }

  legacyEnded(answer?: Answer): void {
    if (!answer) return this.conclude(() => 'incomplete');
    this.legacy = answer;
    this.judgeWhenReady();
  }

  private startPort(): void {
    if (this.isOver) return;
    this.timer.refresh();
    this.portStartedAt = performance.now();
    let isSettled = false;
    const onSettled = (status: number) => {
      isSettled = true;
      this.countPort(status >= 500);
      this.owner.portDone();
    };
    void andThen(this.copy.answer(this.plan.port, this.maxBody, onSettled), (port) => {
      if (!isSettled) onSettled(500);
      this.port ??= port;
      this.judgeWhenReady();
    });
  }

  /** A port that was stopped because its client left has neither failed nor answered. */
  private countPort(failed: boolean): void {
    if (this.isPortCounted || this.isOver) return;
    this.isPortCounted = true;
    this.plan.evidence.addShadowRun(this.portStartedAt!, failed);
  }

  private clientDone(): void {
    this.isClientDone = true;
    const hasLeft = !this.context.request.native.res.writableEnded;
    if (this.legacy && (this.legacy.body || !hasLeft)) this.judgeWhenReady();
    else this.conclude(() => 'incomplete');
  }

  private timeOut(): void {
    if (this.portStartedAt !== undefined && this.port === undefined) {
      this.countPort(true);
      this.port = `no whole answer within ${this.plan.timeout} ms (migrate.timeout)`;
    }
    this.conclude(() => (this.legacy && this.port !== undefined ? this.judge() : 'incomplete'));
  }

  /** Comparing waits until the client has its answer, unless that is past the limit, and may stream on for good. */
  private judgeWhenReady(): void {
    if (!this.legacy || this.port === undefined) return;
    if (this.isClientDone || !this.legacy.body) this.conclude(() => this.judge());
  }

  private conclude(find: () => Awaitable<Finding>): void {
    if (this.isOver) return;
    this.isOver = true;
    clearTimeout(this.timer);
    this.copy.close(false);
    if (this.portStartedAt === undefined) this.owner.portDone();
    this.owner.conclude(find);
  }

  private judge(): Awaitable<Finding> {
    const { plan, edits } = this;
    const { evidence, secondTry } = plan;
    // The host's error middleware would write the port's answer, so the status is all that is known of it.
    if (this.copy.escaped && this.copy.context.response.status === this.legacy!.status) return 'incomplete';
    const asLegacy = (answer: Answer) => (edits && !plan.isHost ? edits.applyTo(answer) : answer);
    const port = edits && typeof this.port === 'object' ? edits.applyTo(this.port) : this.port!;
    const facts = {
      request: this.context.request,
      scope: plan.scope,
      method: this.context.request.native.req.method!,
      rules: plan.rules,
      noise: () => evidence.noise,
      service: plan.service,
    };
    const judge = new Judge(facts, asLegacy(this.legacy!), port, this.sessionDifferences());
    return andThen(judge.find(), (finding) => {
      if (typeof finding !== 'object' || !secondTry || typeof port === 'string') return finding;
      const learn = async (second: Answer) => evidence.learnNoise(await judge.noiseIn(asLegacy(second)));
      return secondTry.take(learn).then(() => judge.find());
    });
  }

  private sessionDifferences(): Difference[] {
    if (!this.sessionBefore) return [];
    const [legacy, port] = [this.context, this.copy.context].map(({ request }) =>
      sessionData(request.native),
    );
    return compareSessions(this.sessionBefore, legacy!, port!);
  }
}
