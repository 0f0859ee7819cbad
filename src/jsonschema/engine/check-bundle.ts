// Looks at each keyword's value before Ajv does, to name the place of a fault in the user's own file.
import { Ajv2020 } from 'ajv/dist/2020.js';
import { messageOf } from '../../util/errors.js';
import { lazy } from '../../util/objects.js';
import type { Bundle } from '../load/bundle.js';
import { type Place, splitPointer } from '../load/document.js';
import { CONSTRAINTS, isAnnotation, nearestKeyword } from '../load/drafts.js';
import { isDataReference, type Origin, pick, rounded, type SchemaObject } from '../load/schema.js';
import { ownKeywordsOf } from '../options.js';
import { formatsOf, type Settings } from './engine.js';
import { hasType } from './keywords.js';
import { compilePattern } from './patterns.js';

/** The meta-schema's rules for values, but for the repeats that it forbids and Python never minded. */
const checkValues = lazy(() => {
  const meta = JSON.stringify(require('ajv/dist/refs/json-schema-2020-12/meta/validation.json'));
  const { properties, $defs } = JSON.parse(
    meta.replaceAll('"uniqueItems":true', '"uniqueItems":false'),
  ) as SchemaObject;
  return new Ajv2020({ meta: false, validateSchema: false, strict: false, logger: false }).compile({
    properties: { ...properties, format: { type: 'string' } },
    $defs,
  });
});

const TYPE_RULE = 'must be among array, boolean, integer, null, number, object and string';

/** Throws for a schema that cannot work, and gives warnings for what does nothing. */
export function checkBundle(bundle: Bundle, settings: Settings): string[] {
  const warnings = new Set(bundle.warnings);
  const ownKeywords = ownKeywordsOf(settings.ajv);
  const formats = formatsOf(settings);
  for (const [schema, origin] of bundle.origins) {
    checkKeywordValues(schema, origin, settings);
    checkPatterns(schema, origin.place, settings);
    const warn = (remark: string) => warnings.add(origin.place.describe(remark));
    for (const keyword of Object.keys(schema)) {
      if (CONSTRAINTS['2020-12'].has(keyword) || isAnnotation(keyword) || ownKeywords.includes(keyword))
        continue;
      const nearest = nearestKeyword(keyword);
      warn(
        `${JSON.stringify(keyword)} is ignored: it is not a keyword${nearest ? `. Did you mean "${nearest}"?` : ''}`,
      );
    }
    if (
      settings.ajv.useDefaults &&
      'default' in schema &&
      schema.type &&
      !hasType(schema.default, schema.type)
    ) {
      warn('"default" does not have the "type" beside it, so a request that leaves the value out is refused');
    }
    if (settings.formats && typeof schema.format === 'string' && !Object.hasOwn(formats, schema.format)) {
      warn(`the format ${JSON.stringify(schema.format)} is ignored: define it in the option ajv.formats`);
    }
  }
  const { strict, strictSchema = strict } = settings.ajv;
  if (strictSchema === true && warnings.size > 0) throw new Error([...warnings].join('; '));
  return [...warnings];
}

function checkKeywordValues(schema: SchemaObject, { place, spelling }: Origin, { ajv }: Settings): void {
  const isFromData = (keyword: string) => ajv.$data && isDataReference(keyword, schema[keyword]);
  const check = checkValues();
  const values = pick(schema, (keyword) => keyword !== 'properties' && !isFromData(keyword));
  if (check(rounded(values))) return;
  const { instancePath, message } = check.errors![0]!;
  const [keyword = '', ...inside] = splitPointer(instancePath);
  const name = [spelling.get(keyword), ...inside].join('/');
  throw new Error(place.describe(`${JSON.stringify(name)} ${keyword === 'type' ? TYPE_RULE : message}`));
}

function checkPatterns(
  { pattern, patternProperties = {} }: SchemaObject,
  place: Place,
  settings: Settings,
): void {
  try {
    for (const each of [pattern, ...Object.keys(patternProperties)]) {
      if (typeof each === 'string') compilePattern(each, settings.patterns);
    }
  } catch (cause) {
    throw new Error(place.describe(messageOf(cause)), { cause });
  }
}
