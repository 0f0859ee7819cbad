import type { ServerResponse } from 'node:http';
import { forward } from './divert.js';
import { RESPONSE_MEMBERS } from './response.js';

type Method = (...args: unknown[]) => unknown;
type Methods = Record<string, Method | undefined>;

/** The methods that middleware such as compression and sessions keep hold of, and wrap. */
const WRAPPED = ['writeHead', 'write', 'end', 'flush', 'on', 'setHeader'];

/**
 * Call it before middleware gets the stand-in. The function that it gives moves the middleware's wrappers, helpers
 * and listeners to the real response, and makes the stand-in another name for that.
 */
export function prepareHandOver(res: ServerResponse, real: ServerResponse): () => void {
  const standIn = res as object as Methods;
  let inner: Methods | undefined;
  for (const key of WRAPPED) {
    const own = standIn[key]!;
    standIn[key] = (...args) => (inner ? inner[key]?.apply(real, args) : own.apply(res, args));
  }
  const before = { ...standIn };

  return () => {
    inner = Object.fromEntries(WRAPPED.map((key) => [key, (real as object as Methods)[key]]));
    for (const event of res.eventNames()) {
      for (const listener of res.rawListeners(event)) real.on(event, listener as Method);
    }
    for (const [key, value] of Object.entries(standIn)) {
      const isNodes = /^(?:_|status(?:Code|Message)$)/.test(key);
      if (!isNodes && value !== before[key]) Reflect.set(real, key, value);
    }
    forward(res, real, RESPONSE_MEMBERS);
  };
}
