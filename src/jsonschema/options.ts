import { inspect, types } from 'node:util';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';

type Rule = [expected: string, accepts: (value: unknown) => boolean];

const optional = (expected: string, accepts: Rule[1]): Rule => [
  expected,
  (value) => value === undefined || accepts(value),
];

// Not optional: `{ body: undefined }` is an import gone wrong, and would leave the route unguarded.
export const A_SCHEMA: Rule = [
  'a schema: an object, true or false',
  // A whole module, as `import()` gives for a JSON file, would be a schema that accepts anything.
  (value) => typeof value === 'boolean' || (isPlainObject(value) && !types.isModuleNamespaceObject(value)),
];
export const A_FUNCTION = optional('a function', (value) => typeof value === 'function');
export const METHODS = optional('a method or a list of them', (value) =>
  [value].flat().every((method) => typeof method === 'string' && /^[\w-]+$/.test(method)),
);

const SHARED = {
  formats: optional('true or false', (value) => typeof value === 'boolean'),
  patterns: optional("'python' or 'javascript'", (value) => value === 'python' || value === 'javascript'),
  ajv: optional("an object of Ajv's options", isPlainObject),
};

/** Refuses an option that is misspelt or of the wrong kind, which would otherwise turn a check off unseen. */
export function checkOptions(owner: string, options: unknown, own: Record<string, Rule>): void {
  const rules = new Map(Object.entries({ ...own, ...SHARED }));
  const refuse = (reason: string) => new BottleError('SCHEMA_OPTION', `${owner} ${reason}.`);
  if (!isPlainObject(options)) throw refuse(`takes an object of options, not ${inspect(options)}`);
  for (const [name, value] of Object.entries(options)) {
    const rule = rules.get(name);
    if (!rule) throw refuse(`has no option ${inspect(name)}. It takes ${[...rules.keys()].join(', ')}`);
    if (!rule[1](value)) throw refuse(`needs ${name} to be ${rule[0]}, not ${inspect(value)}`);
  }
}
