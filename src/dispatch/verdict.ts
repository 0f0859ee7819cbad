// Reads what a hook or a check has given. Whatever can only mean "no" must never let the request go on.
import type { ServerResponse } from 'node:http';
import { inspect, types } from 'node:util';
import type { Context } from '../http/context.js';
import { BaseResponse, HTTPResponse } from '../http/response.js';
import { BottleError, isError } from '../util/errors.js';
import { isFetchResponse, isOutdatedResponse } from './output.js';

/** The result, if it is a response of any kind. A returned Error counts as thrown. */
export function answerIn(result: unknown): object | undefined {
  if (typeof result !== 'object' || result === null) return undefined;
  if (isError(result)) throw result;
  const isAnswer = result instanceof BaseResponse || isFetchResponse(result) || isOutdatedResponse(result);
  return isAnswer ? result : undefined;
}

/** The answer by which a `before_request` hook stops the request. */
export function answerOfBeforeHook(result: unknown, { response }: Context): object | undefined {
  // A helper that sets headers may well give the response back.
  if (isSameResponse(result, response) && response.status < 300 && !response.body) return undefined;
  return answerIn(result);
}

/** Stands for what a hook has sent on the host's own `res`, as Express middleware would. An early head is no answer. */
export function answerSentOn(res: ServerResponse): HTTPResponse | undefined {
  const isAnswered = res.headersSent && (res.writableEnded || res.statusCode >= 300);
  return isAnswered ? new HTTPResponse('', res.statusCode) : undefined;
}

/** The answer that an `after_request` hook gives in place of the route's. */
export function answerOfAfterHook(result: unknown, { response }: Context): object | undefined {
  // What `() => fetch(auditLog)` gives is not meant for the client.
  const wasFetched = isFetchResponse(result) && result.url !== '';
  return wasFetched || isSameResponse(result, response) ? undefined : answerIn(result);
}

/** Whether a check that has given no answer says yes. Code that is still to run is truthy, but has decided nothing. */
export function admits(verdict: unknown, check: string): boolean {
  if (typeof verdict !== 'function' && !types.isGeneratorObject(verdict)) return Boolean(verdict);
  throw new BottleError('PLUGIN', `${check} must give true or false, not ${inspect(verdict)}.`);
}

/** By its headers, since the module-level `response` is a stand-in. */
export function isSameResponse(value: unknown, response: BaseResponse): boolean {
  return value instanceof BaseResponse && value.headers === response.headers;
}
