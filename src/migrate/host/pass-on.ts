// The host's own routes as the legacy side.
import { passToHost as giveBack } from '../../bridge/host-routes.js';
import type { Context } from '../../http/context/context.js';
import { catchesAll } from '../../http/context/scope.js';
import type { BaseRequest } from '../../http/request.js';
import { HTTPResponse } from '../../http/response.js';
import { BottleError } from '../../util/errors.js';

/** Leaves the request to the routes that come after the app. To plugins and hooks that is a 404. */
export function passToHost(context: Context): HTTPResponse {
  const { request } = context;
  if (request.hostAdapter.standsAlone) {
    throw new BottleError(
      'MIGRATE',
      `The legacy side of ${String(request.route)} is the host, but the app runs without one. Mount it in Express or Koa, ahead of the old routes, or give the legacy service's URL.`,
    );
  }
  giveBack(context);
  // Plugins that render or serialize a handler's result leave a whole response alone.
  return new HTTPResponse('', 404);
}

/** The host answers a request that is given back, and an error that the app does not catch. */
export function isLeftToHost({ request, response: { status, body } }: Context): boolean {
  return request.handoff?.to === 'host' || (status === 500 && body === '' && !catchesAll(request));
}

/** Tells whether a settled response has failed. The host's error middleware may yet make a 404 of an error. */
export function whenOutcomeKnown(context: Context, listener: (failed: boolean) => void): void {
  const { request, response } = context;
  if (!isLeftToHost(context) || request.native.res.headersSent) return listener(response.status >= 500);
  whenHostAnswers(request, (status = response.status) => listener(status >= 500));
}

/** Calls the listener once: with the status when the host begins its answer, or without if the client leaves first. */
export function whenHostAnswers(request: BaseRequest, listener: (status?: number) => void): void {
  const { res } = request.native;
  let isCalled = false;
  const call = (status?: number) => {
    if (isCalled) return;
    isCalled = true;
    listener(status);
  };
  const writeHead = res.writeHead.bind(res) as (...args: unknown[]) => typeof res;
  res.writeHead = (...args: unknown[]) => {
    const result = writeHead(...args);
    call(res.statusCode);
    return result;
  };
  request.lifetime.onClose(() => call(res.headersSent ? res.statusCode : undefined));
}
