// Rules as OpenAPI's path templates and parameters.
import { translatePattern } from '../../python/regex.js';
import { quotePath } from '../../routing/path.js';
import type { Rule, Wildcard } from '../../routing/rule.js';
import { portablePattern } from '../engine/patterns.js';
import type { Parameter, PublishedSchema } from './types.js';

const FILTER_SCHEMAS = new Map<string, PublishedSchema>([
  ['int', { type: 'integer' }],
  ['bigint', { type: 'integer' }],
  ['float', { type: 'number' }],
  ['path', { type: 'string' }],
]);

/** The wildcards' names, with one made up for each that has none. */
export function parameterNamesOf({ wildcards }: Rule): string[] {
  const taken = new Set(wildcards.map(({ name }) => name));
  return wildcards.map(({ name }, index) => {
    let madeUp = `param${index + 1}`;
    while (taken.has(madeUp)) madeUp += '_';
    return name ?? madeUp;
  });
}

export function templateOf({ parts }: Rule, names: readonly string[]): string {
  let index = 0;
  const template = parts
    .map((part) => (typeof part === 'string' ? quotePath(part) : `{${names[index++] ?? ''}}`))
    .join('');
  return template.startsWith('/') ? template : `/${template}`;
}

/** A template may stand for several rules that differ only in their filters. */
export function pathParametersOf(rules: readonly Rule[], names: readonly string[]): Parameter[] {
  return names.map((name, index) => {
    const wildcards = rules.map((rule) => rule.wildcards[index]!);
    const texts = new Set(wildcards.map((wildcard) => JSON.stringify(schemaOf(wildcard))));
    const anyOf = [...texts].map((text) => JSON.parse(text) as PublishedSchema);
    const note = wildcards.some(({ shape }) => shape.spansSlashes)
      ? { description: 'May contain slashes.' }
      : {};
    return { name, in: 'path', required: true, ...note, schema: anyOf.length > 1 ? { anyOf } : anyOf[0]! };
  });
}

function schemaOf({ filter, config, pattern }: Wildcard): PublishedSchema {
  if (filter === 're' && config === undefined) return { type: 'string' };
  return FILTER_SCHEMAS.get(filter) ?? { type: 'string', pattern: wholePattern(pattern) };
}

function wholePattern(pattern: string): string {
  try {
    return portablePattern(`^(?:${pattern})$`);
  } catch {
    // Flags such as `(?i)` are valid only at the very start.
    return `^(?:${translatePattern(pattern, { captures: true }).source})$`;
  }
}
