import { inspect } from 'node:util';
import { TOKEN } from '../http/header-dict.js';
import { BottleError } from '../util/errors.js';
import { type OneOrMany, toList } from '../util/objects.js';

/** A misspelt option would quietly leave its permissive default in force. */
export function checkOptionNames(plugin: string, options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw optionError(plugin, `it takes an object of options, not ${inspect(options)}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown) throw optionError(plugin, `"${unknown}" is not one of its options: ${known.join(', ')}`);
}

/** Splits lists at commas, so that they can come straight from an INI file or the environment. */
export function splitList(list: OneOrMany<string>): string[] {
  return toList(list).flatMap((text) => String(text).match(/[^\s,]+/g) ?? []);
}

/** A list of methods or header names. */
export function tokenList(plugin: string, list: OneOrMany<string>): string[] {
  const tokens = splitList(list);
  const invalid = tokens.find((token) => !TOKEN.test(token));
  if (invalid) throw optionError(plugin, `${inspect(invalid)} is not the name of a method or header`);
  return tokens;
}

export function optionError(plugin: string, reason: string): BottleError {
  return new BottleError('PLUGIN', `Cannot set up ${plugin}(): ${reason}.`);
}
