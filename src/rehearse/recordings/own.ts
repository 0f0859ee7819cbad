// The lines that `migration.record` writes.
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import { codingsOf } from '../../http/body/decompress.js';
import type { Answer } from '../../migrate/compare/answer.js';
import { FORMAT, type RequestLine, type StoredBody, VERSION } from '../../migrate/record/format.js';
import { isPlainObject } from '../../util/objects.js';
import {
  addEntry,
  type Entry,
  headerIn,
  isReplayable,
  pairsOf,
  plainHost,
  type Recording,
  replayedHeaders,
  splitUrl,
  Unreadable,
} from './recording.js';

const UNPACKING = { maxOutputLength: 16 * 1024 * 1024 };

/** Whether a parsed line is one of a migration's. */
export function isOwnLine(line: Record<string, unknown>): boolean {
  return line.format === FORMAT;
}

/** Adds a request, or what the line says of the recording. */
export function addOwnLine(recording: Recording, place: string, line: Record<string, unknown>): void {
  const { version, routes, lost } = line;
  if (Number(version) !== VERSION) {
    const reason = `this is version ${JSON.stringify(version)} of the recording format, and only ${VERSION} can be read`;
    recording.problems.push(`${place}: ${reason}; upgrade bottle-middleware`);
  } else if (Array.isArray(routes)) {
    recording.routes = [...new Set([...(recording.routes ?? []), ...routes.map(String)])];
  } else if (typeof lost === 'number') {
    (recording.notes ??= []).push(
      `Before ${place}, ${lost} requests were not recorded: the disk was too slow.`,
    );
  } else {
    addEntry(recording, place, () => readRequest(line));
  }
}

/** People edit recordings, so nothing is taken on trust. */
function readRequest(line: Partial<Record<keyof RequestLine, unknown>>): Entry | undefined {
  const { method, url, time, safe, answer } = line;
  if (typeof method !== 'string' || !isReplayable(method) || typeof url !== 'string')
    throw new Unreadable('expected a request with a method and a URL');
  if (url === '*') return undefined;
  const headers = pairsOf(line.headers);
  const body = bodyOf(line);
  return {
    method,
    target: splitUrl(url).target,
    host: plainHost(headerIn(headers, 'host') ?? headerIn(headers, ':authority')),
    // All of them have reached the app, and an API test may get a new port for each.
    isOwnHost: true,
    ...replayedHeaders(headers),
    ...(body?.length ? { body } : { lacksBody: !body }),
    mount: textOf(line.mount),
    route: textOf(line.route),
    client: textOf(line.client),
    safe: typeof safe === 'boolean' ? safe : undefined,
    time: Number(time),
    answer: isPlainObject(answer) ? readAnswer(answer) : undefined,
  };
}

function readAnswer(answer: Record<string, unknown>): Answer {
  const headers = pairsOf(answer.headers).map(([name, value]) => [name.toLowerCase(), value] as const);
  const stored = bodyOf(answer);
  return {
    status: Number(answer.status),
    headers: headers.filter(([name]) => name !== 'content-encoding'),
    // Unpacked only when asked for, since all of them together may not fit in memory.
    get body() {
      return stored?.length ? unpack(stored, headerIn(headers, 'content-encoding')) : stored;
    },
  };
}

function unpack(body: Buffer, contentEncoding: string | undefined): Buffer | undefined {
  try {
    return codingsOf(contentEncoding).reduce(
      (bytes, coding) => (coding === 'br' ? brotliDecompressSync : unzipSync)(bytes, UNPACKING),
      body,
    );
  } catch {
    return undefined;
  }
}

function bodyOf({ body, bodyBase64 }: Partial<Record<keyof StoredBody, unknown>>): Buffer | undefined {
  if (typeof bodyBase64 === 'string') return Buffer.from(bodyBase64, 'base64');
  if (typeof body === 'string') return Buffer.from(body);
  if (body !== undefined) throw new Unreadable('a body must be a string');
  return undefined;
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}
