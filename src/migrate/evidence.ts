import type { Diff } from './compare/difference.js';
import type { SkipReason } from './report/report.js';

/** Takes what the two sides of one route have done. `started` is a reading of `performance.now()`. */
export interface Evidence {
  /** The legacy side has answered a client, or failed to. */
  addLegacyRun(started: number, failed: boolean): void;
  /** The port has run in the shadow, where no client sees it. */
  addShadowRun(started: number, failed: boolean): void;
  /** A request was not forwarded, so neither side has seen it. */
  addRefusal(): void;
  addMatch(status: number): void;
  addDiff(diff: Diff): void;
  skip(reason: SkipReason): void;
  /** The places in an answer where the legacy side has disagreed with itself. */
  readonly noise: ReadonlySet<string>;
  learnNoise(places: readonly string[]): void;
}
