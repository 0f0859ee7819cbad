import { AsyncResource } from 'node:async_hooks';
import type { Handler } from '../../app/types.js';
import type { Bottle } from '../../bottle.js';
import type { HeaderPairs } from '../../bridge/tap.js';
import type { Context } from '../../http/context/context.js';
import { logError } from '../../http/context/log.js';
import { closest, type Scope } from '../../http/context/scope.js';
import { HTTPError } from '../../http/response.js';
import { andThen, type Awaitable } from '../../util/awaitable.js';
import type { Difference } from '../compare/difference.js';
import type { Side } from '../compare/side-headers.js';
import { CandidateRun } from '../legacy/candidate-run.js';
import type { Chains } from '../legacy/chains.js';
import { WireRequest } from '../legacy/reentry.js';
import type { LegacySide, Repeater } from '../legacy/sides.js';
import type { SideAnswer } from '../legacy/tap.js';
import type { SkipReason } from '../report/report.js';
import { type Ask, Comparison } from './comparison.js';
import { type Experiment, isOutage } from './experiment.js';
import { HookEdits } from './hook-edits.js';
import { type SessionWatch, watchSessions } from './session.js';
import { Verifier } from './verifier.js';

const SHADOW = { kind: 'shadow' } as const;

/** One route's shadow runs. It bounds their number, and ends those that are overdue. */
export class Shadows {
  readonly verifier: Verifier;
  /** The runs that hold a place: until they are judged, and until their port has returned, however late. */
  places = 0;

  private readonly waiting = new Set<ShadowRun>();
  /** One timer serves all runs, as setting one for each cost more than comparing. */
  private timer: NodeJS.Timeout | undefined;
  private timerEndsAt = Infinity;
  /** A timer that a request starts must not keep that request's context. */
  private readonly outsideRequests = new AsyncResource('Shadows');

  constructor(readonly experiment: Experiment) {
    this.verifier = new Verifier(experiment);
  }

  get isBusy(): boolean {
    return this.places >= this.experiment.shared.maxShadows || this.experiment.isBusy;
  }

  watch(run: ShadowRun): void {
    this.waiting.add(run);
    if (run.deadline < this.timerEndsAt) this.wakeAt(run.deadline);
    else if (this.waiting.size === 1) this.timer!.ref();
  }

  unwatch(run: ShadowRun): void {
    this.waiting.delete(run);
    if (this.waiting.size === 0) this.timer?.unref();
  }

  private wakeAt(time: number): void {
    clearTimeout(this.timer);
    this.timerEndsAt = time;
    const delay = Math.max(1, Math.floor(time - performance.now()));
    this.timer = this.outsideRequests.runInAsyncScope(() => setTimeout(() => this.endOverdue(), delay));
  }

  private endOverdue(): void {
    this.timerEndsAt = Infinity;
    for (const run of this.waiting) {
      if (run.deadline <= performance.now()) run.timeOut();
      else if (run.deadline < this.timerEndsAt) this.wakeAt(run.deadline);
    }
  }
}

/**
 * One request's port. It clones the request at once, starts when the legacy side has begun its answer, and is
 * held against that when the client has it.
 */
export class ShadowRun {
  /** Resolves when the request's body has arrived, or will not. Without one to wait for, it is not there. */
  readonly received: Promise<unknown> | undefined;
  deadline: number;

  private readonly experiment: Experiment;
  private readonly candidate: CandidateRun;
  private readonly wire: WireRequest;
  private readonly scope: Scope;
  private readonly repeater: Repeater | undefined;
  private readonly sessions: SessionWatch | undefined;
  private readonly timeout: number;
  private readonly recorded: () => void;
  private readonly times = { legacy: 0, port: 0 };
  private edits: HookEdits | undefined;
  private legacy: SideAnswer | undefined;
  private port: SideAnswer | string | undefined;
  private portStartedAt: number | undefined;
  private isPortCounted = false;
  private isClientDone = false;
  private isOver = false;
  /** Of the port's return and the verdict, how many its place still waits for. */
  private holds = 2;

  constructor(
    private readonly context: Context,
    private readonly shadows: Shadows,
    side: LegacySide,
    private readonly chains: Chains,
    private readonly isRepeatable: boolean,
    /** Whether the port is live for other clients. Then trials judge its failures, and live checks bring the probes. */
    private readonly isBesideStep: boolean,
  ) {
    const { request } = context;
    const { experiment } = shadows;
    const { maxBody, workload } = experiment.shared;
    const timeout = experiment.setting('timeout');
    this.experiment = experiment;
    this.timeout = timeout;
    this.deadline = performance.now() + timeout;
    this.candidate = new CandidateRun(context);
    this.wire = new WireRequest(request, maxBody);
    this.scope = experiment.shared.sides.scopeOf(request);
    if (isRepeatable && experiment.investigates) {
      const chain = (side: Side) =>
        side === 'port' ? this.portHandler : chains.legacyAgain(experiment.setting('skip'));
      this.repeater = side.repeat(context, this.wire, chain, { maxBody, timeout });
    }
    this.sessions = watchSessions(request, this.candidate.context.request);
    this.received = this.candidate.received?.catch((error: unknown) =>
      this.skip(error instanceof HTTPError && error.status === 413 ? 'size' : 'incomplete'),
    );
    this.recorded = workload.begin();
    shadows.places++;
    shadows.watch(this);
    request.lifetime.onClose(() => this.clientDone());
  }

