// Lists what is wrong with a value that has been refused, as Python's jsonschema would.
//
// Ajv's `allErrors` cannot: it has no bound, forgets the way through a `$ref`, and lists the faults of every
// branch of an `anyOf`. So this walks schema and data together, and asks Ajv about one level at a time.
import type { ErrorObject, ValidateFunction } from 'ajv';
import { getOrCreate, isPlainObject, lazy } from '../../util/objects.js';
import type { Bundle } from '../load/bundle.js';
import { escapePointer, splitPointer } from '../load/document.js';
import { limitsUnevaluated, mapValues, pick, type Schema, type SchemaObject } from '../load/schema.js';
import { intentOf } from './branches.js';
import type { Engine } from './engine.js';
import { EXACT_TYPE, NOT_AMONG, type Slot, slotOf } from './keywords.js';
import { compilePattern, type PatternDialect } from './patterns.js';
import { memberText } from './python-text.js';
import type { Fault, Report } from './report.js';

/** Where the walk stands: in the data as a JSON Pointer, and in the schema as dotted steps. */
interface Position {
  readonly path: string;
  readonly trail: string;
  readonly slot: Slot;
  /** Set while a property's name is being checked. */
  readonly key?: string;
  /** Set inside a branch of a union, which gives details but no constraints: Python names only the union. */
  readonly inBranch?: boolean;
}

/** The compiled pieces of one schema. */
interface Level {
  readonly own: ValidateFunction;
  /** The same, but it stops at the first fault. */
  readonly ownFirst: () => ValidateFunction;
  readonly wholes: ValidateFunction[];
  readonly patterns: [text: string, pattern: RegExp, schema: Schema][];
  readonly valueTexts: Map<string, string>;
}

/** These fail as a whole. Each comes with the keywords that it depends on. */
const WHOLES = [['anyOf'], ['oneOf'], ['not'], ['contains', 'minContains', 'maxContains']];
const NOT_OWN = [
  ...WHOLES.flat(),
  'unevaluatedProperties',
  'unevaluatedItems',
  'discriminator',
  '$ref',
  'allOf',
  'if',
  'then',
  'else',
  'dependentSchemas',
  'propertyNames',
];

const MAX_VISITS = 100_000;
/** Longer text is left at its first fault, since `maxLength` is what keeps a slow pattern away from it. */
const MAX_FULLY_CHECKED_TEXT = 1000;

