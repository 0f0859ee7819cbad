import type { IncomingMessage, ServerResponse } from 'node:http';
import { Diversion, type Snapshot } from '../../src/adapter.js';

/** What running legacy middleware takes of a context, in Koa 2 and 3. */
export interface FullContext {
  app: {
    createContext(req: IncomingMessage, res: ServerResponse): FullContext;
    ctxStorage?: { run<T>(ctx: FullContext, work: () => T): T };
  };
  req: IncomingMessage;
  res: ServerResponse;
  request: { req: IncomingMessage; params?: unknown };
  response: { _body?: unknown; _explicitStatus?: boolean; _explicitNullBody?: boolean };
  params?: unknown;
  status: number;
  message: string;
  body: unknown;
  respond?: boolean;
  onerror(error: unknown): void;
}

/** The members through which all else reaches a context's answer and state. */
const CONTEXT_MEMBERS = ['req', 'res', 'request', 'response', 'respond', 'cookies', 'state'];

/** A context with copies of all that middleware has put on the real one. */
export function copyContext(
  real: FullContext,
  req: IncomingMessage,
  res: ServerResponse,
  snapshot: Snapshot,
): FullContext {
  const ctx = snapshot.replace(real, real.app.createContext(req, res));
  snapshot.replace(real.request, ctx.request);
  snapshot.replace(real.response, ctx.response);
  snapshot.divert(new Diversion(real, ctx, CONTEXT_MEMBERS));
  if ('session' in real) {
    // Through an heir, so that a session which is made on first use is not made for the real request.
    const value = snapshot.ofSession((Object.create(real) as typeof real).session);
    Object.defineProperty(ctx, 'session', { value, writable: true, enumerable: true, configurable: true });
  }
  const copyInto = (copy: object, original: object) => {
    for (const [key, value] of Object.entries(original)) {
      if (!['app', '_body', 'accept', '_accept'].includes(key)) Reflect.set(copy, key, snapshot.of(value));
    }
  };
  copyInto(ctx, real);
  copyInto(ctx.request, real.request);
  copyInto(ctx.response, real.response);
  return ctx;
}
