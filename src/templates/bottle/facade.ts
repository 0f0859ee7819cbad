import { addView, PyObject, type PyType } from '../python/runtime/objects.js';

/** One of the engine's objects, of which a template sees only what its type lists. */
export class Facade<Target> extends PyObject {
  constructor(
    readonly type: PyType,
    readonly target: Target,
  ) {
    super();
  }

  override toJs(): unknown {
    return this.target;
  }
}

/** Shows the instances of a class as `type`, with these attributes. */
export function addFacade<Target extends object>(
  Class: abstract new (...args: never[]) => Target,
  type: PyType,
  attributes: Record<string, (target: Target) => unknown>,
): void {
  addAttributes(type, attributes);
  addView(
    (value): value is Target => value instanceof Class,
    (target) => new Facade(type, target),
  );
}

export function addAttributes<Target>(
  type: PyType,
  attributes: Record<string, (target: Target) => unknown>,
): void {
  for (const [name, read] of Object.entries(attributes))
    type.properties.set(name, ({ target }: Facade<Target>) => read(target));
}
