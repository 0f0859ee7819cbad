import { type IncomingMessage, ServerResponse } from 'node:http';

/** On Node 24 those objects are fast as they are, and a hash table is slower. */
const IS_NEEDED = parseInt(process.versions.node, 10) <= 22;

/**
 * Express swaps the prototypes of `req` and `res`, after which V8 gives each a hidden class of its own, and every
 * property access misses its cache. Deleting a property makes an object a hash table, and those share one class.
 * That took a third or more off the CPU time of a small Express reply, on Node 20 and 22.
 */
export function shareHiddenClasses(req: IncomingMessage, res: ServerResponse): void {
  if (!IS_NEEDED) return;
  if (Object.getPrototypeOf(res) === ServerResponse.prototype || !(res instanceof ServerResponse)) return;
  readd(req, 'httpVersion');
  readd(res, 'sendDate');
}

function readd<T extends object>(object: T, key: keyof T): void {
  const value = object[key];
  if (Reflect.deleteProperty(object, key)) object[key] = value;
}
