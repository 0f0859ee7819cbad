import { clip, clipPair, type Difference, MAX_DIFFERENCES, MAX_TEXT } from './difference.js';
import { isNoisyField, rootOf } from './json-noise.js';
import { isContainer, isPlainlyEqual, isSameNumber, isWithin, numberText, typeOf } from './json-values.js';
import { keysTo, leavesOf, type Pair, pathOf } from './json-walk.js';
import { REDACTED, type Redaction } from './redaction.js';
import type { ComparisonOptions } from './options.js';
import { isSameText } from './text.js';
import { claimsThatDiffer, withClaim } from './tokens.js';

/** Compares what `parseJson` has given, by value. */
export function compareJson(legacy: unknown, port: unknown, options: ComparisonOptions): Difference[] {
  if (isPlainlyEqual(legacy, port)) return [];
  const differences: Difference[] = [];
  for (const pair of leavesOf(rootOf(legacy, port, options), false)) {
    if (isSameValue(pair, options)) continue;
    differences.push(describe(pair, options));
    if (differences.length === MAX_DIFFERENCES) break;
  }
  return differences;
}

function isSameValue(pair: Pair, options: ComparisonOptions): boolean {
  const { legacy, port } = pair;
  if (legacy === port || isSameNumber(legacy, port)) return true;
  if (options.tolerance && isWithin(legacy, port, options.tolerance)) return true;
  if (isNoisyField(pair, options)) return true;
  const areStrings = typeOf(legacy) === 'string' && typeOf(port) === 'string';
  return areStrings && isSameText(legacy as string, port as string, options);
}

function describe(pair: Pair, options: ComparisonOptions): Difference {
  const { legacy, port } = pair;
  const { redaction } = options;
  const isSecret = keysTo(pair).some((key) => typeof key === 'string' && redaction.isSecret(key));
  const show = (value: unknown) =>
    value === undefined ? value : isSecret ? REDACTED : preview(value, redaction);
  const where = clip(redaction.text(pathOf(pair)));
  const claims =
    typeof legacy === 'string' && typeof port === 'string' ? claimsThatDiffer(legacy, port, options) : [];
  return withClaim({ kind: 'json', where, ...clipPair(show(legacy), show(port)) }, claims[0], options);
}

/** The value as JSON without its secrets. Of a container, it writes little more than can be shown. */
function preview(value: unknown, redaction: Redaction, room = MAX_TEXT + 1): string {
  const number = numberText(value);
  if (number !== undefined) return redaction.text(number);
  if (typeof value === 'string') return JSON.stringify(redaction.line(value));
  if (!isContainer(value)) return String(value);
  const isArray = Array.isArray(value);
  let text = isArray ? '[' : '{';
  for (const key of Object.keys(value)) {
    if (text.length >= room) return text;
    text += (text.length > 1 ? ',' : '') + (isArray ? '' : `${preview(key, redaction)}:`);
    text += redaction.isSecret(key) ? REDACTED : preview(value[key], redaction, room - text.length);
  }
  return text + (isArray ? ']' : '}');
}
