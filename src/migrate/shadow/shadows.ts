import { logError } from '../../http/context/log.js';
import type { Route } from '../../app/route.js';
import type { Context } from '../../http/context/context.js';
import { andThen, attempt } from '../../util/awaitable.js';
import type { Evidence } from '../evidence.js';
import type { Diff } from '../compare/difference.js';
import type { Finding } from './judge.js';
import { type Plan, ShadowRun } from './run.js';

/** The shadow runs under way. It bounds their number, and records how each turns out. */
export class Shadows {
  private readonly running = new WeakMap<Route, number>();
  /** Each run that is not recorded yet, with those who wait for it. */
  private readonly pending = new Set<(() => void)[]>();

  constructor(
    private readonly maxPerRoute: number,
    private readonly onDiff: ((diff: Diff) => unknown) | undefined,
  ) {}

  isBusy(route: Route): boolean {
    return (this.running.get(route) ?? 0) >= this.maxPerRoute;
  }

  start(route: Route, context: Context, plan: Plan): ShadowRun {
    const waiting: (() => void)[] = [];
    const recorded = () => {
      plan.secondTry?.close();
      this.pending.delete(waiting);
      for (const resolve of waiting) resolve();
    };
    this.pending.add(waiting);
    this.count(route, 1);
    return new ShadowRun(context, plan, {
      // A port that hangs keeps its place, so that it cannot pile up connections and memory.
      portDone: () => this.count(route, -1),
      conclude: (find) => {
        void attempt(
          () => andThen(find(), (finding) => this.record(finding, plan.evidence)),
          recorded,
          (error) => {
            logError(context.request, error);
            recorded();
          },
        );
      },
    });
  }

  async settled(): Promise<void> {
    await Promise.all(
      [...this.pending].map((waiting) => new Promise<void>((resolve) => waiting.push(resolve))),
    );
  }

  private count(route: Route, change: number): void {
    this.running.set(route, (this.running.get(route) ?? 0) + change);
  }

  private record(finding: Finding, evidence: Evidence): unknown {
    if (typeof finding === 'number') return evidence.addMatch(finding);
    if (typeof finding === 'string') return evidence.skip(finding);
    evidence.addDiff(structuredClone(finding));
    return this.onDiff?.(finding);
  }
}
