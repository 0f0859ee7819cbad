// `template()`, and its cache.
import { inspect } from 'node:util';
import { guarded } from '../http/guarded.js';
import { type Awaitable, isThenable } from '../util/awaitable.js';
import { isDebug } from '../util/debug.js';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { BaseTemplate, type TemplateOptions } from './base-template.js';
import { TEMPLATE_PATH } from './files.js';
import { SimpleTemplate } from './simple-template.js';

/** A class that extends BaseTemplate. */
export type TemplateAdapter<Output extends Awaitable<string> = Awaitable<string>> = new (
  options: TemplateOptions,
) => BaseTemplate<Output>;

/** A name or a source; the options of a template, with the `adapter` for another engine; or a template. */
export type TemplateSpec<Output extends Awaitable<string> = Awaitable<string>> =
  string | (TemplateOptions & { adapter?: TemplateAdapter<Output> }) | BaseTemplate<Output>;

const MAX_CACHED = 1000;
const cache = new Map<string, BaseTemplate>();

/** The cache of compiled templates. After `clear()`, files are read anew. */
export const TEMPLATES: { readonly size: number; clear(): void } = cache;

/**
 * Renders a template. A string with a line break, `{`, `%` or `$` is its source, and any other its name.
 * So pass a name that comes from a request as `{ name }`.
 *
 * @example template('Hello {{name}}!', { name: 'Ada' });
 * @example template({ name: page }, { user });
 */
export function template<Output extends Awaitable<string> = string>(
  spec: TemplateSpec<Output>,
  ...vars: (object | undefined)[]
): Output {
  const output = templateFor(spec).render(...vars);
  return (isThenable(output) ? guarded(output) : output) as Output;
}

export function templateFor(spec: TemplateSpec): BaseTemplate {
  checkSpec(spec);
  if (spec instanceof BaseTemplate) return spec;
  const { adapter = SimpleTemplate, ...options } = typeof spec === 'string' ? optionsFor(spec) : spec;
  const key = keyOf([adapter, process.cwd(), TEMPLATE_PATH, options]);
  let found = isDebug() ? undefined : cache.get(key);
  if (found) return found;
  found = new adapter(options);
  found.prepare(found.settings);
  if (cache.size >= MAX_CACHED) cache.delete(cache.keys().next().value!);
  cache.set(key, found);
  return found;
}

export function checkSpec(spec: unknown): void {
  if (typeof spec === 'string' || spec instanceof BaseTemplate || isPlainObject(spec)) return;
  throw new BottleError(
    'TEMPLATE',
    `A template is a name, a source, an options object or a BaseTemplate, not ${inspect(spec, { depth: 0 })}.`,
  );
}

function optionsFor(text: string): TemplateOptions & { adapter?: undefined } {
  return /[\n{%$]/.test(text) ? { source: text } : { name: text };
}

const identities = new WeakMap<object, number>();
let identityCount = 0;

/** The same for equal options, which callers write out anew for each call. */
function keyOf(value: unknown, depth = 0): string {
  if (typeof value === 'string') return `${value.length}:${value}`;
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return String(value);
  if (depth < 4 && (Array.isArray(value) || isPlainObject(value))) {
    return `{${Object.entries(value)
      .map(([name, item]) => `${name}=${keyOf(item, depth + 1)}`)
      .join()}}`;
  }
  if (!identities.has(value)) identities.set(value, ++identityCount);
  return `#${identities.get(value)}`;
}
