const relays = new WeakSet<object>();

/** Declares a handler that only passes requests on to another server, and makes no use of their arguments. */
export function markAsRelay(handler: object): void {
  relays.add(handler);
}

export function isRelay(handler: object): boolean {
  return relays.has(handler);
}
