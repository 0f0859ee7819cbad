import { randomUUID } from 'node:crypto';
import { decodeFile } from '../../util/charset.js';
import { messageOf } from '../../util/errors.js';

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const STRING_OR_INFINITY = /"[^"\\]*(?:\\.[^"\\]*)*"|\bInfinity\b/g;

const floatKeys = new WeakMap<object, Set<string>>();

/** Whether a file spelt this member as a float. Python's messages tell `1.0` from `1`. */
export function isWrittenAsFloat(holder: object, key: string): boolean {
  return floatKeys.get(holder)?.has(key) ?? false;
}

/** Parses a schema file. An integer that a number cannot hold becomes a BigInt. */
export function parseSchemaFile(bytes: Buffer, name: string): unknown {
  // Python reads and writes `Infinity`, which is no JSON.
  const text = decodeFile(bytes)?.replace(STRING_OR_INFINITY, (token) =>
    token[0] === '"' ? token : '1e999',
  );
  if (text === undefined) throw new Error(`${name} is neither UTF-8 nor UTF-16. Save it as UTF-8`);
  checkSyntax(text, name);
  const marker = randomUUID();
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    token[0] === '"' ? token : `"${marker}${token}"`,
  );
  return JSON.parse(marked, function (this: object, key, value: unknown) {
    if (typeof value !== 'string' || !value.startsWith(marker)) return value;
    const written = value.slice(marker.length);
    if (/^-?\d+$/.test(written))
      return Number.isSafeInteger(Number(written)) ? Number(written) : BigInt(written);
    if (!floatKeys.has(this)) floatKeys.set(this, new Set());
    floatKeys.get(this)!.add(key);
    return Number(written);
  });
}

function checkSyntax(text: string, name: string): void {
  if (text.trim() === '') throw new Error(`${name} is empty. Write {} to accept any JSON`);
  try {
    JSON.parse(text);
  } catch (cause) {
    const position = /at position (\d+)/.exec(messageOf(cause))?.[1];
    const line = position ? `, line ${text.slice(0, Number(position)).split(/\r\n?|\n/).length},` : '';
    // The message may quote the file.
    const reason = messageOf(cause).replace(/[\s\p{Cc}]+/gu, ' ');
    throw new Error(`${name}${line} is not JSON: ${reason}`, { cause });
  }
}
