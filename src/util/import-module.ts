// Loads a module that a user names, as seen from the working directory.
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { BottleError, messageOf } from './errors.js';

const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts'];
const TYPESCRIPT = /\.[cm]?tsx?$/;

export function toPath(location: string | URL): string {
  return typeof location !== 'string' || location.startsWith('file:') ? fileURLToPath(location) : location;
}

/** The file that a path, with or without its extension, or Python's `folder.module` stands for. */
export function findModuleFile(name: string): string | undefined {
  const stems = /^\w+(?:\.\w+)+$/.test(name) ? [name, name.replaceAll('.', '/')] : [name];
  return stems
    .map((stem) => resolve(stem))
    .flatMap((stem) => [stem, ...[stem, join(stem, 'index')].flatMap(withExtensions)])
    .find(isFile);
}

/** Gives an ES module's namespace or a CommonJS module's `exports`, boxed so that none is taken for a promise. */
export async function importModule(location: string | URL): Promise<{ exports: unknown }> {
  const name = toPath(location);
  const require = createRequire(resolve('index.js'));
  const file = findModuleFile(name);
  const target = file ? require.resolve(file) : resolvePackage(name, require);
  if (/\.json$/i.test(target)) return { exports: readJson(target, name, require) };
  const specifier = isFile(target) ? pathToFileURL(target).href : target;
  try {
    const namespace = (await import(specifier)) as { default?: { __esModule?: boolean } | null };
    const isCommonJs =
      namespace.default !== undefined &&
      (namespace.default?.__esModule || namespace.default === require.cache[target]?.exports);
    return { exports: isCommonJs ? namespace.default : namespace };
  } catch (cause) {
    const { code = '', message = '' } = Object(cause) as Partial<NodeJS.ErrnoException>;
    // Jest, and loaders that hook `require` alone, cannot import.
    if (String(code).startsWith('ERR_VM_DYNAMIC_IMPORT_CALLBACK_MISSING'))
      return { exports: require(target) };
    if (code === 'ERR_UNKNOWN_FILE_EXTENSION' && TYPESCRIPT.test(target) && '.ts' in require.extensions)
      return { exports: require(target) };
    if (code === 'ERR_MODULE_NOT_FOUND' && target === name && !file && message.includes(name.split('/')[0]!))
      throw notFound(name);
    throw explain(cause, code, message, name);
  }
}

function readJson(file: string, name: string, require: NodeJS.Require): unknown {
  const bytes = readFileSync(file);
  // `require` would put U+FFFD in place of what it cannot decode.
  if (!isUtf8(bytes))
    throw new BottleError('LOAD', `Cannot load ${name}: it is not valid UTF-8. Save it as UTF-8.`);
  try {
    // `require` lets the reloader see the file, but takes `.JSON` for JavaScript.
    return file.endsWith('.json') ? require(file) : JSON.parse(new TextDecoder().decode(bytes));
  } catch (cause) {
    throw new BottleError('LOAD', `Cannot load ${name}: it is not JSON. ${messageOf(cause)}`, { cause });
  }
}

function resolvePackage(name: string, require: NodeJS.Require): string {
  try {
    return require.resolve(name);
  } catch (error) {
    // A package that only `import` can load has no entry for `require`.
    if ((error as NodeJS.ErrnoException).code === 'ERR_PACKAGE_PATH_NOT_EXPORTED') return name;
    throw notFound(name);
  }
}

function notFound(name: string): BottleError {
  return new BottleError('LOAD', `There is no file or package ${JSON.stringify(name)} in ${process.cwd()}.`);
}

function explain(cause: unknown, code: string, message: string, name: string): unknown {
  const isUnknown = code === 'ERR_UNKNOWN_FILE_EXTENSION';
  if (code === 'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX' || (isUnknown && TYPESCRIPT.test(message))) {
    const remedy = 'Compile it first, or install tsx and set NODE_OPTIONS="--import tsx".';
    return new BottleError('LOAD', `This Node.js cannot run the TypeScript of ${name}. ${remedy}`, { cause });
  }
  return isUnknown ? new BottleError('LOAD', `Cannot load ${name}: ${message}`, { cause }) : cause;
}

function withExtensions(stem: string): string[] {
  return EXTENSIONS.map((extension) => stem + extension);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
