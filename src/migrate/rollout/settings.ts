import { inspect } from 'node:util';
import type { BaseRequest } from '../../http/request.js';
import { type Check, type Definitions, FUNCTION, toItems } from '../definition.js';
import type { MigrationStore } from '../store/store.js';

/** Who answers: the port, the legacy side, or the legacy side with the port running beside it. */
export type MigrationMode = 'live' | 'legacy' | 'shadow';

/** A mode, or `auto`, which chooses among them by the evidence. */
export type ModeSetting = MigrationMode | 'auto';

/** A change in who answers a route, as `onChange` hears it. */
export interface ModeChange {
  /** The method and rule of the route. */
  readonly route: string;
  /** The route's `name` option. */
  readonly name: string | null;
  /** The mode in effect from now on. */
  readonly mode: MigrationMode;
  /** The share of clients for whom the port runs. */
  readonly percent: number;
  /** What was in effect until now. */
  readonly previous: { readonly mode: MigrationMode; readonly percent: number };
  /** Whether `auto` chose the new mode. Otherwise a person did. */
  readonly auto: boolean;
  /** What the evidence says of the port. */
  readonly verdict: Verdict;
  /** Why the verdict is what it is, and what the route is waiting for. */
  readonly reason: string;
  /** When the change was noticed, in ISO 8601. */
  readonly time: string;
}

/** What the evidence says of a port. */
export type Verdict = 'collecting' | 'ready' | 'differs' | 'rolled-back';

export interface RolloutOptions {
  /** What tells clients apart for `migrate.percent`. Where it gives nothing, the client's address does. */
  clientKey?: (request: BaseRequest) => string | number | undefined;
  /** Hears each change of a route's mode or share, in every process. */
  onChange?: (change: ModeChange) => unknown;
  /** Shares counts and modes with other processes. See `redisStore`. */
  store?: MigrationStore;
  /** Names the version of the ports' code. In a store, each release earns its own evidence. */
  release?: string;
  /** How many comparisons in a row must match before a port is ready. The default is 1,000. */
  minMatches?: number;
  /** The rising percentages of clients through which `auto` goes live. The default is 5, 25, 50, 100. */
  steps?: string | number | readonly number[];
  /** The fewest seconds that `auto` spends at each step. The default is 600. */
  stepSeconds?: number;
  /** The fewest good answers that a port gives at each step. The default is 200. */
  stepCalls?: number;
}

export interface RolloutRouteOptions {
  /** Who answers. The default is `live`. */
  'migrate.mode'?: ModeSetting;
  /** The share of clients for whom the port runs, from 0 to 100. */
  'migrate.percent'?: number;
  /** How many comparisons in a row must match before the port is ready. The default is 1,000. */
  'migrate.min_matches'?: number;
  /** The rising percentages of clients through which `auto` goes live. The default is 5, 25, 50, 100. */
  'migrate.steps'?: string | number | readonly number[];
  /** The fewest seconds that `auto` spends at each step. The default is 600. */
  'migrate.step_seconds'?: number;
  /** The least number of good answers that the port gives at each step. The default is 200. */
  'migrate.step_calls'?: number;
}

export interface RolloutSettings {
  mode: ModeSetting;
  percent: number;
  min_matches: number;
  steps: readonly number[];
  step_seconds: number;
  step_calls: number;
}

export const ROLLOUT_CHECKS: Record<string, Check> = {
  clientKey: FUNCTION,
  onChange: FUNCTION,
  store: [
    'what redisStore(client) returns',
    (value) => typeof (value as Partial<MigrationStore> | null)?.exchange === 'function',
  ],
  release: ['a string that is not empty', (value) => typeof value === 'string' && value !== ''],
};

export const ROLLOUT_SETTINGS: Definitions<RolloutSettings> = {
  mode: { value: 'live', filter: toMode, help: 'Who answers: live, legacy, shadow or auto.' },
  percent: { value: 100, filter: toPercent, help: 'The share of clients for whom the port runs.' },
  min_matches: {
    value: 1000,
    option: 'minMatches',
    filter: (value) => toCount(value, 1),
    help: 'How many comparisons in a row must match before the port is ready.',
  },
  steps: {
    value: [5, 25, 50, 100],
    option: 'steps',
    filter: toSteps,
    help: 'The percentages of clients through which auto goes live.',
  },
  step_seconds: {
    value: 600,
    option: 'stepSeconds',
    filter: toSeconds,
    help: 'The least time that auto spends at each step.',
  },
  step_calls: {
    value: 200,
    option: 'stepCalls',
    filter: (value) => toCount(value, 0),
    help: 'The least number of good answers that the port gives at each step.',
  },
};

export function toMode(value: unknown): ModeSetting {
  const mode = String(value).trim().toLowerCase();
  if (mode === 'live' || mode === 'legacy' || mode === 'shadow' || mode === 'auto') return mode;
  throw new TypeError(`expected auto, live, legacy or shadow, not ${inspect(value)}`);
}

export function toPercent(value: unknown): number {
  const percent = toNumber(typeof value === 'string' ? value.replace(/%\s*$/, '') : value);
  if (percent >= 0 && percent <= 100) return percent;
  throw new TypeError(`expected a number from 0 to 100, not ${inspect(value)}`);
}

function toSteps(value: unknown): number[] {
  const steps = toItems(value).map(toPercent);
  if (steps.length > 0 && steps.every((step, index) => step > (steps[index - 1] ?? 0))) return steps;
  throw new TypeError(`expected rising percentages above 0, such as 5, 25, 100, not ${inspect(value)}`);
}

function toCount(value: unknown, least: number): number {
  const count = toNumber(value);
  if (Number.isSafeInteger(count) && count >= least) return count;
  throw new TypeError(`expected a whole number from ${least} up, not ${inspect(value)}`);
}

function toSeconds(value: unknown): number {
  const seconds = toNumber(value);
  if (Number.isFinite(seconds) && seconds >= 0) return seconds;
  throw new TypeError(`expected a number of seconds, not ${inspect(value)}`);
}

/** `Number` alone would read an empty value as 0. */
function toNumber(value: unknown): number {
  if (typeof value === 'number') return value;
  return /^\d*\.?\d+$/.test(String(value).trim()) ? Number(value) : NaN;
}
