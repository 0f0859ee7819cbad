import { PyObject, PyType, tuple } from './objects.js';
import { repr } from './repr.js';
import { getItem } from './subscripts.js';

/** A tuple whose items are attributes too. `extras` are attributes only. */
export class NamedTuple extends PyObject {
  readonly type: PyType;
  private readonly items: unknown[];

  constructor(
    name: string,
    private readonly fields: Record<string, unknown>,
    private readonly extras: Record<string, unknown> = {},
  ) {
    super();
    this.type = new PyType(name);
    this.items = tuple(Object.values(fields));
  }

  override repr(): string {
    const fields = Object.entries(this.fields).map(([name, value]) => `${name}=${repr(value)}`);
    return `${this.type.name}(${fields.join(', ')})`;
  }

  override hashKey(): string {
    return repr(this.items);
  }

  override length(): number {
    return this.items.length;
  }

  override iterate(): Iterable<unknown> {
    return this.items;
  }

  override item(key: unknown): unknown {
    return getItem(this.items, key);
  }

  override attribute(name: string): unknown {
    return [this.fields, this.extras].find((source) => Object.hasOwn(source, name))?.[name];
  }

  override toJs(): unknown {
    return { ...this.fields };
  }
}
