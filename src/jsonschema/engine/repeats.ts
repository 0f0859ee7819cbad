import { getOrCreate } from '../../util/objects.js';

/** Whether two items are equal as JSON, in about linear time. */
export function hasRepeats(items: unknown[]): boolean {
  const scalars = items.filter((item) => typeof item !== 'object');
  if (new Set(scalars).size < scalars.length) return true;
  return hasEqualContainers(
    items.filter((item) => typeof item === 'object'),
    16,
  );
}

/**
 * Groups the items by their first tokens, and reads further only within a group. Reading each to its end would
 * go through the deepest data once for every level of a recursive schema.
 */
function hasEqualContainers(items: unknown[], maxTokens: number): boolean {
  if (items.length < 2) return false;
  const whole = new Set<string>();
  const unfinished = new Map<string, unknown[]>();
  for (const item of items) {
    const tokens: string[] = [];
    const isWhole = tokenize(item, tokens, maxTokens);
    const text = tokens.join();
    if (!isWhole) getOrCreate(unfinished, text, () => []).push(item);
    else if (whole.has(text)) return true;
    else whole.add(text);
  }
  return [...unfinished.values()].some((group) => hasEqualContainers(group, maxTokens * 4));
}

/** Equal values give equal tokens, whatever the order of their members. Tells whether it reached the end. */
function tokenize(value: unknown, tokens: string[], max: number): boolean {
  if (tokens.length >= max) return false;
  if (Array.isArray(value)) {
    tokens.push(`[${value.length}`);
    return value.every((item) => tokenize(item, tokens, max));
  }
  if (typeof value !== 'object' || value === null) {
    tokens.push(typeof value === 'string' ? JSON.stringify(value) : String(value));
    return true;
  }
  const keys = Object.keys(value).sort();
  tokens.push(`{${keys.length}`);
  return keys.every((key) => tokenize(key, tokens, max) && tokenize(Reflect.get(value, key), tokens, max));
}
