// Two versions of the package can end up in one process, as when a library has its own. They meet only through the
// symbols made here, whose names and meanings must therefore never change.

function sharedSymbol(name: string): symbol {
  return Symbol.for(`bottle-middleware.${name}`);
}

/** One value for all copies: the first to ask creates it. */
export function shared<T>(name: string, create: () => T): T {
  const slot = sharedSymbol(name);
  if (!(slot in globalThis)) Object.defineProperty(globalThis, slot, { value: create() });
  return Reflect.get(globalThis, slot) as T;
}

/** Makes `instanceof` true for the same class of every copy. Subclasses keep the usual test. */
export function brand(branded: { readonly prototype: object }, name: string): void {
  const mark = sharedSymbol(name);
  Object.defineProperty(branded.prototype, mark, { value: true });
  Object.defineProperty(branded, Symbol.hasInstance, {
    value(this: object, candidate: unknown): boolean {
      if (this !== branded) return Function.prototype[Symbol.hasInstance].call(this, candidate);
      return typeof candidate === 'object' && (candidate as Record<symbol, unknown> | null)?.[mark] === true;
    },
  });
}
