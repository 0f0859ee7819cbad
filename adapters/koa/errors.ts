// Errors change shape between Koa middleware and Bottle, and change back unharmed.
import { asRouteError, type BaseRequest, HTTPError } from '../../src/adapter.js';
import { asKoaError } from './host.js';

const counterparts = new WeakMap<object, unknown>();

export function errorForBottle(error: unknown, request: BaseRequest): unknown {
  const known = counterparts.get(error as object);
  if (known instanceof HTTPError) return known;
  const converted = asRouteError(asKoaError(error), request);
  if (converted instanceof HTTPError && converted !== error) counterparts.set(converted, error);
  return converted;
}

/** An HTTPError becomes what `ctx.throw` would have made. */
export function errorForKoa(error: unknown): unknown {
  if (!(error instanceof HTTPError)) return error;
  const known = counterparts.get(error);
  if (known) return known;
  const { status, body, statusText, headers } = error;
  const converted = Object.assign(new Error(typeof body === 'string' && body ? body : statusText), {
    status,
    statusCode: status,
    expose: status < 500,
    headers: Object.fromEntries(headers),
  });
  counterparts.set(converted, error);
  return converted;
}
