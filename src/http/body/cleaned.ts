// The host's middleware may have cleaned or converted what its parsers left. What it has changed is taken from the
// host, so that no sanitizer is bypassed. The rest stays as it was sent, since parsing loses detail.
import { isDeepStrictEqual, types } from 'node:util';
import { getOrCreate, isPlainObject, lazy, setOwn } from '../../util/objects.js';
import type { Host } from '../context/host.js';
import { FormsDict } from '../multi-dict.js';
import { consumedError, flattenFields } from './host-parsed.js';

type Field = [name: string, value: string];

export function cleanedQuery(sent: FormsDict, host: Host): FormsDict {
  const { parsedQuery } = host;
  const cleaned = cleanedFields(sent, parsedQuery);
  // A parser alone changes things too: it drops fields past its limit, and reads bad escapes in its own way.
  return cleaned === sent || isDeepStrictEqual(parsedQuery, host.parseQuery?.()) ? sent : cleaned;
}

/** Gives `sent` itself if the host's values are the same. */
export function cleanedFields(sent: FormsDict, parsed: unknown): FormsDict {
  if (!isPlainObject(parsed) || isPlainlySame(sent, parsed)) return sent;
  const ofHost = byPlace(flattenFields(parsed));
  const changed = new Map<string, Field[]>();
  for (const [place, fields] of byPlace(sent.allItems())) {
    const others = ofHost.get(place) ?? [];
    ofHost.delete(place);
    const name = fields[0]![0];
    const hasOneName = fields.every(([each]) => each === name);
    const isDroppedByParser = others.length === 0 && (name === '' || name in Object.prototype);
    if (isDroppedByParser || isDeepStrictEqual(valuesOf(fields, hasOneName), valuesOf(others, hasOneName)))
      continue;
    changed.set(place, hasOneName ? others.map(([, value]) => [name, value]) : others);
  }
  if (changed.size === 0 && ofHost.size === 0) return sent;
  const kept = sent.allItems().flatMap((field) => changed.get(placeOf(field))?.splice(0) ?? [field]);
  return new FormsDict([...kept, ...[...ofHost.values()].flat()]);
}

function isPlainlySame({ lists }: FormsDict, parsed: Record<string, unknown>): boolean {
  for (const [name, values] of lists) if (values.length > 1 || parsed[name] !== values[0]) return false;
  return Object.keys(parsed).length === lists.size;
}

function byPlace(fields: Iterable<Field>): Map<string, Field[]> {
  const places = new Map<string, Field[]>();
  for (const field of fields) getOrCreate(places, placeOf(field), () => []).push(field);
  return places;
}

/** The same for all names that a parser may take for one: `a.b` and `a[b]`, or `a`, `a[]` and `a[0]`. */
function placeOf([name]: Field): string {
  const steps = name
    .split(/[[\].]+/)
    .filter((step, index) => step !== '' && (index === 0 || /\D/.test(step)));
  return steps.join('.');
}

/** A parser puts indexed fields in another order. */
function valuesOf(fields: Field[], keepsOrder: boolean): string[] {
  const values = fields.map(([, value]) => value);
  return keepsOrder ? values : values.sort();
}

/** A copy of the host's value, in which each integer that its parser has rounded is the one in `sent` again. */
export function cleanedJson(sent: unknown, parsed: unknown): unknown {
  const exactIntegers = lazy(() => bigintsIn(sent, new Map()));
  const restore = (original: unknown, value: unknown): unknown => {
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      if (typeof original === 'bigint' && Number(original) === value) return original;
      // It has been moved.
      const [exact = value, ...others] = original === value ? [] : (exactIntegers().get(value) ?? []);
      if (others.length > 0) throw consumedError('its large integers');
      return exact;
    }
    if (Array.isArray(value)) {
      const items = Array.isArray(original) && original.length === value.length ? original : [];
      return value.map((item, index) => restore(items[index], item));
    }
    if (!isPlainObject(value)) return types.isDate(value) ? new Date(value) : value;
    const members = isPlainObject(original) ? original : {};
    const copy = {};
    for (const key of Object.keys(value)) setOwn(copy, key, restore(members[key], value[key]));
    return copy;
  };
  return restore(sent, parsed);
}

/** By the number that each is rounded to. */
function bigintsIn(value: unknown, found: Map<number, Set<bigint>>): Map<number, Set<bigint>> {
  if (typeof value === 'bigint') getOrCreate(found, Number(value), () => new Set<bigint>()).add(value);
  if (typeof value === 'object') for (const member of Object.values(value ?? {})) bigintsIn(member, found);
  return found;
}
