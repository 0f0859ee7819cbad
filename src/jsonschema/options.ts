import { inspect } from 'node:util';
import type { Options } from 'ajv';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { isStandardSchema } from './standard/standard-schema.js';
import { whyUnfit } from './unfit-schema.js';

type Rule = [expected: string, accepts: (value: unknown) => boolean];

const optional = (expected: string, accepts: Rule[1]): Rule => [
  expected,
  (value) => value === undefined || accepts(value),
];

export const A_SCHEMA = 'a schema';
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
export function checkOptions(
  owner: string,
  options: unknown,
  own: Record<string, Rule | typeof A_SCHEMA>,
): void {
  const rules = new Map<string, Rule | typeof A_SCHEMA>(Object.entries({ ...own, ...SHARED }));
  const refuse = (reason: string) => new BottleError('SCHEMA_OPTION', `${owner} ${reason}.`);
  if (isStandardSchema(options))
    throw refuse('takes an object of options, such as { body: schema }, not a schema');
  if (!isPlainObject(options)) throw refuse(`takes an object of options, not ${inspect(options)}`);
  for (const [name, value] of Object.entries(options)) {
    const rule = rules.get(name);
    if (!rule) throw refuse(`has no option ${inspect(name)}. It takes ${[...rules.keys()].join(', ')}`);
    if (rule !== A_SCHEMA && !rule[1](value))
      throw refuse(`needs ${name} to be ${rule[0]}, not ${inspect(value)}`);
  }

  const { ajv = {} } = options as { ajv?: Options };
  // `{ body: undefined }` counts: it is an import gone wrong, and would leave the route unguarded.
  for (const part of Object.keys(options).filter((name) => own[name] === A_SCHEMA)) {
    const reason = whyUnfit(options[part], ownKeywordsOf(ajv));
    if (reason) throw refuse(`needs ${part} to be a schema: ${reason}`);
  }
  for (const [name, schema] of Object.entries(ajv.schemas ?? {})) {
    const reason = isStandardSchema(schema)
      ? '$ref cannot lead to a Standard Schema'
      : whyUnfit(schema, ownKeywordsOf(ajv));
    if (reason) throw refuse(`needs ajv.schemas[${inspect(name)}] to be a JSON Schema: ${reason}`);
  }
}

/** The keywords that the user has added to Ajv's. */
export function ownKeywordsOf({ keywords = [], discriminator }: Options): string[] {
  const names = keywords.flatMap((each) => (typeof each === 'string' ? each : each.keyword));
  return discriminator ? [...names, 'discriminator'] : names;
}
