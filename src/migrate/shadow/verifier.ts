// The extra reads of `verify`: probes of a route's guards, and checks of its live port.
import type { Context } from '../../http/context/context.js';
import type { Scope } from '../../http/context/scope.js';
import type { BaseRequest } from '../../http/request.js';
import type { BaseResponse } from '../../http/response.js';
import { type Limits, WireRequest } from '../legacy/reentry.js';
import { watchStoredSession } from '../legacy/stored-session.js';
import { type SideAnswer, tapAnswer } from '../legacy/tap.js';
import { type Ask, Comparison, fingerprintOf, type Subject } from './comparison.js';
import { type Experiment, isOutage } from './experiment.js';
import { hasChangedBeaker } from './session.js';

/** Samples of one route that may be under way at once. */
const MAX_SAMPLES = 4;
/** A kind of request is seldom seen until this many of it have been sampled. */
const RARE_UNTIL = 3;
/** Milliseconds between samples of the common kinds, so that a busy route pays next to nothing for them. */
const COMMON_GAP = 20;
const MAX_REMEMBERED = 2000;
/** Of the live checks, one in this many is probed too. */
const PROBED_CHECKS = 4;

/** Chooses among one route's reads: first a kind seldom seen, then a URL that it has not had, and then any. */
class Sampler {
  private readonly counts = new Map<string, number>();
  private takenAt = 0;

  /** `fullness` is that of the budget, whose last part is kept for the better choices. */
  takes(kind: string, url: string, fullness: number, isUrgent: boolean): boolean {
    const count = this.counts.get(kind) ?? 0;
    const now = performance.now();
    const isCommonDue = () =>
      now - this.takenAt >= COMMON_GAP && fullness >= (this.counts.has(url) ? 1 : 0.5);
    if (count >= RARE_UNTIL && !isUrgent && !isCommonDue()) return false;
    // Forgetting has the rare kinds checked anew, which finds a port that has only later gone wrong.
    if (this.counts.size > MAX_REMEMBERED || count > MAX_REMEMBERED / 40) this.counts.clear();
    this.counts.set(kind, (this.counts.get(kind) ?? (count && RARE_UNTIL)) + 1).set(url, 1);
    this.takenAt = now;
    return true;
  }

  /** Has the next requests of this kind taken. */
  pursue(kind: string): void {
    this.counts.set(kind, -RARE_UNTIL);
  }
}

export class Verifier {
  private readonly probes = new Sampler();
  private readonly checks = new Sampler();
  private underWay = 0;
  private checked = 0;

  constructor(private readonly experiment: Experiment) {}

  /** Perhaps probes the guards with a read that the legacy side has answered. */
  afterShadow(subject: Subject, answer: SideAnswer): Promise<void> | undefined {
    // What a client was refused, or did not find, tells nothing of who else may see it.
    if (answer.status >= 400 || !this.hasRoom) return undefined;
    const { budget } = this.experiment;
    const { request, wire } = subject;
    const kind = kindOf(request, answer.status, answer.body);
    if (!this.probes.takes(kind, wire.url, budget.fullness, this.owesProbes(subject))) return undefined;
    return this.counted(() => this.probeAll(subject));
  }

  /** Perhaps has the legacy side answer a read that the live port is answering now. */
  afterLive(context: Context, scope: Scope): void {
    const { request, response } = context;
    const { experiment } = this;
    const { shared, budget, evidence } = experiment;
    // Only the port knows the validator that it has given out.
    if (response.status === 304 || !this.hasRoom) return;
    const kind = kindOf(request, response.status, response.body);
    const isUrgent = evidence.needsChecks && budget.fullness > 0.25;
    if (!this.checks.takes(kind, request.native.req.url!, budget.fullness, isUrgent)) return;

    const subject = experiment.subjectOf(request, new WireRequest(request, shared.maxBody), scope);
    const answered = new Promise<SideAnswer | undefined>((ended) =>
      tapAnswer(context, { maxBody: shared.maxBody, began() {}, ended }),
    );
    budget.samples--;
    const check = async () => {
      const hasChangedSession = watchStoredSession(request.native);
      const live = await this.whenSent(request, answered);
      // The legacy side would miss a flash message that the port has shown, so then the port runs again too.
      const isStale = hasChangedSession() || hasChangedBeaker(request);
      const port = live && isStale ? await subject.wire.ask('port', this.limits) : live;
      await this.check(subject, kind, port);
    };
    experiment.runUnseen(request, () => this.counted(check), shared.workload.begin());
  }

  private get hasRoom(): boolean {
    const { experiment } = this;
    return experiment.budget.samples >= 1 && this.underWay < MAX_SAMPLES && !experiment.isBusy;
  }

  private get limits(): Limits {
    return { maxBody: this.experiment.shared.maxBody, timeout: this.experiment.setting('timeout') };
  }

