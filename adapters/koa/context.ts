import type { IncomingMessage, ServerResponse } from 'node:http';
import { propertiesOf, type Snapshot } from '../../src/adapter.js';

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

const NOT_COPIED = new Set(['app', '_body', 'accept', '_accept']);

/** Has the snapshot give a context with copies of all that middleware has put on the real one so far. */
export function noteContext(real: FullContext, snapshot: Snapshot): void {
  const { req, res, request, response } = real;
  const parts = [real, request, response];
  snapshot.defer(parts, () => {
    // Koa's own method: whoever has wrapped it on the app would take the clone for a client's request.
    const koa = Object.getPrototypeOf(real.app) as FullContext['app'];
    const ctx = snapshot.replace(real, koa.createContext.call(real.app, snapshot.of(req), snapshot.of(res)));
    snapshot.replace(request, ctx.request);
    snapshot.replace(response, ctx.response);
  });
  snapshot.divert(real, CONTEXT_MEMBERS);
  if ('session' in real) {
    // Through an heir, so that a session which is made on first use is not made for the real request.
    const { session } = Object.create(real) as typeof real;
    snapshot.ofSession(session);
    snapshot.note(real, [['session', session]]);
  }
  for (const part of parts)
    snapshot.note(
      part,
      propertiesOf(part, (key) => !NOT_COPIED.has(key)),
    );
}
