// Lists what is wrong with a value that has been refused, as Python's jsonschema would.
//
// Ajv's `allErrors` cannot: it has no bound, forgets the way through a `$ref`, and lists the faults of every
// branch of an `anyOf`. So this walks schema and data together, and asks Ajv about one level at a time.
import type { ErrorObject, ValidateFunction } from 'ajv';
import { getOrCreate, isPlainObject } from '../../util/objects.js';
import type { Bundle } from '../load/bundle.js';
import { escapePointer, splitPointer } from '../load/document.js';
import { limitsUnevaluated, mapValues, pick, type Schema, type SchemaObject } from '../load/schema.js';
import type { Engine } from './engine.js';
import { EXACT_TYPE } from './keywords.js';
import { compilePattern, type PatternDialect } from './patterns.js';
import { memberText } from './python-text.js';
import type { Report } from './report.js';

/** Where the walk stands: in the data as a JSON Pointer, and in the schema as dotted steps. */
interface Position {
  readonly path: string;
  readonly trail: string;
  readonly depth: number;
  /** Set while a property's name is being checked. */
  readonly key?: string;
}

/** The compiled pieces of one schema. */
interface Level {
  readonly own: ValidateFunction;
  readonly wholes: ValidateFunction[];
  readonly patterns: [text: string, pattern: RegExp, schema: Schema][];
  readonly valueTexts: Map<string, string>;
}

/** These fail as a whole. Each comes with the keywords that it depends on. */
const WHOLES = [['anyOf'], ['oneOf', 'discriminator'], ['not'], ['contains', 'minContains', 'maxContains']];
const UNEVALUATED = ['unevaluatedProperties', 'unevaluatedItems'];
const NOT_OWN = [
  ...WHOLES.flat(),
  ...UNEVALUATED,
  '$ref',
  'allOf',
  'if',
  'then',
  'else',
  'dependentSchemas',
  'propertyNames',
];

const MAX_VISITS = 100_000;
/** Looking for unevaluated members takes a pass over all that lies below. */
const MAX_UNEVALUATED_DEPTH = 8;

export class Explainer {
  private readonly levels = new Map<SchemaObject, Level>();
  private readonly tests = new Map<Schema, ValidateFunction>();
  private report!: Report;
  private visits = 0;

  /** `first` stops at a value's first fault, and `all` lists every one. */
  constructor(
    private readonly bundle: Bundle,
    private readonly engines: { first: Engine; all: Engine },
    private readonly dialect: PatternDialect,
  ) {}

  explain(schema: Schema, data: unknown, report: Report): void {
    this.report = report;
    this.visits = 0;
    this.visit(schema, data, { path: '', trail: '', depth: 0 });
  }

  private get isDone(): boolean {
    return this.report.isFull || this.visits > MAX_VISITS;
  }

  private visit(schema: Schema, data: unknown, at: Position): void {
    if (schema === true || this.isDone) return;
    this.visits++;
    if (schema === false) {
      return this.report.add(at.trail, 'None', { ...at, keyword: 'false', message: 'is not allowed' });
    }
    const before = this.report.failures;
    const { own, wholes } = this.levelOf(schema);
    if (!own(data)) for (const error of own.errors!) this.note(schema, error, at);
    for (const whole of wholes) if (!whole(data)) this.note(schema, whole.errors!.at(-1)!, at);
    this.visitFacets(schema, data, at);
    if (Array.isArray(data)) this.visitItems(schema, data, at);
    else if (isPlainObject(data)) this.visitProperties(schema, data, at);

    const seemsFine = this.report.failures === before;
    if (seemsFine && limitsUnevaluated(schema) && at.depth < MAX_UNEVALUATED_DEPTH && !this.isDone) {
      this.noteUnevaluated(schema, data, at);
    }
  }

  private visitFacets(schema: SchemaObject, data: unknown, at: Position): void {
    if (schema.$ref !== undefined) this.visit(this.bundle.definitions.get(schema.$ref)!, data, at);
    schema.allOf?.forEach((facet, index) => this.visit(facet, data, step(at, `allOf.${index}`)));
    if (schema.if === undefined) return;
    const branch = this.testOf(schema.if)(data) ? 'then' : 'else';
    this.visit(schema[branch] ?? true, data, step(at, branch));
  }

  private visitItems(schema: SchemaObject, data: unknown[], at: Position): void {
    const { prefixItems = [], items = true } = schema;
    const [prefixName, restName] = [this.spell(schema, 'prefixItems'), this.spell(schema, 'items')];
    for (let index = 0; index < data.length && !this.isDone; index++) {
      const fixed = prefixItems[index];
      if (fixed !== undefined) this.visit(fixed, data[index], step(at, `${prefixName}.${index}`, index));
      else if (typeof items === 'object') this.visit(items, data[index], step(at, restName, index));
      else break;
    }
  }

