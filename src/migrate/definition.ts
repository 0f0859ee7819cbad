// How each part of a migration declares its config keys and options.
import { toList } from '../util/objects.js';

/** One `migrate.*` key. */
export interface Definition<Value> {
  readonly value: Value;
  readonly help: string;
  /** The option of `Migration` that gives the key another default. */
  readonly option?: string;
  filter(value: unknown): Value;
}

export type Definitions<Settings> = { readonly [Key in keyof Settings]: Definition<Settings[Key]> };

/** For an option that is no config key. */
export type Check = readonly [expected: string, accepts: (value: unknown) => boolean];

export const FUNCTION: Check = ['a function', (value) => typeof value === 'function'];
export const COUNT: Check = [
  'a whole number above 0',
  (value) => Number.isInteger(value) && (value as number) > 0,
];
export const NAMES: Check = [
  'a list of names',
  (value) => Array.isArray(value) && value.every((name) => typeof name === 'string'),
];

/** An INI file separates the items by commas or lines. */
export function toItems(value: unknown): unknown[] {
  if (typeof value !== 'string') return toList(value);
  return value.split(/[,\n]/).flatMap((item) => item.trim() || []);
}
