import { createHash } from 'node:crypto';
import { extname } from 'node:path';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { BottleError } from '../../util/errors.js';
import { currentContext } from '../context/context.js';
import { type ByteRange, httpDate, isByteRange, parseRangeHeader } from '../header-values.js';
import { guarded } from '../guarded.js';
import type { HeadersInput } from '../header-dict.js';
import type { BaseRequest } from '../request.js';
import { HTTPError, HTTPResponse } from '../response.js';
import { percentEncode } from '../../routing/path.js';
import { lazy } from '../../util/objects.js';
import { charsetOf } from '../media-type.js';
import { BytesStream } from './bytes-stream.js';
import { mayResume, toEntityTag, unmetCondition, type Validators } from './conditions.js';
import { closeFile, openBelow, type OpenFile, readRange } from './open-file.js';

/** The headers with which `staticFile` describes a file. */
export interface StaticFileOptions {
  /** The content type. By default it is guessed from the extension; `false` turns that off. */
  mimetype?: string | boolean;
  /** Has the browser save the file, under its own name or the one given. */
  download?: string | boolean;
  /** The charset declared for text files. UTF-8 by default. */
  charset?: string | false;
  /** An ETag of your own, or `false` for none. */
  etag?: string | boolean;
  /** Further headers, such as Cache-Control. */
  headers?: HeadersInput;
}

/**
 * The answer that sends a file from below `root`, with conditional requests and ranges handled. It is an
 * HTTPError for a name outside the root (403) or a missing file (404). Return it, or await it to change it first.
 *
 * @example app.get('/assets/<name:path>', ({ name }) => staticFile(name, './public'));
 */
export function staticFile(
  name: string,
  root: string | URL,
  options: StaticFileOptions = {},
): Promise<HTTPResponse> {
  const { request } = currentContext('staticFile()');
  const folder = root instanceof URL ? fileURLToPath(root) : root;
  if (typeof name !== 'string' || typeof folder !== 'string') {
    throw new BottleError(
      'STATIC_FILE',
      `staticFile takes a name and a root folder, not ${inspect(name)} and ${inspect(root)}.`,
    );
  }
  return guarded(answerWithFile(request, name, folder, options));
}

async function answerWithFile(
  request: BaseRequest,
  name: string,
  folder: string,
  options: StaticFileOptions,
): Promise<HTTPResponse> {
  // Opening first gives a true status to look at, and content that fits the headers even if the file is replaced.
  const file = await openBelow(folder, name);
  if (file instanceof HTTPError) return file;
  let content: Readable | undefined;
  try {
    const answer = new HTTPResponse('', 200, options.headers);
    const selected = select(request, answer, describe(answer, file, options), file.stats.size);
    if (selected instanceof HTTPResponse) return selected;
    answer.contentLength = selected[1] - selected[0];
    if (selected[1] === selected[0]) return answer;
    content = await readRange(file, selected);
    answer.body = content;
    if (!(content instanceof BytesStream)) closeWithRequest(content, request);
    return answer;
  } finally {
    if (!content) closeFile(file);
  }
}

/** Sets the headers that describe the whole file. */
function describe(answer: HTTPResponse, file: OpenFile, options: StaticFileOptions): Validators {
  const { mimetype = true, download, charset = 'UTF-8', etag = true } = options;
  const savedAs = download === true ? file.path : download;
  const guesses = mimetype === true || mimetype === 'auto';
  const type = guesses
    ? (answer.contentType ?? guessType(savedAs || '') ?? guessType(file.path))
    : mimetype || answer.contentType;
  answer.contentType = withCharset(type ?? 'application/octet-stream', charset);
  if (savedAs) answer.setHeader('Content-Disposition', attachment(savedAs));

  const modified = Math.floor(file.stats.mtimeMs / 1000);
  const tag = etag === true ? (answer.getHeader('ETag') ?? fingerprint(file)) : etag;
  if (tag) answer.setHeader('ETag', toEntityTag(tag));
  answer.setHeader('Last-Modified', httpDate(modified));
  answer.setHeader('Accept-Ranges', 'bytes');
  return { etag: answer.getHeader('ETag'), modified };
}

function fingerprint({ path, stats }: OpenFile): string {
  return createHash('sha1').update([stats.ino, stats.mtimeMs, stats.size, path].join(':')).digest('hex');
}

/** The bytes that the request asks for, or an answer that holds none of the file. */
function select(
  request: BaseRequest,
  answer: HTTPResponse,
  validators: Validators,
  size: number,
): ByteRange | HTTPResponse {
  // The conditions of other methods are about what the handler has done, not about its report.
  if (request.method !== 'GET' && request.method !== 'HEAD') return [0, size];
  const status = unmetCondition(request, validators);
  if (status === 412) return new HTTPError(412, 'The file has changed.');
  if (status === 304) return Object.assign(answer, { status });

  const header = request.getHeader('range');
  if (!isByteRange(header) || !mayResume(request, validators)) return [0, size];
  const [range] = parseRangeHeader(header, size);
  if (!range) {
    const headers = { 'Content-Range': `bytes */${size}` };
    return new HTTPError(416, 'Requested Range Not Satisfiable', { headers });
  }
  answer.status = 206;
  answer.setHeader('Content-Range', `bytes ${range[0]}-${range[1] - 1}/${size}`);
  return range;
}

/** The stream owns the file, which must close even if the answer is never sent. */
function closeWithRequest(stream: Readable, request: BaseRequest): void {
  request.lifetime.onEnd(() => stream.destroy());
}

const mimeTypes = lazy(() => require('mime-types') as typeof import('mime-types'));

/** A compressed file has the type of its wrapping: it goes out as it is, with no Content-Encoding. */
function guessType(name: string): string | undefined {
  const extension = extname(name).toLowerCase();
  if (extension === '.tgz' || extension === '.svgz') return 'application/gzip';
  return mimeTypes().lookup(extension) || undefined;
}

function withCharset(type: string, charset: string | false): string {
  const isText = /^(?:text\/|application\/javascript\b)/i.test(type);
  return isText && charset && !charsetOf(type) ? `${type}; charset=${charset}` : type;
}

/** As RFC 6266 advises: a plain name for every client and, if that loses anything, the exact one too. */
function attachment(path: string): string {
  const name = path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1);
  const plain = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[^ -~]|["\\/]|%(?=[\da-f]{2})/giu, '_');
  const header = `attachment; filename="${plain}"`;
  if (plain === name) return header;
  return `${header}; filename*=UTF-8''${name.replace(/[^\w!#$&+.^`|~-]+/g, percentEncode)}`;
}
