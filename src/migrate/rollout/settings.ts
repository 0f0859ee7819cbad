import { inspect } from 'node:util';
import type { BaseRequest } from '../../http/request.js';
import { type Check, type Definitions, FUNCTION } from '../definition.js';

/** Who answers: the port, the legacy side, or the legacy side with the port running beside it. */
export type MigrationMode = 'live' | 'legacy' | 'shadow';

export interface RolloutOptions {
  /** What tells clients apart for `migrate.percent`. Where it gives nothing, the client's address does. */
  clientKey?: (request: BaseRequest) => string | number | undefined;
}

export interface RolloutRouteOptions {
  /** Who answers. The default is `live`. */
  'migrate.mode'?: MigrationMode;
  /** The share of clients for whom the port runs, from 0 to 100. */
  'migrate.percent'?: number;
}

export interface RolloutSettings {
  mode: MigrationMode;
  percent: number;
}

export const ROLLOUT_CHECKS: Record<string, Check> = { clientKey: FUNCTION };

export const ROLLOUT_SETTINGS: Definitions<RolloutSettings> = {
  mode: { value: 'live', filter: toMode, help: 'Who answers: live, legacy or shadow.' },
  percent: { value: 100, filter: toPercent, help: 'The share of clients for whom the port runs.' },
};

function toMode(value: unknown): MigrationMode {
  const mode = String(value).trim().toLowerCase();
  if (mode === 'live' || mode === 'legacy' || mode === 'shadow') return mode;
  throw new TypeError(`expected live, legacy or shadow, not ${inspect(value)}`);
}

function toPercent(value: unknown): number {
  const percent =
    typeof value === 'number' ? value : Number(/^(\d*\.?\d+) *%?$/.exec(String(value).trim())?.[1]);
  if (percent >= 0 && percent <= 100) return percent;
  throw new TypeError(`expected a number from 0 to 100, not ${inspect(value)}`);
}
