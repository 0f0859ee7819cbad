import { resolve } from 'node:path';
import { inspect } from 'node:util';
import { type InterpolationStyle, resolveOptions } from '../python/configparser-interpolation.js';
import { ConfigParser, type SyntaxOptions } from '../python/configparser.js';
import { BottleError } from '../util/errors.js';
import { toPath } from '../util/import-module.js';
import { isPlainObject, type OneOrMany } from '../util/objects.js';
import { type Entry, ROOT_SECTIONS } from './entry.js';
import { readIni } from './ini.js';
import { parseJson } from './readers.js';
import { readLines } from './text-file.js';

/** How `loadConfig` reads its files. */
export interface LoadConfigOptions extends SyntaxOptions {
  /** `configparser`, the default, is Python's dialect. `ini` is that of the npm package. */
  dialect?: 'configparser' | 'ini';
  /** Lets every file be missing. Otherwise at least one must exist. */
  optional?: boolean;
  /** For a file without a byte-order mark. The default is UTF-8, or else Windows-1252. */
  encoding?: string;
  /** `extended` (or true, the default) for `${key}`, `basic` for Bottle 0.12's `%(key)s`, or false. */
  interpolation?: InterpolationStyle | boolean;
  /** Keys that the default section starts with. */
  defaults?: Readonly<Record<string, string | number | boolean | null | undefined>>;
}

type Check = (value: unknown) => boolean;

const isBoolean: Check = (value) => typeof value === 'boolean';
const isText: Check = (value) => typeof value === 'string' && value !== '';
const isTextList: Check = (value) => Array.isArray(value) && value.every(isText);

const COMMON_OPTIONS: Record<string, Check> = {
  dialect: (value) => value === 'configparser' || value === 'ini',
  optional: isBoolean,
  encoding: isText,
};

const CONFIGPARSER_OPTIONS: Record<string, Check> = {
  ...COMMON_OPTIONS,
  interpolation: (value) => isBoolean(value) || value === 'extended' || value === 'basic',
  defaults: (value) => typeof value === 'object' && value !== null,
  allowNoValue: isBoolean,
  delimiters: (value) => isTextList(value) && (value as string[]).length > 0,
  commentPrefixes: isTextList,
  inlineCommentPrefixes: isTextList,
  strict: isBoolean,
  emptyLinesInValues: isBoolean,
  defaultSection: isText,
};

/** The settings in those of the files that exist. */
export function readConfigFiles(paths: OneOrMany<string | URL>, options: LoadConfigOptions): Entry[] {
  checkOptions(options);
  const names = [paths].flat().map(checkedPath);
  const files = names.flatMap((name) => {
    const lines = readLines(name, options.encoding);
    return lines ? { name, lines } : [];
  });
  if (files.length === 0 && !options.optional) {
    const tried = names.map((name) => resolve(name)).join(', ') || 'an empty list';
    const remedy = 'Pass { optional: true } to go on without one.';
    throw new BottleError('CONFIG_FILE', `No config file was found. Tried ${tried}. ${remedy}`);
  }
  if (options.dialect === 'ini')
    return files.flatMap(({ name, lines }) => readingIni(name, lines, () => readIni(lines, name)));

  const { interpolation = true, defaults = {} } = options;
  const parser = new ConfigParser(options);
  for (const [key, value] of Object.entries(defaults)) {
    if (value === undefined) continue;
    const origin = `the default ${JSON.stringify(key)}`;
    parser.defaults.set(key.toLowerCase(), { value: value === null ? null : String(value), origin });
  }
  for (const { name, lines } of files) readingIni(name, lines, () => parser.read(lines, name));
  return Array.from(
    resolveOptions(parser, interpolation === true ? 'extended' : interpolation),
    ({ section, key, value, origin }) => [
      (ROOT_SECTIONS.includes(section) ? key : `${section}.${key}`).toLowerCase(),
      value,
      origin,
    ],
  );
}

/** An unset environment variable is the usual cause. */
function checkedPath(path: unknown): string {
  if (typeof path === 'string' || path instanceof URL) return toPath(path);
  throw new BottleError('CONFIG_FILE', `loadConfig takes paths or file URLs, not ${inspect(path)}.`);
}

/** An option that was ignored, such as Python's `allow_no_value`, would silently change the values. */
function checkOptions(options: LoadConfigOptions): void {
  const checks = options.dialect === 'ini' ? COMMON_OPTIONS : CONFIGPARSER_OPTIONS;
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || (Object.hasOwn(checks, name) && checks[name]!(value))) continue;
    throw new BottleError(
      'CONFIG_FILE',
      `loadConfig does not take ${inspect({ [name]: value as unknown })}. The options of this dialect are ${Object.keys(checks).join(', ')}.`,
    );
  }
}

// A file in another format, given to `loadConfig`, gets advice on that format instead of on INI syntax.

const JSON_ADVICE =
  "JSON. Use loadDict(JSON.parse(readFileSync(path, 'utf8'))), or await loadModule(path) if its keys are in upper case";

const ADVICE: [extension: RegExp, advice: string][] = [
  [/\.json[c5]?$/i, JSON_ADVICE],
  [/\.[cm]?[jt]s$/i, 'a module. Use await loadModule(path)'],
  [/\.ya?ml$/i, 'YAML. Parse it with a YAML library, and give the result to loadDict()'],
  [/\.toml$/i, 'TOML. Parse it with a TOML library, and give the result to loadDict()'],
  [/\.py$/i, 'Python. Move its settings to an INI file, or to a JavaScript module for loadModule()'],
  [/\.env$/i, "a list of environment variables. Use process.loadEnvFile(path), and then loadEnv('PREFIX')"],
];

/** Runs `read` on a file's lines. Its name counts only once that has failed, as an INI file may have any name. */
function readingIni<T>(file: string, lines: readonly string[], read: () => T): T {
  // The `ini` dialect would take each line of JSON for a key.
  if (isPlainObject(parseJson(lines.join('\n')))) throw notIni(file, JSON_ADVICE);
  try {
    return read();
  } catch (cause) {
    const advice = ADVICE.find(([pattern]) => pattern.test(file))?.[1];
    throw advice ? notIni(file, advice, { cause }) : cause;
  }
}

function notIni(file: string, advice: string, options?: ErrorOptions): BottleError {
  return new BottleError('CONFIG_SYNTAX', `loadConfig reads INI files, and ${file} is ${advice}.`, options);
}