  private visitProperties(schema: SchemaObject, data: Record<string, unknown>, at: Position): void {
    const { properties = {}, additionalProperties, propertyNames, dependentSchemas = {} } = schema;
    for (const [key, subschema] of Object.entries(properties)) {
      if (Object.hasOwn(data, key)) this.visit(subschema, data[key], step(at, `properties.${key}`, key));
    }
    for (const [key, subschema] of Object.entries(dependentSchemas)) {
      const name = this.spell(schema, 'dependentSchemas');
      if (Object.hasOwn(data, key)) this.visit(subschema, data, step(at, `${name}.${key}`));
    }
    const { patterns } = this.levelOf(schema);
    if (patterns.length === 0 && typeof additionalProperties !== 'object' && propertyNames === undefined)
      return;
    for (const key of Object.keys(data)) {
      if (this.isDone) return;
      const matching = patterns.filter(([, pattern]) => pattern.test(key));
      for (const [text, , subschema] of matching)
        this.visit(subschema, data[key], step(at, `patternProperties.${text}`, key));
      if (
        typeof additionalProperties === 'object' &&
        matching.length === 0 &&
        !Object.hasOwn(properties, key)
      ) {
        this.visit(additionalProperties, data[key], step(at, 'additionalProperties', key));
      }
      if (propertyNames !== undefined) this.visit(propertyNames, key, { ...step(at, 'propertyNames'), key });
    }
  }

  /** All else about the value is in order, so any fault that is left is that of an unevaluated member. */
  private noteUnevaluated(schema: SchemaObject, data: unknown, at: Position): void {
    const test = this.testOf(schema);
    const keyword = Array.isArray(data) ? 'unevaluatedItems' : 'unevaluatedProperties';
    if (schema[keyword] === undefined || test(data)) return;
    const error = test.errors!.at(-1)!;
    this.note(schema, { ...error, keyword }, { ...at, path: at.path + error.instancePath });
  }

  private note(schema: SchemaObject, error: ErrorObject, at: Position): void {
    if (this.report.isFull) return;
    const keyword = this.spell(schema, keywordOf(error));
    const source = this.bundle.origins.get(schema)?.place.value ?? schema;
    const shown = keyword === 'contains' ? this.unmetCount(schema, error.data as unknown[]) : keyword;
    const valueText = getOrCreate(this.levelOf(schema).valueTexts, shown, () => memberText(source, shown));
    const violation = { path: at.path, key: keyOf(error) ?? at.key, keyword, message: messageOf(error) };
    this.report.add(`${at.trail}.${keyword}`, valueText, violation);
  }

  /** Under the name `contains`, Python shows the limit that was missed, unless no item matched at all. */
  private unmetCount({ contains, maxContains = Infinity }: SchemaObject, items: unknown[]): string {
    const test = this.testOf(contains!);
    const count = items.filter((item) => test(item)).length;
    return count === 0 ? 'contains' : count > Number(maxContains) ? 'maxContains' : 'minContains';
  }

  /** The keyword as the schema's own draft has it. */
  private spell(schema: SchemaObject, keyword: string): string {
    return this.bundle.origins.get(schema)?.spelling.get(keyword) ?? keyword;
  }

  private testOf(schema: Schema): ValidateFunction {
    return getOrCreate(this.tests, schema, () => this.engines.first.compile(schema));
  }

  private levelOf(schema: SchemaObject): Level {
    return getOrCreate(this.levels, schema, () => ({
      own: this.engines.all.compile(ownLevelOf(schema)),
      wholes: WHOLES.filter(([keyword]) => keyword! in schema).map((keywords) =>
        this.engines.first.compile(pick(schema, (keyword) => keywords.includes(keyword))),
      ),
      patterns: Object.entries(schema.patternProperties ?? {}).map(([text, subschema]) => [
        text,
        compilePattern(text, this.dialect),
        subschema,
      ]),
      valueTexts: new Map(),
    }));
  }
}

/** For a fault that the walk has not come to, the one that Ajv stopped at. */
export function noteFirstFault(error: ErrorObject, report: Report): void {
  const keyword = keywordOf(error);
  const steps = splitPointer(decodeURIComponent(error.schemaPath.replace(/^[^/]*/, ''))).slice(0, -1);
  const violation = { path: error.instancePath, key: keyOf(error), keyword, message: messageOf(error) };
  report.add(['', ...steps, keyword].join('.'), memberText(error, 'schema'), violation);
}

function step({ path, trail, depth, key }: Position, schemaStep: string, member?: string | number): Position {
  if (member === undefined) return { path, trail: `${trail}.${schemaStep}`, depth, key };
  const dataStep = typeof member === 'number' ? member : escapePointer(member);
  return { path: `${path}/${dataStep}`, trail: `${trail}.${schemaStep}`, depth: depth + 1 };
}

/** What a schema says of a value itself. Its members' schemas are emptied, so that they still count as listed. */
function ownLevelOf(schema: SchemaObject): SchemaObject {
  const emptied = (member: Schema) =>
    typeof member === 'object' ? pick(member, (key) => key === 'default') : true;
  const own = pick(schema, (keyword) => !NOT_OWN.includes(keyword));
  if (own.properties) own.properties = mapValues(own.properties, emptied);
  if (own.patternProperties) own.patternProperties = mapValues(own.patternProperties, emptied);
  if (own.additionalProperties) own.additionalProperties = true;
  if (own.prefixItems || own.items === false) own.prefixItems = own.prefixItems?.map(emptied) ?? [];
  if (own.items) own.items = true;
  return own;
}

function keywordOf({ keyword }: ErrorObject): string {
  return keyword === EXACT_TYPE ? 'type' : keyword;
}

function keyOf({ params }: ErrorObject): string | undefined {
  return (params.missingProperty ?? params.additionalProperty ?? params.unevaluatedProperty) as
    string | undefined;
}

function messageOf({ message, keyword }: ErrorObject): string {
  return message ?? `must satisfy "${keyword}"`;
}
