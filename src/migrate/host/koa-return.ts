import type { Route } from '../../app/route.js';
import type { Host } from '../../http/context/host.js';
import type { BaseRequest } from '../../http/request.js';
import { isPlainObject } from '../../util/objects.js';
import type { Answer } from '../compare/answer.js';
import { bounded, fromWire, hasNoBody, type Headers } from '../shadow/answers.js';

const OF_THE_BODY = /^content-(?:type|length|encoding)$/;

/** What outer middleware has added to each route's latest answer that was not an error thrown. */
const addedOutside = new WeakMap<Route, Headers>();

/**
 * An answer as Koa's routes return it. The middleware outside us acts on it before anything is written, and would
 * act on a port's answer too.
 */
export class KoaReturn {
  /** Set if the body could be taken then as well. */
  answer: Answer | undefined;

  private readonly route: Route;
  private headers: Headers | undefined;

  constructor({ hostAdapter: host, route }: BaseRequest, maxBody: number) {
    const { req, res } = host.native;
    this.route = route!;
    host.onReturn = () => {
      const status = res.statusCode;
      this.headers = fromWire(res.getHeaders());
      const body = res.headersSent || hasNoBody(req.method!, status) ? undefined : koaBodyOf(host);
      if (body !== undefined) this.answer = { status, headers: this.headers, body: bounded(body, maxBody) };
    };
  }

  /** The headers to compare, given those that are written. */
  headersOf(written: Headers): Headers {
    const { headers, route } = this;
    // Outer middleware has made this answer of an error. What it adds to any answer is no part of that.
    if (!headers) return without(written, addedOutside.get(route) ?? []);
    const isAdded = (name: string) => !OF_THE_BODY.test(name) && !headers.some(([own]) => own === name);
    const added = written.filter(([name]) => isAdded(name));
    addedOutside.set(route, added);
    // The body is taken as it is written, so the headers that describe it are too.
    return [
      ...headers.filter(([name]) => !OF_THE_BODY.test(name)),
      ...written.filter(([name]) => OF_THE_BODY.test(name)),
    ];
  }
}

function without(headers: Headers, others: Headers): Headers {
  return headers.filter(([name, value]) => !others.some((other) => other[0] === name && other[1] === value));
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
