// Finds what a `$ref` points at: in its own document, among the given schemas, or on disk. Nothing is fetched.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Options } from 'ajv';
import type { ResourceManager } from '../../app/resources.js';
import { getOrCreate } from '../../util/objects.js';
import { Document, type Place, resolveUri } from './document.js';
import type { Draft } from './drafts.js';
import { metaSchemaAt } from './meta-schemas.js';
import { parseSchemaFile } from './schema-file.js';

/** A schema in a file, or one that the program gave, with what messages call it. */
export type Source = { readonly file: string } | { readonly schema: unknown; readonly label: string };

/** The base of a schema that is in no file. Its references are looked up in `app.resources`. */
const RESOURCES = 'resource:/';

export class Library {
  /** Each file that was read, with its content. */
  readonly files = new Map<string, Buffer>();
  private readonly documents = new Map<string, Document>();
  /** Where references have led, so that a second reading, for OpenAPI, needs no disk. */
  private readonly located = new Map<string, Place | undefined>();

  /** `given` is Ajv's option `schemas`. */
  constructor(
    private readonly resources: ResourceManager,
    private readonly given: NonNullable<Options['schemas']> = [],
  ) {}

  open(source: Source): Place {
    if ('file' in source) return this.read(source.file, 'undeclared');
    return new Document(source.schema, RESOURCES, undefined, 'undeclared').root;
  }

  resolve(reference: string, from: Place): Place {
    const [path = '', ...rest] = reference.split('#');
    const fragment = decodeLeniently(rest.join('#'));
    const base = path === '' ? from.document.root.follow(from.resource.pointer) : this.locate(path, from);
    const quoted = JSON.stringify(reference);
    if (!base) {
      const remedy = 'Schemas are never fetched: keep a copy on disk, and refer to it by a relative path';
      throw new Error(from.describe(`no schema was found for the reference ${quoted}. ${remedy}`));
    }
    if (fragment === '') return base;
    const target = fragment.startsWith('/') ? base.follow(fragment) : base.resource.anchors.get(fragment);
    if (target?.value !== undefined) return target;
    if (fragment === '/') return base;
    throw new Error(from.describe(`the reference ${quoted} points at nothing`));
  }

  private locate(path: string, from: Place): Place | undefined {
    const { document, resource } = from;
    const uri = resolveUri(path, resource.uri) ?? resolveUri(path, document.uri);
    if (uri === undefined) return undefined;
    const search = () =>
      this.inMemory(uri, path, resource.draft) ??
      this.onDisk(mirrorOnDisk(uri, document), resource.draft) ??
      this.onDisk(resolveUri(path, document.uri), resource.draft) ??
      this.withId(uri, document, resource.draft);
    return document.byId.get(uri) ?? getOrCreate(this.located, `${document.uri} ${uri} ${path}`, search);
  }

  private inMemory(uri: string, path: string, draft: Draft): Place | undefined {
    const named = Object.entries(this.given).map(([key, schema]) => {
      const { $id, id } = schema as { $id?: string; id?: string };
      return { schema, uris: [key, $id ?? id ?? key].map((name) => resolveUri(name, RESOURCES)) };
    });
    const wanted = [uri, resolveUri(path, RESOURCES)];
    const schema =
      named.find(({ uris }) => uris.some((each) => wanted.includes(each)))?.schema ?? metaSchemaAt(uri);
    if (schema === undefined) return undefined;
    return getOrCreate(this.documents, uri, () => new Document(schema, uri, undefined, draft)).root;
  }

  private onDisk(uri: string | undefined, draft: Draft): Place | undefined {
    const file = uri === undefined ? undefined : this.fileAt(uri);
    return file === undefined ? undefined : this.read(file, draft);
  }

  private fileAt(uri: string): string | undefined {
    if (uri.startsWith(RESOURCES)) {
      const name = decodeLeniently(uri.slice(RESOURCES.length));
      return this.resources.lookup(name) ?? this.resources.lookup(`schemas/${name}`);
    }
    const file = uri.startsWith('file:///') ? fileURLToPath(uri) : undefined;
    return file && statSync(file, { throwIfNoEntry: false })?.isFile() ? file : undefined;
  }

  /** The last resort: the one file nearby that gives itself this id. */
  private withId(uri: string, { file }: Document, draft: Draft): Place | undefined {
    const folders = file ? [dirname(file)] : this.resources.path.map((folder) => join(folder, 'schemas'));
    const holders = folders.flatMap(jsonFilesIn).filter((candidate) => {
      try {
        return documentOf(candidate, readFileSync(candidate), draft).byId.has(uri);
      } catch {
        // A broken neighbour is reported by the route that uses it.
        return false;
      }
    });
    if (holders.length > 1)
      throw new Error(`${holders.join(' and ')} have the same id, ${uri}. Refer to one by its path`);
    return holders[0] ? this.read(holders[0], draft).document.byId.get(uri) : undefined;
  }

  private read(file: string, draft: Draft): Place {
    return getOrCreate(this.documents, file, () => {
      const bytes = readFileSync(file);
      this.files.set(file, bytes);
      return documentOf(file, bytes, draft);
    }).root;
  }
}

function documentOf(file: string, bytes: Buffer, draft: Draft): Document {
  return new Document(parseSchemaFile(bytes, file), pathToFileURL(file).href, file, draft);
}

/** Links that lead nowhere are among them, and the side files of macOS and Emacs are not. */
export function jsonFilesIn(folder: string): string[] {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.json') && !/^\.[_#]/.test(basename(name)))
    .map((name) => join(folder, name))
    .filter((file) => statSync(file, { throwIfNoEntry: false })?.isFile() ?? true)
    .sort();
}

/** Where a URI is on disk, if files lie to one another as their ids do. */
function mirrorOnDisk(uri: string, document: Document): string | undefined {
  const [target, own] = [new URL(uri), new URL(document.root.resource.uri)];
  if (target.host === '') return uri;
  if (target.host !== own.host) return undefined;
  const folder = own.pathname.replace(/[^/]*$/, '') || '/';
  return resolveUri(`./${posix.relative(folder, target.pathname || '/')}`, document.uri);
}

function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
