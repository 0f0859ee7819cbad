// Reads a query's text as the types that its schema asks for. What cannot be read so stays text, and is refused.
import type { FormsDict } from '../http/multi-dict.js';
import { getOrCreate, setOwn, toList } from '../util/objects.js';
import { compilePattern } from './engine/patterns.js';
import { type Definitions, facetsOf, type Schema, type SchemaObject, typeOf } from './load/schema.js';

/** Gives each value that a key's texts may stand for, the likeliest first. */
type Reader = (texts: string[]) => unknown[];

const MAX_READINGS = 32;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const BOOLEANS = new Map([
  ['true', true],
  ['false', false],
  ['1', true],
  ['0', false],
]);

export class QueryReader {
  private readonly facets: SchemaObject[];
  private readonly patterns: [RegExp, Schema][];
  /** Only for the keys that the schema names, as a client chooses the others. */
  private readonly readers = new Map<string, Reader>();

  constructor(
    schema: Schema,
    private readonly definitions: Definitions,
  ) {
    this.facets = facetsOf(schema, definitions, 'may');
    this.patterns = this.facets
      .flatMap(({ patternProperties = {} }) => Object.entries(patternProperties))
      .map(([pattern, subschema]) => [compilePattern(pattern, 'javascript'), subschema]);
    for (const key of this.facets.flatMap(({ properties = {} }) => Object.keys(properties))) {
      getOrCreate(this.readers, key, () => this.readerFor(key));
    }
  }

  /**
   * Each way to read the query, the likeliest first. There are several only under a union, where `q=1` may be a
   * number in one branch and text in another. They are new objects, so `request.query` keeps its text.
   */
  *readings(query: FormsDict): Generator<Record<string, unknown>, undefined> {
    const choices: [key: string, values: unknown[]][] = [];
    let count = 1;
    for (const [key, texts] of query.lists) {
      const values = (this.readers.get(key) ?? this.readerFor(key))(texts);
      choices.push([key, values]);
      count *= values.length;
    }
    for (let serial = 0; serial < Math.min(count, MAX_READINGS); serial++) {
      const reading: Record<string, unknown> = {};
      // Each digit of the serial number picks one key's value.
      let digits = serial;
      for (const [key, values] of choices) {
        setOwn(reading, key, values[digits % values.length]);
        digits = Math.floor(digits / values.length);
      }
      yield reading;
    }
  }

  private readerFor(key: string): Reader {
    const described = [
      ...this.facets.flatMap<Schema>(({ properties = {} }) =>
        Object.hasOwn(properties, key) ? properties[key]! : [],
      ),
      ...this.patterns.filter(([pattern]) => pattern.test(key)).map(([, schema]) => schema),
    ];
    const others = this.facets.map(
      (facet) => facet.additionalProperties ?? facet.unevaluatedProperties ?? true,
    );
    const facets = this.allFacets(described.length > 0 ? described : others);
    const types = typesIn(facets);
    const itemTypes = (index: number) =>
      typesIn(this.allFacets(facets.map(({ prefixItems, items = true }) => prefixItems?.[index] ?? items)));
    const tupleLength = Math.max(0, ...facets.map(({ prefixItems = [] }) => prefixItems.length));
    const byIndex = Array.from({ length: tupleLength + 1 }, (_, index) => itemTypes(index));

    const takesMany = types.has('array') || types.size === 0;
    const takesOne = types.size === 0 || [...types].some((type) => type !== 'array' && type !== 'null');
    const asLists = (texts: string[]) => {
      const items = texts.map((text, index) => readText(text, byIndex[Math.min(index, tupleLength)]!));
      const likeliest = items.map((values) => values[0]);
      const isClear = items.every((values) => values.length === 1);
      return isClear ? [likeliest] : [likeliest, items.map((values) => values.at(-1))];
    };
    return (texts) => {
      if (takesMany && (texts.length > 1 || !takesOne)) return asLists(texts);
      const values = readText(texts.at(-1)!, types);
      return types.has('array') ? [...values, ...asLists(texts)] : values;
    };
  }

  private allFacets(schemas: Schema[]): SchemaObject[] {
    return schemas.flatMap((schema) => facetsOf(schema, this.definitions, 'may'));
  }
}

function typesIn(facets: SchemaObject[]): Set<string> {
  return new Set(
    facets.flatMap((facet) => {
      if (facet.type !== undefined) return toList(facet.type);
      return ('const' in facet ? [facet.const] : toList(facet.enum)).map(typeOf);
    }),
  );
}

function readText(text: string, types: Set<string>): unknown[] {
  const values: (number | boolean | null)[] = [];
  if ((types.has('integer') || types.has('number')) && DECIMAL.test(text)) {
    const number = Number(text);
    // Past 2^53 an integer would be rounded.
    if (types.has('number') ? Number.isFinite(number) : Number.isSafeInteger(number)) values.push(number);
  }
  const flag = types.has('boolean') ? BOOLEANS.get(text.toLowerCase()) : undefined;
  if (flag !== undefined) values.push(flag);
  if (text === '' && types.has('null')) values.push(null);
  if (values.length === 0) return [text];
  if (!types.has('string')) return values;
  // Where text will do, `007` is more likely text, and `7` a number.
  return String(values[0]) === text ? [...values, text] : [text, ...values];
}
