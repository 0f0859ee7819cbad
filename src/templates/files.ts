// Finding and reading template files.
import { isUtf8 } from 'node:buffer';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { decodeFile, isKnownCharset } from '../util/charset.js';
import { BottleError, messageOf } from '../util/errors.js';
import { TemplateError } from './errors.js';

/**
 * The folders in which templates are looked up, in order. Change it in place.
 *
 * @example TEMPLATE_PATH.push('./emails');
 */
export const TEMPLATE_PATH: string[] = ['./', './views/'];

/** A name may come from a request, so it finds nothing but a template that is inside a folder and not hidden. */
export function findTemplate(
  name: string,
  lookup: readonly string[],
  extensions: readonly string[],
): string | undefined {
  const suffixes = extensions.map((extension) => `.${extension.replace(/^\./, '')}`);
  for (const folder of lookup) {
    const base = resolve(folder, name);
    if (
      !isInside(folder, base) ||
      relative(folder, base)
        .split(sep)
        .some((part) => part.startsWith('.'))
    )
      continue;
    const candidates = suffixes.map((suffix) => base + suffix);
    if (suffixes.some((suffix) => base.toLowerCase().endsWith(suffix.toLowerCase())))
      candidates.unshift(base);
    const found = candidates.find((path) => isFileInside(folder, path));
    if (found) return found;
  }
  return undefined;
}

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '' && way.split(sep)[0] !== '..' && !isAbsolute(way);
}

function isFileInside(folder: string, path: string): boolean {
  try {
    const isFile = statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
    return isFile && isInside(realpathSync(folder), realpathSync(path));
  } catch {
    return false;
  }
}

export function readTemplate(file: string, encoding: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (cause) {
    throw new BottleError('TEMPLATE_NOT_FOUND', `Cannot read the template ${file}: ${messageOf(cause)}`, {
      cause,
    });
  }
  return decodeTemplate(bytes, encoding, file);
}

export function decodeTemplate(bytes: Buffer, encoding: string, file: string): string {
  if (!isKnownCharset(encoding))
    throw new BottleError('CHARSET', `Unknown charset ${JSON.stringify(encoding)}.`);
  const text = decodeFile(bytes, encoding);
  if (text !== undefined) return text;
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((one) => !isUtf8(Buffer.from(one, 'latin1'))) + 1;
  const reason = 'the template is not valid UTF-8. Save it as UTF-8, or pass its `encoding`.';
  throw new TemplateError('TEMPLATE_SYNTAX', reason, file, line);
}