  /** Call it just before the `after_request` hooks run. */
  watchHooks(): void {
    const { request, response } = this.context;
    // The built-in ones run for the port by themselves, and leave the host's answer alone.
    const hooksOf = ({ hookLists }: Bottle) =>
      request.handoff!.to === 'host' ? hookLists.named('after_request') : hookLists.after;
    if (closest(request.appScope, (app) => hooksOf(app)[0])) this.edits = new HookEdits(response);
  }

  legacyBegan(milliseconds: number, headers: HeaderPairs): void {
    this.sessions?.legacyAnswered(headers);
    this.times.legacy = milliseconds;
    // The client's answer leaves first, since the port may hold the event loop.
    setImmediate(() => this.startPort());
  }

  legacyEnded(answer?: SideAnswer): void {
    if (!answer) return this.skip('incomplete');
    this.legacy = answer;
    this.judgeWhenReady();
  }

  timeOut(): void {
    if (this.portStartedAt !== undefined && this.port === undefined) {
      this.countPort(true);
      this.port = `no whole answer within ${this.timeout} ms (migrate.timeout)`;
    }
    if (this.legacy && this.port !== undefined) this.conclude(() => this.judge());
    else this.skip('incomplete');
  }

  private get portHandler(): Handler {
    const rejection = this.context.request.handoff?.rejection;
    return rejection ? () => rejection : this.chains.shadow;
  }

  private startPort(): void {
    if (this.isOver) return;
    this.portStartedAt = performance.now();
    this.deadline = this.portStartedAt + this.timeout;
    let isSettled = false;
    const onSettled = (status: number) => {
      isSettled = true;
      this.countPort(status >= 500);
      this.release();
    };
    void andThen(
      this.candidate.answer(this.portHandler, this.wire.method, this.experiment.shared.maxBody, onSettled),
      (answer) => {
        if (!isSettled) onSettled(500);
        this.port ??= answer;
        this.judgeWhenReady();
      },
    );
  }

  /** A port that was stopped because its client left has neither failed nor answered. */
  private countPort(failed: boolean): void {
    if (this.isPortCounted || this.isOver) return;
    this.isPortCounted = true;
    this.times.port = performance.now() - this.portStartedAt!;
    if (this.isBesideStep) return;
    // The host chooses the status for an error that names none, and has shown which for the legacy side's.
    const { thrown, status = 500 } = this.legacy ?? {};
    const { escaped, context } = this.candidate;
    const isFailure = failed && !(escaped && thrown && !thrown.status && status < 500);
    if (isFailure && escaped) logError(context.request, escaped.error);
    this.experiment.evidence.addShadowRun(this.portStartedAt!, isFailure);
  }

  private clientDone(): void {
    this.isClientDone = true;
    const hasLeft = !this.context.request.native.res.writableEnded;
    if (this.legacy && (this.legacy.body || !hasLeft)) this.judgeWhenReady();
    else this.skip('incomplete');
  }

  /** Comparing waits until the client has its answer, unless that is past the limit, and may stream on for good. */
  private judgeWhenReady(): void {
    if (!this.legacy || this.port === undefined) return;
    if (this.isClientDone || !this.legacy.body) this.conclude(() => this.judge());
  }

  private skip(reason: SkipReason): void {
    this.conclude(() => this.experiment.evidence.skip(reason));
  }

  private conclude(record: () => unknown): void {
    if (this.isOver) return;
    this.isOver = true;
    this.shadows.unwatch(this);
    this.candidate.close(false);
    if (this.portStartedAt === undefined) this.release();
    this.experiment.runUnseen(this.context.request, record, () => {
      this.repeater?.close();
      this.release();
      this.recorded();
    });
  }

  private release(): void {
    this.holds--;
    if (this.holds === 0) this.shadows.places--;
  }

  private judge(): Awaitable<unknown> {
    if (this.isBesideStep && [this.legacy!, this.port!].some(isFailure))
      return this.experiment.evidence.skip('incomplete');
    const found = andThen(this.wire.received, () => this.sessions?.differences() ?? []);
    return andThen(found, (inSession) =>
      inSession === 'race' ? this.experiment.evidence.addRace(SHADOW) : this.compare(inSession),
    );
  }

  private compare(inSession: Difference[]): Awaitable<unknown> {
    const { experiment, repeater, times } = this;
    const { request } = this.context;
    const edited = (answer: SideAnswer) => this.edits?.applyTo(answer) ?? answer;
    // The hooks cannot see or change the host's answer.
    const legacy = request.handoff!.answeredBy === 'host' ? this.legacy! : edited(this.legacy!);
    const port = typeof this.port === 'string' ? this.port : edited(this.port!);
    const ask: Ask | undefined =
      repeater &&
      ((side) =>
        repeater.ask(side).then((answer) => answer && (repeater.meetsHooks ? answer : edited(answer))));
    const subject = experiment.subjectOf(request, this.wire, this.scope);
    const comparison = new Comparison(subject, legacy, port, experiment.noiseFor(subject), inSession);
    const occasion = { source: SHADOW, ask, times, isSessionShared: this.sessions?.isShared };
    return andThen(experiment.judge(comparison, occasion), (conclusion) => {
      const mayProbe =
        conclusion !== 'skipped' && this.isRepeatable && !this.isBesideStep && experiment.setting('verify');
      return mayProbe ? this.shadows.verifier.afterShadow(subject, legacy) : undefined;
    });
  }
}

function isFailure(answer: SideAnswer | string): boolean {
  return typeof answer === 'string' || answer.status >= 500 || isOutage(answer);
}
