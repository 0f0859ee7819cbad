import { ServerResponse } from 'node:http';
import type { NativeObjects } from '../../http/host.js';

/**
 * Express swaps the prototypes of `req` and `res`, after which V8 gives each a hidden class of its own, and every
 * property access misses its cache. Deleting a property makes an object a hash table, and those share one class.
 * That halved the CPU time of a small Express reply on Node 20.
 */
export function shareHiddenClasses({ req, res }: NativeObjects): void {
  if (Object.getPrototypeOf(res) === ServerResponse.prototype || !(res instanceof ServerResponse)) return;
  readd(req, 'httpVersion');
  readd(res, 'sendDate');
}

function readd<T extends object>(object: T, key: keyof T): void {
  const value = object[key];
  if (Reflect.deleteProperty(object, key)) object[key] = value;
}
