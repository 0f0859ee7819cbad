// The one seam for a request that something other than the app may answer.
import type { BaseRequest } from '../request.js';
import type { HTTPError } from '../response.js';
import type { Context } from './context.js';

/** Whoever follows a request to its end, as a migration does. */
export interface Owner {
  /** The route's answer is settled, and the `after_request` hooks have yet to run. */
  routeSettled(): void;
  /** The hooks have run, and `answeredBy` stands. */
  concluded(): void;
}

/** Most requests never have one. */
export class Handoff {
  /** Whom the route has handed the request to. To plugins and hooks, a handoff to the host is a 404. */
  to: 'host' | 'upstream' | undefined;
  /** Whose answer the client gets. Only `decideWhoAnswers` sets it. */
  answeredBy: 'app' | 'host' | 'upstream' = 'app';
  /** An error that the app leaves to the host's error handling, unless the owner takes it. */
  escaped: { error: unknown } | undefined;
  /** The 400 for arguments that another server may take, but that are not fit for the route's own handler. */
  rejection: HTTPError | undefined;
  /** Why the upstream has given no answer. */
  failure: unknown;
  owner: Owner | undefined;
}

export function handoffOf(request: BaseRequest): Handoff {
  return (request.handoff ??= new Handoff());
}

export function answeredBy(request: BaseRequest): Handoff['answeredBy'] {
  return request.handoff?.answeredBy ?? 'app';
}

/** For dispatch, after the user's hooks: one of them, or a plugin, may have answered in the host's place. */
export function decideWhoAnswers({ request, response }: Context): void {
  const { handoff } = request;
  if (handoff?.to) handoff.answeredBy = handoff.to === 'host' && response.status !== 404 ? 'app' : handoff.to;
}