  private async counted(work: () => Promise<void>): Promise<void> {
    this.underWay++;
    try {
      await work();
    } finally {
      this.underWay--;
    }
  }

  /** The client has its answer first. An event stream never ends, and is not checked. */
  private whenSent(
    request: BaseRequest,
    answered: Promise<SideAnswer | undefined>,
  ): Promise<SideAnswer | undefined> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, this.limits.timeout, undefined);
      request.lifetime.onClose(() => {
        clearTimeout(timer);
        resolve(answered);
      });
    });
  }

  private async check(subject: Subject, kind: string, port: SideAnswer | undefined): Promise<void> {
    const { experiment } = this;
    const legacy = port && (await this.beside(port, subject, await subject.wire.ask('legacy', this.limits)));
    // A legacy side that fails is no reason to go back to it.
    if (!legacy || legacy.status >= 500 || isOutage(legacy)) return;
    const conclusion = await experiment.judge(
      new Comparison(subject, legacy, port, experiment.noiseFor(subject)),
      {
        source: { kind: 'live' },
        ask: (side) => subject.wire.ask(side, this.limits),
      },
    );
    if (conclusion === 'suspect') this.checks.pursue(kind);
    if (conclusion !== 'match' || legacy.status >= 400) return;
    this.checked++;
    const isDue = this.checked % PROBED_CHECKS === 0 && experiment.budget.samples >= 1;
    if (isDue || this.owesProbes(subject)) await this.probeAll(subject);
  }

  /** An error of the legacy side is written out only if there is no error of the port's to hold it against. */
  private async beside(
    port: SideAnswer,
    { wire }: Subject,
    legacy: SideAnswer | undefined,
  ): Promise<SideAnswer | undefined> {
    if (!legacy?.thrown) return legacy;
    if (port.thrown) return { ...legacy, status: legacy.thrown.status ?? port.status };
    this.experiment.budget.samples--;
    return wire.ask('legacy', { ...this.limits, writesErrors: true });
  }

  /** Whether `ready` waits for more probes, or a block for one of this very request. */
  private owesProbes({ request, wire, credentials }: Subject): boolean {
    const { evidence } = this.experiment;
    const isAwaited = (user: string | undefined) =>
      evidence.awaitsMatch(
        fingerprintOf({ wire: credentials.replaceIn(wire, user), probe: { user }, credentials }),
      );
    if (!credentials.areIn(request.native.req))
      return evidence.hasBlocks && credentials.users.some(isAwaited);
    return credentials.users.some(
      (user) => evidence.needsProbe(user) || (evidence.hasBlocks && isAwaited(user)),
    );
  }

  private async probeAll(original: Subject): Promise<void> {
    const { request, wire, credentials } = original;
    const users = credentials.users.slice(credentials.areIn(request.native.req) ? 0 : 1);
    this.experiment.budget.samples -= users.length;
    for (const user of users) {
      const subject = { ...original, wire: credentials.replaceIn(wire, user), probe: { user } };
      // A side that hangs would have `close` wait for one timeout after another.
      if (!(await this.probe(subject))) return;
    }
  }

  /**
   * Both sides are asked through the server, so that the host's logins and the app's hooks see the other user.
   * Tells whether they answered.
   */
  private async probe(subject: Subject): Promise<boolean> {
    const { experiment } = this;
    const source = { kind: 'probe', user: subject.probe!.user } as const;
    const legacy = await subject.wire.reenter('legacy', this.limits);
    if (!legacy || isOutage(legacy)) return legacy !== undefined;
    if (!legacy.isTaken) {
      // A guard ahead of both sides has answered, or thrown, and will do so for the live port too.
      const fingerprint = () => fingerprintOf(subject);
      experiment.evidence.addMatch({ source, status: legacy.status, fingerprint });
      return true;
    }
    const ask: Ask = (side) => subject.wire.ask(side, this.limits);
    const port = await ask('port');
    const compared = port && (await this.beside(port, subject, legacy));
    if (compared)
      await experiment.judge(new Comparison(subject, compared, port, experiment.noiseFor(subject)), {
        source,
        ask,
      });
    return port !== undefined;
  }
}

/** Every live read pays for this, so the answer's shape is told by its size and a few words, and nothing is parsed. */
function kindOf({ method, queryString }: BaseRequest, status: number, body: BaseResponse['body']): string {
  // A number that is zero or negative, and an empty value, are kinds of their own.
  const query = queryString && queryString.slice(0, 200).replace(/=(-|0(?![^&]))?[^&]+|=0/g, '=$1.');
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) return `${method} ${status} ${query}`;
  let marks = 0;
  for (const mark of ['null', '[]', 'true', 'false']) marks = 2 * marks + Number(body.includes(mark));
  return `${method} ${status} ${query} ${Math.round(2 * Math.log2(body.length + 1))} ${marks}`;
}
