import { resolve } from 'node:path';
import { inspect } from 'node:util';
import type { Awaitable } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { type OneOrMany, toList } from '../util/objects.js';
import { decodeTemplate, findTemplate, readTemplate, TEMPLATE_PATH } from './files.js';

/** Where a template comes from: give `name` or `source`. */
export interface TemplateOptions {
  /** The template's text. */
  source?: string | Uint8Array;
  /** The file to look up, if there is no `source`. Its extension may be left out. */
  name?: string;
  /** The folders to look in. The default is `TEMPLATE_PATH`. */
  lookup?: OneOrMany<string>;
  /** For files without a byte-order mark. The default is UTF-8. */
  encoding?: string;
  /** Any other option is a setting for the engine. */
  [setting: string]: unknown;
}

/** Options for a template engine, such as `noescape` or `filters`. */
export type TemplateSettings = Record<string, unknown>;

/**
 * What every template engine's adapter extends.
 *
 * @example
 * class Shout extends BaseTemplate<string> {
 *   prepare() {}
 *   render() { return this.readSource().toUpperCase(); }
 * }
 */
export abstract class BaseTemplate<Output extends Awaitable<string> = Awaitable<string>> {
  /** Only files with these extensions are templates. */
  static extensions: string[] = ['tpl', 'html', 'thtml', 'stpl'];
  /** The settings that new templates start with. */
  static settings: TemplateSettings = {};
  /** Variables for every template. Engines share one object, until one is given its own. */
  static defaults: Record<string, unknown> = {};

  /** The name that was looked up. */
  readonly name: string | undefined;
  /** The text, if the template was not made from a file. */
  readonly source: string | undefined;
  /** The path of the file that the name found. */
  readonly filename: string | undefined;
  /** The folders for this template and those that it includes. */
  readonly lookup: readonly string[];
  /** How files without a byte-order mark are read. */
  readonly encoding: string;
  /** The class's settings, and then the options that were given. */
  readonly settings: TemplateSettings;

  /** Finds the file, and throws if there is none. Nothing is compiled yet. */
  constructor(options: TemplateOptions) {
    const { source, name, lookup = TEMPLATE_PATH, encoding = 'utf-8', ...settings } = options ?? {};
    this.name = name;
    this.lookup = toList(lookup).map((folder) => resolve(folder));
    this.encoding = encoding;
    this.settings = { ...new.target.settings, ...settings };
    if (typeof source === 'string') this.source = source.replace(/^\ufeff/, '');
    else if (ArrayBuffer.isView(source))
      this.source = decodeTemplate(Buffer.from(source), encoding, '<string>');
    else if (source === undefined && typeof name === 'string')
      this.filename = locate(new.target, name, this.lookup);
    else
      throw new BottleError(
        'TEMPLATE',
        `A template needs { source } or { name } as text, not ${inspect(options, { depth: 0 })}.`,
      );
  }

  /** The path of the first file with this name: as it is, and then with each extension. */
  static search(name: string, lookup: OneOrMany<string> = TEMPLATE_PATH): string | undefined {
    return findTemplate(name, toList(lookup), this.extensions);
  }

  /** Reads one of this class's settings or, given a value, sets it. */
  static globalConfig(key: string, ...value: [] | [unknown]): unknown {
    if (value.length > 0) this.settings = { ...this.settings, [key]: value[0] };
    return this.settings[key];
  }

  /** Compiles the template now. Call it again to read the file anew, or to change settings. */
  abstract prepare(settings?: TemplateSettings): void;

  /** Later variables win over earlier ones, and all over the defaults. */
  abstract render(...vars: (object | undefined)[]): Output;

  /** The `source`, or the file's text. */
  protected readSource(): string {
    return this.source ?? readTemplate(this.filename!, this.encoding);
  }

  /** The class's defaults and the variables, in one object. */
  protected withDefaults(vars: readonly (object | undefined)[]): Record<string, unknown> {
    const { defaults } = this.constructor as typeof BaseTemplate;
    return Object.fromEntries([defaults, ...vars].flatMap((source) => [...variablesOf(source)]));
  }
}

/** Variables come as an object, a Map or a MultiDict. */
export function variablesOf(vars: object | undefined): Iterable<[string, unknown]> {
  if (vars === undefined || vars === null) return [];
  if (typeof vars !== 'object' || Array.isArray(vars) || vars instanceof Promise) {
    throw new BottleError(
      'TEMPLATE',
      `A template's variables are an object or a Map, not ${inspect(vars, { depth: 0 })}.`,
    );
  }
  return Symbol.iterator in vars ? (vars as Iterable<[string, unknown]>) : Object.entries(vars);
}

function locate(
  engine: Pick<typeof BaseTemplate, 'search' | 'extensions'>,
  name: string,
  lookup: readonly string[],
): string {
  const filename = engine.search(name, lookup);
  if (filename) return filename;
  throw new BottleError(
    'TEMPLATE_NOT_FOUND',
    `There is no template ${JSON.stringify(name)} in ${lookup.join(' or ') || 'an empty lookup'}. ` +
      `A template's extension is one of ${engine.extensions.join(', ')}, and no part of its name starts with a dot.`,
  );
}
