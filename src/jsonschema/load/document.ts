// A schema file or object, indexed by the ids and anchors in it.
import { isPlainObject } from '../../util/objects.js';
import {
  type Draft,
  draftNamed,
  ignoresRefSiblings,
  SCHEMA_KEYWORDS,
  SCHEMA_LIST_KEYWORDS,
  SCHEMA_MAP_KEYWORDS,
} from './drafts.js';

/** A document's root, or a schema in it that has an id. References start from here. */
export interface Resource {
  readonly uri: string;
  readonly draft: Draft;
  readonly pointer: string;
  readonly anchors: Map<string, Place>;
  /** `$recursiveAnchor` is the one without a name. */
  readonly dynamicAnchors: Map<string, Place>;
}

export function escapePointer(key: string): string {
  return key.replaceAll('~', '~0').replaceAll('/', '~1');
}

export function splitPointer(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** The URI that a reference stands for, without its fragment. A base such as `urn:x` has no relative ones. */
export function resolveUri(reference: string, base: string): string | undefined {
  return URL.canParse(reference, base) ? new URL(reference, base).href.split('#')[0] : undefined;
}

/** A value in a document. */
export class Place {
  constructor(
    readonly document: Document,
    readonly pointer: string,
    readonly value: unknown,
    private readonly outer: Resource,
  ) {}

  get resource(): Resource {
    return this.document.resourceAt.get(this.pointer) ?? this.outer;
  }

  child(key: string): Place {
    const holder = (typeof this.value === 'object' && this.value) || {};
    const value = Object.hasOwn(holder, key) ? (holder as Record<string, unknown>)[key] : undefined;
    return new Place(this.document, `${this.pointer}/${escapePointer(key)}`, value, this.resource);
  }

  children(): [key: string, place: Place][] {
    return Object.keys((typeof this.value === 'object' && this.value) || {}).map((key) => [
      key,
      this.child(key),
    ]);
  }

  follow(pointer: string): Place {
    return splitPointer(pointer).reduce<Place>((place, key) => place.child(key), this);
  }

  /** A remark on this place, for an error or a warning. */
  describe(remark: string): string {
    return `${remark} (at ${this.document.file ?? ''}#${this.pointer})`;
  }
}

const HOLDS_SCHEMAS = [
  ...SCHEMA_LIST_KEYWORDS,
  ...SCHEMA_MAP_KEYWORDS,
  'dependencies',
  '$defs',
  'definitions',
];

export class Document {
  readonly root: Place;
  readonly resourceAt = new Map<string, Resource>();
  /** Ids count within their own document first, so that two files may use the same one. */
  readonly byId = new Map<string, Place>();

  constructor(
    schema: unknown,
    readonly uri: string,
    readonly file: string | undefined,
    inheritedDraft: Draft,
  ) {
    this.root = new Place(this, '', schema, createResource(uri, inheritedDraft, ''));
    this.index(this.root);
    this.byId.set(uri, this.root);
  }

  private index(place: Place): void {
    if (!isPlainObject(place.value)) return;
    this.noteNames(place, place.value);
    for (const [keyword, child] of place.children()) {
      if (HOLDS_SCHEMAS.includes(keyword) || (keyword === 'items' && Array.isArray(child.value))) {
        for (const [, member] of child.children()) this.index(member);
      } else if (SCHEMA_KEYWORDS.includes(keyword)) {
        this.index(child);
      }
    }
  }

  private noteNames(place: Place, schema: Record<string, unknown>): void {
    const isRoot = place === this.root;
    const outer = place.resource;
    const draft = (typeof schema.$schema === 'string' && draftNamed(schema.$schema)) || outer.draft;
    const [path, fragment] = idOf(schema, draft, isRoot).split('#');
    if (path || isRoot) {
      const uri = (path && resolveUri(path, outer.uri)) || outer.uri;
      this.resourceAt.set(place.pointer, createResource(uri, draft, place.pointer));
      if (!this.byId.has(uri)) this.byId.set(uri, place);
    }
    const { anchors, dynamicAnchors, pointer } = place.resource;
    for (const name of [fragment, schema.$anchor, schema.$dynamicAnchor]) {
      if (typeof name === 'string' && !anchors.has(name)) anchors.set(name, place);
    }
    if (typeof schema.$dynamicAnchor === 'string') dynamicAnchors.set(schema.$dynamicAnchor, place);
    if (schema.$recursiveAnchor === true && pointer === place.pointer) dynamicAnchors.set('', place);
  }
}

function createResource(uri: string, draft: Draft, pointer: string): Resource {
  return { uri, draft, pointer, anchors: new Map(), dynamicAnchors: new Map() };
}

function idOf(schema: Record<string, unknown>, draft: Draft, isRoot: boolean): string {
  if (!isRoot && ignoresRefSiblings(draft) && '$ref' in schema) return '';
  const { id, $id } = schema;
  // Without a declared draft, an inner `id` may be a mere label, so it must not move the base of references.
  const takesOldId = draft === 'undeclared' && (isRoot || String(id).startsWith('#'));
  const chosen = draft === '04' ? id : ($id ?? (takesOldId ? id : undefined));
  return typeof chosen === 'string' ? chosen : '';
}
