// Config files as text: whatever encoding comes in, and never half a file going out.
import { isAscii, isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { charsetFromBom, decodeFile, decodeText, isKnownCharset } from '../util/charset.js';
import { BottleError, messageOf } from '../util/errors.js';

const LINE_END = /\r\n?|\n/;

/** The lines of a file, or `undefined` if there is no such file. */
export function readLines(file: string, encoding?: string): string[] | undefined {
  if (encoding !== undefined && !isKnownCharset(encoding))
    throw new BottleError('CHARSET', `Unknown encoding ${JSON.stringify(encoding)}.`);
  let bytes: Buffer;
  try {
    bytes = fs.readFileSync(file);
  } catch (cause) {
    if (['ENOENT', 'ENOTDIR'].includes((cause as NodeJS.ErrnoException).code!)) return undefined;
    throw new BottleError('CONFIG_FILE', `Cannot read ${file}: ${messageOf(cause)}`, { cause });
  }
  const unicode = decodeFile(bytes, encoding);
  const lines = (unicode ?? decodeLegacy(bytes, file, encoding)).split(LINE_END);
  // In valid UTF-8, a replacement character is one that the author wrote.
  const damaged = lines.findIndex(
    (line) => line.includes('\0') || (line.includes('\ufffd') && !isUtf8(bytes)),
  );
  if (damaged >= 0) throw encodingError(file, damaged, 'is not text in the expected encoding');
  // Files that were joined keep their byte-order marks.
  return lines.map((line) => line.replace(/^\ufeff+/, ''));
}

/** What is not UTF-8 is Windows-1252, unless something says that UTF-8 was meant. */
function decodeLegacy(bytes: Buffer, file: string, encoding: string | undefined): string {
  const lines = bytes
    .toString('latin1')
    .split(LINE_END)
    .map((line) => Buffer.from(line, 'latin1'));
  if (!encoding && !charsetFromBom(bytes) && lines.every((line) => isAscii(line) || !isUtf8(line)))
    return decodeText(bytes, 'windows-1252')!;
  const invalid = lines.findIndex((line) => !isUtf8(line));
  throw encodingError(file, invalid, 'is not valid UTF-8');
}

function encodingError(file: string, index: number, problem: string): BottleError {
  const remedy = "Save the file as UTF-8, or give loadConfig an INI file's { encoding }.";
  return new BottleError('CONFIG_FILE', `${file}:${index + 1}: This line ${problem}. ${remedy}`);
}

/** Replaces a file in one step. It keeps its permissions, and a link to it stays a link. */
export function replaceFile(file: string, text: string): void {
  let draft: string | undefined;
  try {
    const old = fs.statSync(file, { throwIfNoEntry: false });
    if (old && !old.isFile()) throw new Error('it is not a regular file');
    const target = old ? fs.realpathSync(file) : file;
    const name = join(dirname(target), `.${randomUUID()}.tmp`);
    const descriptor = fs.openSync(name, 'wx', old ? 0o600 : 0o666);
    draft = name;
    try {
      if (old && process.getuid?.() === 0) fs.fchownSync(descriptor, old.uid, old.gid);
      if (old) fs.fchmodSync(descriptor, old.mode);
      fs.writeFileSync(descriptor, text);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    fs.renameSync(draft, target);
  } catch (cause) {
    if (draft) fs.rmSync(draft, { force: true });
    throw new BottleError('CONFIG_FILE', `Cannot write ${file}: ${messageOf(cause)}`, { cause });
  }
}
