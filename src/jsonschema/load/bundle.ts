import { basename } from 'node:path';
import { inspect } from 'node:util';
import { getOrCreate, isPlainObject, setOwn } from '../../util/objects.js';
import { type Place, splitPointer } from './document.js';
import { SCHEMA_KEYWORDS, SCHEMA_LIST_KEYWORDS, SCHEMA_MAP_KEYWORDS } from './drafts.js';
import type { Library, Source } from './library.js';
import { facetsOf, type Origin, type Schema, type SchemaObject } from './schema.js';
import { upgrade } from './upgrade.js';

/** How a schema was reached. `anchors` has the outermost dynamic anchor of each name on the way. */
interface Approach {
  readonly library: Library;
  readonly anchors: ReadonlyMap<string, Place>;
}

const REFERENCES = ['$ref', '$dynamicRef', '$recursiveRef'];

/**
 * Schemas of any draft, with all that they refer to, as named definitions in draft 2020-12. This is what lets
 * files of different drafts refer to each other, and what an OpenAPI document needs.
 */
export class Bundle {
  readonly definitions = new Map<string, Schema>();
  /** The definitions that a reference points at. */
  readonly referenced = new Set<string>();
  /** Definitions that are reached from within themselves: at least one in each circle. */
  readonly recursive = new Set<string>();
  readonly origins = new Map<SchemaObject, Origin>();
  readonly warnings = new Set<string>();

  private readonly unfinished = new Set<string>();
  private readonly names = new Map<string, string>();
  private readonly documentNumbers = new Map<unknown, number>();

  /** Gives the name of the schema's definition. */
  add(source: Source, library: Library): string {
    return this.define(library.open(source), { library, anchors: new Map() });
  }

  private define(place: Place, outer: Approach): string {
    const approach = enter(place, outer);
    // A dynamic reference depends on the way that led to it, so each way gets a definition of its own.
    const key = JSON.stringify([place, ...approach.anchors.values()].map((each) => this.identify(each)));
    let name = this.names.get(key);
    if (name === undefined) {
      name = this.freeName(place);
      this.names.set(key, name);
      this.definitions.set(name, false);
      this.unfinished.add(name);
      this.definitions.set(name, this.convert(place, approach));
      this.unfinished.delete(name);
      this.refuseLoop(name, place);
    } else if (this.unfinished.has(name)) {
      this.recursive.add(name);
    }
    return name;
  }

  private identify({ document, pointer, resource }: Place): unknown[] {
    const { documentNumbers: numbers } = this;
    return [
      getOrCreate(numbers, document.file ?? document.root.value, () => numbers.size),
      pointer,
      resource.draft,
    ];
  }

  private freeName({ document, pointer }: Place): string {
    const { title } = (document.root.value as { title?: unknown } | undefined) ?? {};
    const documentName = document.file
      ? basename(document.file, '.json')
      : typeof title === 'string'
        ? title
        : '';
    const wish = (splitPointer(pointer).at(-1) ?? documentName).replace(/[^\w.-]+|^\.json$/g, '_');
    const stem = /[a-z\d]/i.test(wish) ? wish : 'schema';
    let name = stem;
    for (let number = 2; this.definitions.has(name); number++) name = `${stem}_${number}`;
    return name;
  }

  /** References that lead back to where they began, without stepping into the data, would never end. */
  private refuseLoop(name: string, place: Place): void {
    const facets = facetsOf(this.definitions.get(name)!, this.definitions, 'tried');
    if (facets.some(({ $ref }) => $ref === name))
      throw new Error(place.describe('the references go round in a circle'));
  }

  private convert(place: Place, outer: Approach): Schema {
    if (typeof place.value === 'boolean') return place.value;
    if (!isPlainObject(place.value)) throw expected('a schema, which is an object, true or false', place);
    const approach = enter(place, outer);
    const inner = (child: Place) => this.convert(child, approach);
    const { keywords, warnings } = upgrade(place);
    for (const warning of warnings) this.warnings.add(warning);

    const schema: SchemaObject = {};
    const spelling = new Map<string, string>();
    const references: string[] = [];
    for (const [keyword, child] of keywords) {
      spelling.set(keyword, splitPointer(child.pointer).at(-1)!);
      if (REFERENCES.includes(keyword)) references.push(this.refer(keyword, child, approach));
      else if (SCHEMA_KEYWORDS.includes(keyword)) schema[keyword] = inner(child);
      else if (SCHEMA_LIST_KEYWORDS.includes(keyword)) schema[keyword] = listAt(child).map(inner);
      else if (SCHEMA_MAP_KEYWORDS.includes(keyword))
        schema[keyword] = Object.fromEntries(membersAt(child).map(([key, member]) => [key, inner(member)]));
      else if (keyword !== 'dependencies') setOwn(schema, keyword, child.value);
    }
    const dependencies = keywords.get('dependencies');
    for (const [key, member] of dependencies ? membersAt(dependencies) : []) {
      const { value } = member;
      if (Array.isArray(value))
        schema.dependentRequired = { ...(schema.dependentRequired as object), [key]: value };
      else schema.dependentSchemas = { ...schema.dependentSchemas, [key]: inner(member) };
      spelling.set(Array.isArray(value) ? 'dependentRequired' : 'dependentSchemas', 'dependencies');
    }
    const [first, ...others] = references;
    if (first !== undefined) schema.$ref = first;
    if (others.length > 0) schema.allOf = [...(schema.allOf ?? []), ...others.map(($ref) => ({ $ref }))];
    this.origins.set(schema, { place, spelling });
    return schema;
  }

  private refer(keyword: string, place: Place, approach: Approach): string {
    if (typeof place.value !== 'string') throw expected('a URI', place);
    const target = approach.library.resolve(place.value, place);
    const anchor = place.value.split('#')[1] ?? '';
    const isDynamic = keyword !== '$ref' && target.resource.dynamicAnchors.has(anchor);
    const name = this.define((isDynamic && approach.anchors.get(anchor)) || target, approach);
    this.referenced.add(name);
    return name;
  }
}

function enter({ resource: { dynamicAnchors } }: Place, approach: Approach): Approach {
  const added = [...dynamicAnchors].filter(([name]) => !approach.anchors.has(name));
  return added.length === 0 ? approach : { ...approach, anchors: new Map([...approach.anchors, ...added]) };
}

function listAt(place: Place): Place[] {
  if (!Array.isArray(place.value)) throw expected('a list of schemas', place);
  return place.children().map(([, child]) => child);
}

function membersAt(place: Place): [string, Place][] {
  if (!isPlainObject(place.value)) throw expected('an object', place);
  return place.children();
}

function expected(kind: string, place: Place): Error {
  const found = inspect(place.value, { depth: 0, maxStringLength: 40, breakLength: Infinity });
  return new Error(place.describe(`expected ${kind}, not ${found}`));
}
