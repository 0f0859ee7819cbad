import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { decodeFile } from '../../util/charset.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { readHar } from './har.js';
import { readLines } from './lines.js';
import type { Recording } from './recording.js';

/** Reads a HAR file, an access log or a list of URLs, told apart by content or name. `-` is standard input. */
export async function readRecording(file: string): Promise<Recording> {
  const text = await readText(file).catch((cause: unknown) => {
    throw new BottleError('COMPARE', `Cannot read ${file}: ${messageOf(cause)}`, { cause });
  });
  // uWSGI starts its lines with a bracket, but no log format starts with a brace.
  const isHar = /^\s*\{/.test(text) || /\.har(?:\.gz)?$/i.test(file);
  return isHar ? readHar(harEntries(text, file)) : readLines(text);
}

async function readText(file: string): Promise<string> {
  const raw = await (file === '-' ? buffer(process.stdin) : readFile(file));
  // Rotated logs are compressed.
  const bytes = raw[0] === 0x1f && raw[1] === 0x8b ? gunzipSync(raw) : raw;
  // A stray byte in a log's user agent does no harm. One in a URL is reported with its line.
  return decodeFile(bytes) ?? bytes.toString();
}

function harEntries(text: string, file: string): unknown[] {
  let har: { log?: { entries?: unknown } } | null;
  try {
    har = JSON.parse(text) as typeof har;
  } catch (cause) {
    const position = /position (\d+)/.exec(messageOf(cause))?.[1];
    const line = position ? `, line ${text.slice(0, Number(position)).split('\n').length}` : '';
    const reason = messageOf(cause).replace(/, .* is not valid JSON$/s, '');
    throw new BottleError('COMPARE', `${file}${line}: not a valid HAR file (${reason}). Export it again.`, {
      cause,
    });
  }
  if (Array.isArray(har?.log?.entries)) return har.log.entries as unknown[];
  throw new BottleError('COMPARE', `${file} is JSON, but not a HAR file: it has no log.entries.`);
}
