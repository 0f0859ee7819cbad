// Stands in for Ajv's `unevaluatedProperties` and `unevaluatedItems`. Its own tables of evaluated members leak from
// one item of an array to the next, count a failed `if`, lose entries beside `anyOf`, and always have `constructor`.
import { _, type CodeKeywordDefinition } from 'ajv/dist/2020.js';
import { Type } from 'ajv/dist/compile/util.js';
import { getOrCreate } from '../../util/objects.js';
import type { Definitions, Schema, SchemaObject } from '../load/schema.js';
import { compilePattern, type PatternDialect } from './patterns.js';
import { type Slot, slotOf } from './keywords.js';

/** Beside the two keywords, holds the function that lists a value's unevaluated members. */
export const FIND_UNEVALUATED = 'bottle:unevaluated';

export const unevaluatedKeywords = [
  keywordFor('unevaluatedProperties', 'object', Type.Str),
  keywordFor('unevaluatedItems', 'array', Type.Num),
];

function keywordFor(keyword: string, type: 'object' | 'array', dataPropType: Type): CodeKeywordDefinition {
  return {
    keyword,
    type,
    code(cxt) {
      const { gen, data, it } = cxt;
      const find = gen.scopeValue('func', { ref: cxt.parentSchema[FIND_UNEVALUATED] as unknown });
      const slot = _`${gen.scopeValue('func', { ref: slotOf })}(rootData, ${it.parentData}, ${it.parentDataProperty})`;
      const allValid = gen.let('valid', true);
      const valid = gen.name('valid');
      gen.forOf('member', _`${find}(${data}, ${slot})`, (dataProp) => {
        cxt.subschema({ keyword, dataProp, dataPropType }, valid);
        gen.if(_`!${valid}`, () => gen.assign(allValid, false).break());
      });
      cxt.ok(allValid);
    },
  };
}

export class UnevaluatedFinder {
  private readonly patterns = new Map<string, RegExp>();

  constructor(
    private readonly definitions: Definitions,
    private readonly dialect: PatternDialect,
    private readonly fits: (schema: Schema, data: unknown, slot: Slot) => boolean,
  ) {}

  /** The keys or indexes that nothing in `schema` speaks of, given that the value fits it otherwise. */
  find(schema: SchemaObject, data: object, slot: Slot): (string | number)[] {
    const facets = this.facetsFor(schema, data, slot);
    const [rest, unevaluated] = Array.isArray(data)
      ? ['items', 'unevaluatedItems']
      : ['additionalProperties', 'unevaluatedProperties'];
    if (facets.some((facet) => rest in facet || (facet !== schema && unevaluated in facet))) return [];
    return Array.isArray(data)
      ? [...data.keys()].filter((index) => !facets.some((facet) => this.hasItem(facet, data, index, slot)))
      : Object.keys(data).filter((key) => !facets.some((facet) => this.hasProperty(facet, key)));
  }

  /** The schemas that this very value is held to. A branch that it fails evaluates nothing. */
  private facetsFor(schema: SchemaObject, data: object, slot: Slot): SchemaObject[] {
    const found = new Set<Schema>([schema]);
    for (const each of found) {
      if (typeof each === 'boolean') continue;
      const { $ref, allOf = [], anyOf = [], oneOf = [], dependentSchemas = {} } = each;
      if ($ref !== undefined) found.add(this.definitions.get($ref)!);
      for (const facet of allOf) found.add(facet);
      for (const branch of [...anyOf, ...oneOf]) if (this.fits(branch, data, slot)) found.add(branch);
      for (const [key, facet] of Object.entries(dependentSchemas)) {
        if (!Array.isArray(data) && Object.hasOwn(data, key)) found.add(facet);
      }
      if (each.if === undefined) continue;
      if (this.fits(each.if, data, slot)) found.add(each.if).add(each.then ?? true);
      else found.add(each.else ?? true);
    }
    return [...found].filter((each) => typeof each !== 'boolean');
  }

  private hasItem(
    { prefixItems = [], contains }: SchemaObject,
    items: unknown[],
    index: number,
    { rootData }: Slot,
  ): boolean {
    return (
      index < prefixItems.length ||
      (contains !== undefined && this.fits(contains, items[index], slotOf(rootData, items, index)))
    );
  }

  private hasProperty({ properties = {}, patternProperties = {} }: SchemaObject, key: string): boolean {
    return (
      Object.hasOwn(properties, key) ||
      Object.keys(patternProperties).some((text) =>
        getOrCreate(this.patterns, text, () => compilePattern(text, this.dialect)).test(key),
      )
    );
  }
}
