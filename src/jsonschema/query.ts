// Reads a query's text as the types that its schema asks for. What cannot be read so stays text, and is refused.
import type { FormsDict } from '../http/multi-dict.js';
import { getOrCreate, setOwn, toList } from '../util/objects.js';
import { compilePattern } from './engine/patterns.js';
import { type Definitions, facetsOf, type Schema, type SchemaObject, typeOf } from './load/schema.js';

type Reader = (texts: string[]) => unknown;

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

  /** A new object, so `request.query` keeps its text. */
  read(query: FormsDict): Record<string, unknown> {
    const values: Record<string, unknown> = {};
    for (const [key, texts] of query.lists)
      setOwn(values, key, (this.readers.get(key) ?? this.readerFor(key))(texts));
    return values;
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
    return (texts) =>
      takesMany && (texts.length > 1 || !takesOne)
        ? texts.map((text, index) => readText(text, byIndex[Math.min(index, tupleLength)]!))
        : readText(texts.at(-1)!, types);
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

function readText(text: string, types: Set<string>): unknown {
  const isTextWelcome = types.has('string');
  if ((types.has('integer') || types.has('number')) && DECIMAL.test(text)) {
    const number = Number(text);
    // Past 2^53 an integer would be rounded. Where text will do, `007` is kept as it is.
    const fits = types.has('number') ? Number.isFinite(number) : Number.isSafeInteger(number);
    if (fits && (!isTextWelcome || String(number) === text)) return number;
  }
  const flag = types.has('boolean') ? BOOLEANS.get(text.toLowerCase()) : undefined;
  if (flag !== undefined && (!isTextWelcome || String(flag) === text)) return flag;
  return text === '' && types.has('null') && !isTextWelcome ? null : text;
}
