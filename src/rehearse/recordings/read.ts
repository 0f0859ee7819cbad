// From a file to the requests that are to be replayed.
import { createReadStream } from 'node:fs';
import { createGunzip, gunzipSync } from 'node:zlib';
import { below } from '../../migrate/config/base-url.js';
import { LINE_START } from '../../migrate/record/format.js';
import { decodeFile } from '../../util/charset.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { readHar } from './har.js';
import { readLines } from './lines.js';
import { isRead, plainHost, type RecordedRequest, type Recording } from './recording.js';

/** A little less than V8's longest string. */
const MAX_BYTES = 500 * 1024 * 1024;
const MAX_LINES = 5_000_000;

/** Which of a file's requests to replay. */
export interface Choice {
  readonly writes: boolean;
  /** The recorded host whose requests count. Without a port, it may stand for any. */
  readonly host?: string | undefined;
  /** A path to take off the recorded ones. */
  readonly strip?: string | undefined;
  /** The path of a side's base URL. If it ends in a recorded mount, that is not sent a second time. */
  readonly base?: string | undefined;
}

/** The requests to replay, in order, with what is to be said of the others. */
export interface Selection {
  readonly requests: RecordedRequest[];
  /** What could not be read, each with its place. */
  readonly problems: string[];
  /** Sentences for the user, such as what was skipped. */
  readonly notes: string[];
  /** All the routes that the migration had, if it wrote the file. */
  readonly routes: string[] | undefined;
}

/** Reads a file, and picks the requests to replay. */
export async function loadRequests(file: string, choice: Choice): Promise<Selection> {
  const { requests: all, problems, empty, notes = [], routes } = await readRecording(file);
  const { base = '', writes } = choice;
  const strip = choice.strip?.replace(/^\/*/, '/').replace(/\/+$/, '');
  const prefix = strip || (all.find(({ mount }) => mount && base.endsWith(mount))?.mount ?? '');
  const hosts = hostsToReplay(all, plainHost(choice.host));
  if (choice.host !== undefined && all.every(({ host }) => host === undefined))
    notes.push(`The file names no hosts, so the choice of ${choice.host} leaves nothing out.`);

  const otherHosts = `for other hosts than ${choice.host ?? [...hosts].join(', ')} (choose with --host)`;
  const requests: RecordedRequest[] = [];
  const skipped = new Map<string, number>();
  const skip = (reason: string) => skipped.set(reason, (skipped.get(reason) ?? 0) + 1);
  for (const request of inOrder(all)) {
    const { host } = request;
    const rest = below(prefix, request.target);
    if (host !== undefined && !hosts.has(host)) skip(otherHosts);
    else if (rest === undefined) skip(`outside ${prefix}`);
    else if (!writes && !isRead(request)) skip('that would write (replay them with --writes)');
    else if (request.lacksBody) skip('whose body the file has not kept');
    else if (request.flaw) problems.push(`${request.place}: ${request.flaw}`);
    else requests.push({ ...request, target: rest.replace(/^(?!\/)/, '/') });
  }
  if (empty.length > 0) skipped.set(`with no request for an app (the first: ${empty[0]})`, empty.length);
  for (const [reason, count] of skipped) notes.push(`Skipped ${count} ${reason}.`);
  return { requests, problems, notes, routes };
}

/** Lines are written as answers end, and by several processes. */
function inOrder(requests: RecordedRequest[]): RecordedRequest[] {
  const haveTimes = requests.every(({ time }) => Number.isFinite(time));
  return haveTimes ? requests.toSorted((one, other) => one.time! - other.time!) : requests;
}

/** A browser also records what a page loads from other sites, whose cookies must not be sent on. */
function hostsToReplay(requests: readonly RecordedRequest[], wanted: string | undefined): Set<string> {
  const counts = new Map<string, number>();
  for (const { host } of requests) if (host) counts.set(host, (counts.get(host) ?? 0) + 1);
  const hosts = [...counts.keys()];
  if (wanted !== undefined)
    return new Set(
      counts.has(wanted) ? [wanted] : hosts.filter((host) => host.replace(/:\d+$/, '') === wanted),
    );
  const own = requests.flatMap(({ host, isOwnHost }) => (isOwnHost && host !== undefined ? host : []));
  return new Set(own.length > 0 ? own : hosts.sort((a, b) => counts.get(b)! - counts.get(a)!).slice(0, 1));
}

/** Reads a recording, a HAR file, a log, a table or a list of URLs, told apart by content or name. `-` is standard input. */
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
  const asLines = () => readLines(withFewLines(file, text));
  if (text.trimStart().startsWith(LINE_START) || (!isNamedHar && !/^\s*\{/.test(text))) return asLines();

  const mayBeJsonLines = !isNamedHar && /^[ \t]?\{.*\}[ \t]*$/m.test(text);
  let har: { log?: { entries?: unknown } } | null;
  try {
    har = JSON.parse(text) as typeof har;
  } catch (cause) {
    if (mayBeJsonLines) return asLines();
    throw notHar(file, text, cause);
  }
  if (Array.isArray(har?.log?.entries)) return readHar({ ...har.log, entries: har.log.entries });
  const recording = mayBeJsonLines ? asLines() : undefined;
  if (recording?.empty.length === 0) return recording;
  throw new BottleError(
    'COMPARE',
    `${file} is JSON, but neither a HAR file (it has no log.entries) nor a log with a request on each line.`,
  );
}

async function readText(file: string): Promise<string> {
  const chunks: Buffer[] = [];
  await drain(file === '-' ? process.stdin : createReadStream(file), (chunk) => chunks.push(chunk));
  let bytes = Buffer.concat(chunks.splice(0));
  // Rotated logs are compressed. A small file can unpack to any size, so it is measured before anything is kept.
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
    await drain(createGunzip({ chunkSize: 256 * 1024 }).end(bytes));
    bytes = gunzipSync(bytes);
  }
  // A stray byte in a log's user agent does no harm. One in a URL is reported with its line.
  return decodeFile(bytes) ?? bytes.toString();
}

async function drain(chunks: AsyncIterable<Buffer>, keep?: (chunk: Buffer) => void): Promise<void> {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new RangeError(pastLimit(`${MAX_BYTES / 1024 / 1024} MiB`));
    keep?.(chunk);
  }
}

function withFewLines(file: string, text: string): string {
  const lineEnd = /\r\n?|\n/g;
  for (let count = 1; lineEnd.test(text); count++) {
    if (count > MAX_LINES)
      throw new BottleError(
        'COMPARE',
        `Cannot read ${file}: ${pastLimit(`${MAX_LINES / 1e6} million lines`)}`,
      );
  }
  return text;
}

function pastLimit(limit: string): string {
  return `it holds more than the limit of ${limit}. Give a part of it, as from head -n 100000.`;
}

function notHar(file: string, text: string, cause: unknown): BottleError {
  const position = /position (\d+)/.exec(messageOf(cause))?.[1];
  const line = position ? `, line ${text.slice(0, Number(position)).split('\n').length}` : '';
  const reason = messageOf(cause).replace(/, .* is not valid JSON$/s, '');
  const message = `${file}${line}: not a valid HAR file (${reason}). Export it again.`;
  return new BottleError('COMPARE', message, { cause });
}
