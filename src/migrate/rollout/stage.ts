import { toRank } from './replica.js';
import { LOWEST_RATE } from './statistics.js';

/** Where `auto` has taken a port. Processes share it as JSON, and a change makes a new one. */
export interface Stage {
  /** How often a person has started the rollout again. */
  readonly restarts: number;
  /** How often a late difference or a crash has undone progress. */
  readonly setbacks: number;
  /** The share of clients that the port answers. It is 0 in the shadow, and after a rollback. */
  readonly percent: number;
  /** When this step began, by the store's clock. */
  readonly since: number;
  /** The good answers that the port gave at this step before its latest trial. */
  readonly earlierAnswers: number;
  /** The failure rate above which the port is suspected. */
  readonly usualRate: number;
  /** The differences that were known when the port left the shadow. */
  readonly knownDifferences: number;
  readonly trials: number;
  readonly isOnTrial: boolean;
  readonly rollback?: Rollback;
}

export interface Rollback {
  /** The step at which it happened. */
  readonly percent: number;
  /** The requests that each side got in the trial, and how many of them failed. */
  readonly calls: number;
  readonly portErrors: number;
  readonly legacyErrors: number;
  /** The time of the latest `setMode` before it. Only a later one can start the rollout again. */
  readonly lastSetAt: number;
  /** Why, if not for a trial. Then the counts above are 0. */
  readonly cause?: 'block' | 'crashes';
}

export const FIRST_STAGE: Stage = {
  restarts: 0,
  setbacks: 0,
  percent: 0,
  since: 0,
  earlierAnswers: 0,
  usualRate: LOWEST_RATE,
  knownDifferences: 0,
  trials: 0,
  isOnTrial: false,
};

/** Settles what processes have decided apart. A rollback beats all but a person's restart, however late it arrives. */
export function rankOfStage(stage: Stage): string {
  const { restarts, rollback, setbacks, percent, trials, isOnTrial } = stage;
  return toRank(restarts, rollback ? 1 : 0, setbacks, percent * 1e9, trials, isOnTrial ? 0 : 1);
}
