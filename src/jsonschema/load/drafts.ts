// What each draft of JSON Schema calls a keyword.
import { lookalike } from '../../util/spelling.js';

/** `undeclared` is 2020-12 together with the older spellings that cannot mean anything else. */
export type Draft = '04' | '06' | '07' | '2019-09' | '2020-12' | 'undeclared';

const words = (text: string) => text.split(/\s+/);

export const SCHEMA_KEYWORDS = words(`not if then else contains propertyNames items additionalItems
  additionalProperties unevaluatedItems unevaluatedProperties`);
export const SCHEMA_LIST_KEYWORDS = words('allOf anyOf oneOf prefixItems');
export const SCHEMA_MAP_KEYWORDS = words('properties patternProperties dependentSchemas');

/** These name and hold schemas, and so have done their work once references are resolved. */
export const STRUCTURE_KEYWORDS = new Set(
  words('$schema $id id $anchor $dynamicAnchor $recursiveAnchor $vocabulary $defs definitions'),
);

const DRAFT_04 = words(`$ref type enum format multipleOf minimum maximum exclusiveMinimum exclusiveMaximum
  minLength maxLength pattern items additionalItems minItems maxItems uniqueItems required properties
  patternProperties additionalProperties minProperties maxProperties dependencies allOf anyOf oneOf not`);
const DRAFT_06 = [...DRAFT_04, ...words('const contains propertyNames')];
const DRAFT_07 = [...DRAFT_06, ...words('if then else')];
const DRAFT_2019 = [
  ...DRAFT_07.filter((keyword) => keyword !== 'dependencies'),
  ...words(`$recursiveRef dependentRequired dependentSchemas minContains maxContains unevaluatedItems
    unevaluatedProperties`),
];
const DRAFT_2020 = [
  ...DRAFT_2019.filter((keyword) => keyword !== 'additionalItems' && keyword !== '$recursiveRef'),
  ...words('$dynamicRef prefixItems'),
];

/** The keywords that can refuse a value. */
export const CONSTRAINTS: Record<Draft, ReadonlySet<string>> = {
  '04': new Set(DRAFT_04),
  '06': new Set(DRAFT_06),
  '07': new Set(DRAFT_07),
  '2019-09': new Set(DRAFT_2019),
  '2020-12': new Set(DRAFT_2020),
  undeclared: new Set([...DRAFT_07, ...DRAFT_2019, ...DRAFT_2020]),
};

const ANNOTATIONS = new Set(
  words(`title description default examples $comment deprecated readOnly writeOnly contentEncoding
    contentMediaType contentSchema example externalDocs xml discriminator markdownDescription`),
);

export function isAnnotation(keyword: string): boolean {
  return ANNOTATIONS.has(keyword) || /^x-/i.test(keyword);
}

export function ignoresRefSiblings(draft: Draft): boolean {
  return draft === '04' || draft === '06' || draft === '07';
}

/** The draft that a `$schema` names, however its scheme and its end are spelt. */
export function draftNamed(uri: string): Draft | undefined {
  const match =
    /^https?:\/\/json-schema\.org\/(?:draft[-/](0[467]|2019-09|2020-12)\/)?(?:hyper-)?schema\/?#?$/.exec(uri);
  return match ? ((match[1] as Draft | undefined) ?? 'undeclared') : undefined;
}

/** The keyword that `word` is at most two slips of the finger away from. */
export function nearestKeyword(word: string): string | undefined {
  const known = [...CONSTRAINTS.undeclared, ...STRUCTURE_KEYWORDS, ...ANNOTATIONS];
  return lookalike(word, known, 1) ?? (word.length > 3 ? lookalike(word, known, 2) : undefined);
}
