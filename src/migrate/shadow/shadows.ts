import { logError } from '../../app/logger.js';
import { limitOf } from '../../config/settings.js';
import { declaredLength } from '../../http/body/incoming.js';
import type { Context } from '../../http/context.js';
import type { Diff } from '../report/report.js';
import type { Evidence } from '../evidence.js';
import { ShadowRun, type ShadowRules, type Verdict } from './run.js';

/** The shadow runs under way. It bounds their number, and records how each turns out. */
export class Shadows {
  private readonly running = new WeakMap<object, number>();
  private readonly pending = new Set<Promise<void>>();

  constructor(
    private readonly maxPerRoute: number,
    private readonly onDiff: ((diff: Diff) => unknown) | undefined,
  ) {}

  /** Gives `undefined` when the route has too many under way, or the request is too large to keep. */
  start(
    context: Context,
    port: (context: Context) => unknown,
    tally: Evidence,
    rules: ShadowRules,
  ): ShadowRun | undefined {
    const { request } = context;
    const route = request.route!;
    const count = (change: number) => this.running.set(route, (this.running.get(route) ?? 0) + change);
    if ((this.running.get(route) ?? 0) >= this.maxPerRoute) {
      tally.skip('busy');
      return undefined;
    }
    // A legacy handler that streams its upload knows no limit, and must not meet one for the port's sake.
    if ((declaredLength(request.native.req) ?? 0) > limitOf(route.config, 'limits.upload')) {
      tally.skip('size');
      return undefined;
    }

    const run = new ShadowRun(context, port, tally, rules);
    count(1);
    const recorded = run.verdict
      .then((verdict) => this.record(verdict, tally))
      .catch((error: unknown) => logError(request, error))
      .then(() => {
        this.pending.delete(recorded);
      });
    this.pending.add(recorded);
    // A port that hangs keeps its place, so that it cannot pile up connections and memory.
    void recorded.then(() => run.portReturned).then(() => count(-1));
    return run;
  }

  async settled(): Promise<void> {
    await Promise.all(this.pending);
  }

  private async record(verdict: Verdict, tally: Evidence): Promise<void> {
    if (verdict === 'match') tally.addMatch();
    else if (typeof verdict === 'string') tally.skip(verdict);
    else {
      tally.addDiff(structuredClone(verdict));
      await this.onDiff?.(verdict);
    }
  }
}