export class Explainer {
  private readonly levels = new Map<SchemaObject, Level>();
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
    this.visit(schema, data, { path: '', trail: '', slot: slotOf(data) });
  }

  private get isDone(): boolean {
    return this.report.isFull || this.visits > MAX_VISITS;
  }

  private visit(schema: Schema, data: unknown, at: Position): void {
    if (schema === true || this.isDone) return;
    this.visits++;
    if (schema === false) {
      return this.add(at, at.trail, 'None', { ...at, keyword: 'false', message: 'is not allowed' });
    }
    if (isLongText(data)) return this.visitLongText(schema, data, at);
    const before = this.report.failures;
    const { own, wholes } = this.levelOf(schema);
    if (!own(data, at.slot)) for (const error of own.errors!) this.note(schema, error, at);
    for (const whole of wholes)
      if (!whole(data, at.slot)) this.noteWhole(schema, whole.errors!.at(-1)!, data, at);
    this.visitFacets(schema, data, at);
    if (Array.isArray(data)) this.visitItems(schema, data, at);
    else if (isPlainObject(data)) this.visitProperties(schema, data, at);

    if (this.report.failures === before && limitsUnevaluated(schema)) this.noteUnevaluated(schema, data, at);
  }

  /** Like Ajv, looks at the facets first. */
  private visitLongText(schema: SchemaObject, data: unknown, at: Position): void {
    const before = this.report.failures;
    this.visitFacets(schema, data, at);
    if (this.report.failures > before) return;
    const { ownFirst, wholes } = this.levelOf(schema);
    const failed = [...wholes, ownFirst()].find((test) => !test(data, at.slot));
    if (failed) this.note(schema, failed.errors!.at(-1)!, at);
  }

  private visitFacets(schema: SchemaObject, data: unknown, at: Position): void {
    const before = this.report.failures;
    const isSettled = () => isLongText(data) && this.report.failures > before;
    if (schema.$ref !== undefined) this.visit(this.bundle.definitions.get(schema.$ref)!, data, at);
    for (const [index, facet] of (schema.allOf ?? []).entries()) {
      if (!isSettled()) this.visit(facet, data, step(at, `allOf.${index}`));
    }
    if (schema.if === undefined || isSettled()) return;
    const branch = this.engines.first.fits(schema.if, data, at.slot) ? 'then' : 'else';
    this.visit(schema[branch] ?? true, data, step(at, branch));
  }

  private visitMember(schema: Schema, holder: object, member: string | number, at: Position): void {
    const path = `${at.path}/${typeof member === 'number' ? member : escapePointer(member)}`;
    const slot = slotOf(at.slot.rootData, holder, member);
    this.visit(schema, Reflect.get(holder, member), { path, trail: at.trail, slot, inBranch: at.inBranch });
  }

  private visitItems(schema: SchemaObject, data: unknown[], at: Position): void {
    const { prefixItems = [], items = true } = schema;
    const [prefixName, restName] = [this.spell(schema, 'prefixItems'), this.spell(schema, 'items')];
    for (let index = 0; index < data.length && !this.isDone; index++) {
      const fixed = prefixItems[index];
      if (fixed !== undefined) this.visitMember(fixed, data, index, step(at, `${prefixName}.${index}`));
      else if (typeof items === 'object') this.visitMember(items, data, index, step(at, restName));
      else break;
    }
  }

  private visitProperties(schema: SchemaObject, data: Record<string, unknown>, at: Position): void {
    const { properties = {}, additionalProperties, propertyNames, dependentSchemas = {} } = schema;
    for (const [key, subschema] of Object.entries(properties)) {
      if (Object.hasOwn(data, key)) this.visitMember(subschema, data, key, step(at, `properties.${key}`));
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
        this.visitMember(subschema, data, key, step(at, `patternProperties.${text}`));
      if (
        typeof additionalProperties === 'object' &&
        matching.length === 0 &&
        !Object.hasOwn(properties, key)
      ) {
        this.visitMember(additionalProperties, data, key, step(at, 'additionalProperties'));
      }
      if (propertyNames !== undefined) this.visit(propertyNames, key, { ...step(at, 'propertyNames'), key });
    }
  }

  private noteUnevaluated(schema: SchemaObject, data: unknown, at: Position): void {
    const keyword = Array.isArray(data) ? 'unevaluatedItems' : 'unevaluatedProperties';
    const rule = schema[keyword];
    if (rule === undefined || typeof data !== 'object' || data === null) return;
    const { first } = this.engines;
    const message = `must NOT have unevaluated ${Array.isArray(data) ? 'items' : 'properties'}`;
    for (const member of first.unevaluated.find(schema, data, at.slot)) {
      if (this.isDone) return;
      if (first.fits(rule, Reflect.get(data, member), slotOf(at.slot.rootData, data, member))) continue;
      const violation = { path: at.path, key: String(member), keyword, message };
      this.add(at, `${at.trail}.${keyword}`, this.valueText(schema, keyword), violation);
    }
  }

  private note(schema: SchemaObject, error: ErrorObject, at: Position): void {
    if (this.report.isFull) return;
    const keyword = this.spell(schema, keywordOf(error));
    const shown = keyword === 'contains' ? this.unmetCount(schema, error.data as unknown[], at) : keyword;
    const violation = { path: at.path, key: keyOf(error) ?? at.key, keyword, message: messageOf(error) };
    this.add(at, `${at.trail}.${keyword}`, this.valueText(schema, shown), violation);
  }

  /** A union's details are those of the branch that the value was meant for, where that can be told. */
  private noteWhole(schema: SchemaObject, error: ErrorObject, data: unknown, at: Position): void {
    const { keyword } = error;
    const before = this.report.failures;
    if (keyword === 'oneOf' || keyword === 'anyOf')
      this.visitUnion(schema[keyword]!, data, { ...at, inBranch: true });
    if (this.report.failures === before) this.note(schema, error, at);
    else if (!at.inBranch)
      this.report.addConstraint(`${at.trail}.${keyword}`, this.valueText(schema, keyword));
  }

  private visitUnion(branches: Schema[], data: unknown, at: Position): void {
    const intent = intentOf(branches, data, this.bundle.definitions);
    if (!intent || this.isDone) return;
    if ('branch' in intent) return this.visit(intent.branch, data, at);
    const { tag } = intent;
    this.report.addDetail(
      Object.hasOwn(data as object, tag)
        ? { path: `${at.path}/${escapePointer(tag)}`, keyword: 'enum', message: NOT_AMONG }
        : { path: at.path, key: tag, keyword: 'required', message: `must have required property '${tag}'` },
    );
  }

  private add({ inBranch }: Position, trail: string, valueText: string, fault: Fault): void {
    if (inBranch) this.report.addDetail(fault);
    else this.report.add(trail, valueText, fault);
  }

  private valueText(schema: SchemaObject, keyword: string): string {
    const source = this.bundle.origins.get(schema)?.place.value ?? schema;
    return getOrCreate(this.levelOf(schema).valueTexts, keyword, () => memberText(source, keyword));
  }

  /** Under the name `contains`, Python shows the limit that was missed, unless no item matched at all. */
  private unmetCount(
    { contains, maxContains = Infinity }: SchemaObject,
    items: unknown[],
    { slot }: Position,
  ): string {
    const count = items.filter((item, index) =>
      this.engines.first.fits(contains!, item, slotOf(slot.rootData, items, index)),
    ).length;
    return count === 0 ? 'contains' : count > Number(maxContains) ? 'maxContains' : 'minContains';
  }

  /** The keyword as the schema's own draft has it. */
  private spell(schema: SchemaObject, keyword: string): string {
    return this.bundle.origins.get(schema)?.spelling.get(keyword) ?? keyword;
  }

  private levelOf(schema: SchemaObject): Level {
    return getOrCreate(this.levels, schema, () => ({
      own: this.engines.all.compile(ownLevelOf(schema)),
      ownFirst: lazy(() => this.engines.first.compile(ownLevelOf(schema))),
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

function isLongText(data: unknown): boolean {
  return typeof data === 'string' && data.length > MAX_FULLY_CHECKED_TEXT;
}

function step(at: Position, schemaStep: string): Position {
  return { ...at, trail: `${at.trail}.${schemaStep}` };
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
  // With `$data`, the client names what is required, and may give a number.
  const key = (params.missingProperty ?? params.additionalProperty) as string | number | undefined;
  return key?.toString();
}

function messageOf({ message, keyword }: ErrorObject): string {
  return message ?? `must satisfy "${keyword}"`;
}
