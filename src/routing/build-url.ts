import { messageOf } from '../util/errors.js';
import { toList } from '../util/objects.js';
import { RouteBuildError } from './errors.js';
import { parsePath, percentEncode, quotePath } from './path.js';
import type { Rule, Wildcard } from './rule.js';
import type { Args } from './types.js';

const usualEscapes = (text: string) => text.replace(/[^\w.~/-]+/g, percentEncode);

// A value may contain the text that follows its wildcard. Escaped, it can no longer be taken for that text.
const ESCAPE_STYLES = [
  usualEscapes,
  (text: string) => text.replace(/[^A-Za-z\d]+/g, percentEncode),
  percentEncode,
];

/** Fills the rule's wildcards (anonymous ones from `anon0`, `anon1`…). Other arguments form the query. */
export function buildUrl(rule: Rule, args: Readonly<Args>): string {
  const unused = new Map(Object.entries(args));
  let anonymous = 0;
  const texts = rule.wildcards.map((wildcard) => {
    const name = wildcard.name ?? `anon${anonymous++}`;
    const value = unused.get(name);
    unused.delete(name);
    return wildcardText(rule, wildcard, name, value);
  });
  const query = new URLSearchParams();
  for (const [key, values] of unused) {
    for (const value of toList(values)) if (value !== null) query.append(key, value as string);
  }
  return pathThatRoutesBack(rule, texts) + (query.size > 0 ? `?${query.toString()}` : '');
}

function wildcardText(rule: Rule, { toUrl = String }: Wildcard, name: string, value: unknown): string {
  if (value === undefined || value === null) throw new RouteBuildError(rule.text, `"${name}" is missing`);
  try {
    return String(toUrl(value));
  } catch (cause) {
    throw new RouteBuildError(rule.text, `the filter of "${name}" rejects its value (${messageOf(cause)})`, {
      cause,
    });
  }
}

function pathThatRoutesBack(rule: Rule, texts: readonly string[]): string {
  for (const escape of ESCAPE_STYLES) {
    let next = 0;
    const path = rule.parts
      .map((part) => (typeof part === 'string' ? quotePath(part) : escape(texts[next++]!)))
      .join('');
    // Clients resolve dot segments away, and read a leading `//` as another host.
    if (/^\/\/|\/(?:\.|%2E){1,2}(?:\/|$)/.test(path) && texts.length > 0) continue;
    if (rule.match(parsePath(path))?.every((text, index) => text === texts[index])) return path;
  }
  throw new RouteBuildError(rule.text, `no URL would route back to the values ${JSON.stringify(texts)}`);
}
