// A file in another format, given to `loadConfig`, gets advice on that format instead of on INI syntax.
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { parseJson } from './readers.js';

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
export function readingIni<T>(file: string, lines: readonly string[], read: () => T): T {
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
