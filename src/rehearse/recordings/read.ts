import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { decodeFile } from '../../util/charset.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { readHar } from './har.js';
import { readLines } from './lines.js';
import type { Recording } from './recording.js';

/** Reads a HAR file, a log, a table or a list of URLs, told apart by content or name. `-` is standard input. */
export async function readRecording(file: string): Promise<Recording> {
  const text = await readText(file).catch((cause: unknown) => {
    throw new BottleError('COMPARE', `Cannot read ${file}: ${messageOf(cause)}`, { cause });
  });
  if (/^\s*\[\s*[{"]/.test(text))
    throw new BottleError(
      'COMPARE',
      `${file} is a JSON array. Put each item on a line, as jq -c '.[]' does.`,
    );
  const isNamedHar = /\.har(?:\.gz)?$/i.test(file);
  if (!isNamedHar && !/^\s*\{/.test(text)) return readLines(text);

  const mayBeJsonLines = !isNamedHar && /^[ \t]?\{.*\}[ \t]*$/m.test(text);
  let har: { log?: { entries?: unknown } } | null;
  try {
    har = JSON.parse(text) as typeof har;
  } catch (cause) {
    if (mayBeJsonLines) return readLines(text);
    throw notHar(file, text, cause);
  }
  if (Array.isArray(har?.log?.entries)) return readHar(har.log.entries);
  const recording = mayBeJsonLines ? readLines(text) : undefined;
  if (recording?.empty.length === 0) return recording;
  throw new BottleError(
    'COMPARE',
    `${file} is JSON, but neither a HAR file (it has no log.entries) nor a log with a request on each line.`,
  );
}

async function readText(file: string): Promise<string> {
  const raw = await (file === '-' ? buffer(process.stdin) : readFile(file));
  // Rotated logs are compressed.
  const bytes = raw[0] === 0x1f && raw[1] === 0x8b ? gunzipSync(raw) : raw;
  // A stray byte in a log's user agent does no harm. One in a URL is reported with its line.
  return decodeFile(bytes) ?? bytes.toString();
}

function notHar(file: string, text: string, cause: unknown): BottleError {
  const position = /position (\d+)/.exec(messageOf(cause))?.[1];
  const line = position ? `, line ${text.slice(0, Number(position)).split('\n').length}` : '';
  const reason = messageOf(cause).replace(/, .* is not valid JSON$/s, '');
  const message = `${file}${line}: not a valid HAR file (${reason}). Export it again.`;
  return new BottleError('COMPARE', message, { cause });
}
