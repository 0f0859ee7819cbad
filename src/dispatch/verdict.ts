// Reads what a hook or a check has given. Whatever can only mean "no" must never let the request go on.
import { inspect, types } from 'node:util';
import type { Context } from '../http/context/context.js';
import type { NativeObjects } from '../http/context/host.js';
import { warnOnce } from '../http/context/log.js';
import { BaseResponse, HTTPResponse } from '../http/response.js';
import { BottleError, isError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { isFetchResponse, isOutdatedResponse } from './output.js';

const FUNCTION_FROM_HOOK =
  'a before_request hook returned a function, which is never called. Call a factory to get its hook, and give a plugin to install().';

const GENERATOR_FROM_HOOK =
  'a before_request hook returned a generator, whose code never runs. Make the hook a plain or async function.';

/** What Koa keeps of an answer. Its status starts as 404, so only a flag tells that code has chosen that one. */
interface KoaAnswer {
  readonly body?: unknown;
  readonly response?: { readonly _explicitStatus?: boolean };
}

/** The result, if it is a response of any kind. A returned Error counts as thrown. */
export function answerIn(result: unknown): object | undefined {
  if (typeof result !== 'object' || result === null) return undefined;
  if (isError(result)) throw result;
  const isAnswer = result instanceof BaseResponse || isFetchResponse(result) || isOutdatedResponse(result);
  return isAnswer ? result : undefined;
}

/** The answer by which a `before_request` hook stops the request. */
export function answerOfBeforeHook(result: unknown, { request, response }: Context): object | undefined {
  // Only a warning, since `() => (request.state.translate = translate)` means no harm.
  if (typeof result === 'function') warnOnce(request, FUNCTION_FROM_HOOK);
  if (typeof result === 'object' && types.isGeneratorObject(result)) warnOnce(request, GENERATOR_FROM_HOOK);
  // A helper that sets headers may well give the response back.
  if (isSameResponse(result, response) && response.status < 300 && !response.body) return undefined;
  return answerIn(result);
}

/**
 * A check may answer as the host's middleware would, on `res` or `ctx`. Call this before the check. The function
 * that it gives then finds such an answer. A head that is only sent early is none.
 */
export function watchForHostAnswer({ res, ctx }: NativeObjects): () => HTTPResponse | undefined {
  const koa: KoaAnswer | undefined = ctx;
  const { headersSent: wasSent, statusCode: earlierStatus } = res;
  const earlierBody = koa?.body;
  const wasChosen = koa?.response?._explicitStatus;
  return () => {
    const { headersSent, statusCode } = res;
    // When it is the client that has left, the response is closed as well.
    if (res.destroyed && res.closed === false) return new HTTPResponse('', 403);
    if (headersSent) {
      const isAnswered = !wasSent && (res.writableEnded || statusCode >= 300);
      return isAnswered ? new HTTPResponse('', statusCode) : undefined;
    }
    const isNewStatus = statusCode !== earlierStatus || koa?.response?._explicitStatus !== wasChosen;
    const isRefused = statusCode >= 300 && isNewStatus;
    if (!isRefused && koa?.body === earlierBody) return undefined;
    return new HTTPResponse(koa?.body, statusCode, { 'Content-Type': res.getHeader('Content-Type') });
  };
}

/** The answer that an `after_request` hook gives in place of the route's. */
export function answerOfAfterHook(result: unknown, { response }: Context): object | undefined {
  // What `() => fetch(auditLog)` gives is not meant for the client.
  const wasFetched = isFetchResponse(result) && result.url !== '';
  return wasFetched || isSameResponse(result, response) ? undefined : answerIn(result);
}

/** Whether a check that has given no answer says yes. */
export function admits(verdict: unknown, check: string): boolean {
  // Code that is still to run is truthy, but has decided nothing.
  if (typeof verdict === 'function' || types.isGeneratorObject(verdict))
    throw new BottleError('PLUGIN', `${check} must give true or false, not ${inspect(verdict)}.`);
  return Boolean(verdict) && !isEmptyCollection(verdict);
}

/** Such as the rows of a query that has found no user. These are false in Python. */
function isEmptyCollection(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0;
  if (ArrayBuffer.isView(value)) return value.byteLength === 0;
  if (types.isMap(value) || types.isSet(value)) return value.size === 0;
  return isPlainObject(value) && Reflect.ownKeys(value).length === 0;
}

/** By its headers, since the module-level `response` is a stand-in. */
export function isSameResponse(value: unknown, response: BaseResponse): boolean {
  return value instanceof BaseResponse && value.headers === response.headers;
}
