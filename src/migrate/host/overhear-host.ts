import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Host } from '../../http/host.js';
import type { BaseRequest } from '../../http/request.js';
import { isPlainObject } from '../../util/objects.js';
import type { Answer } from '../compare/answer.js';
import {
  BodyCopy,
  bounded,
  fromWire,
  hasNoBody,
  type Head,
  type Headers,
  NO_BODY,
} from '../shadow/answers.js';
import type { LegacyListener } from '../shadow/overhear.js';

type Method = (...args: unknown[]) => unknown;

const OF_THE_BODY = /^content-(?:type|length|encoding)$/;

/**
 * Copies the host's answer as it passes our place among the middleware, and changes nothing of it. What is mounted
 * before us acts on a port's answer too, so it is left out: Express's wraps the response beneath our wrappers.
 */
export function overhearHost({ hostAdapter: host, lifetime }: BaseRequest, listener: LegacyListener): void {
  const { req, res } = host.native;
  const method = req.method!;
  const copy = new BodyCopy(listener.maxBody);
  let head: Head | undefined;
  let onReturn: Headers | undefined;
  let returned: Answer | undefined;
  let isEnded = false;
  let isReported = false;

  const begin = (status: number, given?: unknown) => {
    const written = fromWire({ ...res.getHeaders(), ...headersIn(given) });
    head = { status, headers: onReturn ? withBodyHeaders(onReturn, written) : written };
    listener.legacyBegan();
  };
  const report = () => {
    if (isReported || !head) return;
    if (returned) {
      isReported = true;
      return listener.legacyEnded(returned);
    }
    const isEmpty = hasNoBody(method, head.status);
    // A client that has every byte may hang up before the response has ended.
    const isWhole = isEnded || String(copy.size) === String(res.getHeader('content-length'));
    if (!isEmpty && !isWhole && !copy.isPastLimit) return;
    isReported = true;
    listener.legacyEnded({ ...head, body: isEmpty ? NO_BODY : copy.bytes() });
  };

  // Koa's outer middleware acts before anything is written, so what can be is taken when the routes return.
  host.onReturn = () => {
    onReturn = fromWire(res.getHeaders());
    const body = res.headersSent || hasNoBody(method, res.statusCode) ? undefined : koaBodyOf(host);
    if (body !== undefined)
      returned = { status: res.statusCode, headers: onReturn, body: bounded(body, listener.maxBody) };
  };
  if (res.headersSent) begin(res.statusCode);
  wrap(res, 'writeHead', (original, args) => {
    if (!head) begin(Number(args[0]), typeof args[1] === 'string' ? args[2] : (args[2] ?? args[1]));
    report();
    return original(...args);
  });
  let isWriting = false;
  for (const name of ['write', 'end'] as const) {
    wrap(res, name, (original, args) => {
      // In HTTP/2, and in some middleware, `end` calls `write`.
      if (isWriting || isEnded) return original(...args);
      isWriting = true;
      try {
        const result = original(...args);
        keep(copy, args);
        isEnded = name === 'end';
        // Where HTTP/2 sends no body, it sends the head by another way.
        if (!head && res.headersSent) begin(res.statusCode);
        report();
        return result;
      } finally {
        isWriting = false;
      }
    });
  }
  lifetime.onClose(() => {
    if (!isReported) listener.legacyEnded();
  });
}

/** The body, if outer middleware would find a port's in the same form. An object is so only with `keepObjects`. */
function koaBodyOf(host: Host): string | Buffer | undefined {
  const { body, respond } = host.native.ctx as { body?: unknown; respond?: boolean };
  if (respond === false) return undefined;
  if (typeof body === 'string') return body;
  if (Buffer.isBuffer(body)) return Buffer.from(body);
  if (!host.onJson || !(isPlainObject(body) || Array.isArray(body))) return undefined;
  try {
    return JSON.stringify(body);
  } catch {
    // Outer middleware may yet make it serializable.
    return undefined;
  }
}

function wrap(
  res: ServerResponse,
  name: 'writeHead' | 'write' | 'end',
  around: (original: Method, args: unknown[]) => unknown,
): void {
  const original = (res[name] as Method).bind(res);
  Reflect.set(res, name, (...args: unknown[]) => around(original, args));
}

function keep(copy: BodyCopy, [chunk, encoding]: unknown[]): void {
  if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk)) return;
  copy.add(
    chunk as string | Uint8Array,
    typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined,
  );
}

/** `writeHead` takes an object, a list of pairs, or names and values in turn. */
function headersIn(given: unknown): OutgoingHttpHeaders {
  const list = (Array.isArray(given) ? given : Object.entries(given ?? {})) as unknown[];
  const flat = Array.isArray(list[0]) ? list.flat() : list;
  const headers = Object.create(null) as Record<string, string[]>;
  for (let index = 0; index < flat.length; index += 2) {
    const name = String(flat[index]).toLowerCase();
    headers[name] = [...(headers[name] ?? []), ...[flat[index + 1]].flat().map(String)];
  }
  return headers;
}

/** The body is taken as it is written, so the headers that describe it are too. */
function withBodyHeaders(headers: Headers, written: Headers): Headers {
  return [
    ...headers.filter(([name]) => !OF_THE_BODY.test(name)),
    ...written.filter(([name]) => OF_THE_BODY.test(name)),
  ];
}
