import { inspect } from 'node:util';
import { BottleError } from '../util/errors.js';
import type { Check } from './definition.js';
import { DEFINITIONS } from './config/reader.js';
import { COMPARE_CHECKS, type CompareOptions } from './compare/settings.js';
import { FORWARD_CHECKS, type ForwardOptions } from './proxy/settings.js';
import { ROLLOUT_CHECKS, type RolloutOptions } from './rollout/settings.js';
import { SIDE_CHECKS, type SideOptions } from './shadow/settings.js';

/** The options of a `Migration`. Those that are plain data are the defaults of its `migrate.*` config keys. */
export interface MigrationOptions extends SideOptions, ForwardOptions, CompareOptions, RolloutOptions {}

/** An option without a check here is the default of a config key, and meets that key's filter. */
const CHECKS: Record<string, Check | undefined> = {
  ...Object.fromEntries(
    Object.values(DEFINITIONS).flatMap(({ option }) => (option ? [[option, undefined]] : [])),
  ),
  ...SIDE_CHECKS,
  ...FORWARD_CHECKS,
  ...COMPARE_CHECKS,
  ...ROLLOUT_CHECKS,
};

export function checkOptions(options: MigrationOptions): void {
  if (typeof options !== 'object' || options === null || options instanceof URL)
    throw new BottleError('MIGRATE', 'A Migration takes an object of options, as in { legacy: url }.');
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(CHECKS, name)) {
      const remedy = Object.hasOwn(DEFINITIONS, name)
        ? `Set the config key migrate.${name}.`
        : `It has ${Object.keys(CHECKS).join(', ')}.`;
      throw new BottleError('MIGRATE', `A Migration has no option ${inspect(name)}. ${remedy}`);
    }
    const [expected, accepts] = CHECKS[name] ?? [];
    if (value !== undefined && accepts?.(value) === false)
      throw new BottleError('MIGRATE', `The option ${name} is ${expected}, not ${inspect(value)}.`);
  }
}
