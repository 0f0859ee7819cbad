import type { IncomingMessage } from 'node:http';
import type { Listener } from '../app/listener-mount.js';
import { type Context, contextStorage } from '../http/context/context.js';
import type { BaseRequest } from '../http/request.js';
import { additionsTo, copyRequest } from './clone/request.js';
import { blankResponse, closeResponse } from './clone/detached-host.js';
import { splitPath } from '../routing/path.js';
import { Capture } from './capture.js';

/** What an Express host has noted of its own routing and parsing, and would mislead another app. */
const HOST_NOTES = /^(?:res|next|route|params|query|_body|_parsed(?:Original)?Url)$/;

/** A listener gets a `req` and a `res` of its own, since a framework changes their prototypes to its own. */
export function callListener(listener: Listener, depth: number, context: Context): unknown {
  const { native, state, lifetime } = context.request;
  const fail = (error: unknown) => capture.fail(error);
  const req = requestBelow(context.request, depth, fail);
  const res = Object.assign(blankResponse(req), { socket: req.socket, locals: state });
  res.writeEarlyHints = native.res.writeEarlyHints?.bind(native.res);
  const capture = new Capture(context, listener, res);
  lifetime.onClose(() => closeResponse(res, capture.hold!.isEnded && native.res.writableEnded));
  const call = async () => await listener(req, res);
  capture.waitFor(contextStorage.run(capture, call).catch(fail));
  return capture.result();
}

/** The request as hooks have left it, with the path below the prefix. */
function requestBelow(request: BaseRequest, depth: number, fail: (error: unknown) => void): IncomingMessage {
  const { appScope: scope, method, queryString, native, bodyReader: content } = request;
  const req = copyRequest(request, native.req.socket, fail);
  for (const [key, value] of additionsTo(native.req)) if (!HOST_NOTES.test(key)) Reflect.set(req, key, value);
  if (!req.readable) Object.assign(req, { body: content.parsed?.body, _body: true });

  for (const [name, values] of request.lazyParts?.headers?.lists ?? []) {
    const key = name.toLowerCase();
    if (values.join() !== String(native.req.headers[key])) req.headers[key] = values.join(', ');
  }
  for (const key in req.headers) if (request.lazyParts?.headers?.has(key) === false) delete req.headers[key];

  const [head, rest] = splitPath(scope.path.raw, depth);
  const search = queryString && `?${queryString}`;
  const originalUrl = scope.script + scope.path.raw + search;
  return Object.assign(req, { method, url: rest + search, baseUrl: scope.script + head, originalUrl });
}
