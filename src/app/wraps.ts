type AnyFunction = (...args: never[]) => unknown;

const wrapped = new WeakMap<AnyFunction, AnyFunction>();

/**
 * Notes that `wrapper` decorates `inner`, as Python's `functools.wraps` does, so that introspection,
 * derived routes and `openapi` see through it.
 *
 * @example
 * const logged = (handler: Handler): Handler =>
 *   wraps(handler, (args, context) => {
 *     console.log(context.request.path);
 *     return handler(args, context);
 *   });
 */
export function wraps<Wrapper extends AnyFunction>(inner: AnyFunction, wrapper: Wrapper): Wrapper {
  if (!layersOf(inner).includes(wrapper)) wrapped.set(wrapper, inner);
  return wrapper;
}

/** A function and each that it wraps, from the outside in. */
export function layersOf(outer: AnyFunction): AnyFunction[] {
  const inner = wrapped.get(outer);
  return inner ? [outer, ...layersOf(inner)] : [outer];
}
