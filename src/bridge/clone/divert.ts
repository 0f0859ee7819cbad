// Middleware often adds helpers that close over the real response, as in `res.ok = (data) => res.json(data)`.
// Called from a shadow run, they would answer the client. So while one runs, the real object leads to its clone.
import { AsyncLocalStorage } from 'node:async_hooks';

type Members = Record<string, unknown>;

const running = new AsyncLocalStorage<readonly Diversion[]>();
const divertible = new WeakMap<object, Set<string>>();

export class Diversion {
  constructor(
    readonly real: object,
    readonly clone: () => object,
    private readonly keys: readonly string[],
  ) {}

  /** A function comes back diverted, in what it awaits too. Any other value comes back as it is. */
  borrow(value: unknown): unknown {
    if (typeof value !== 'function') return value;
    return new Proxy(value, {
      apply: (helper, self, args) => {
        this.prepare();
        const diversions = [this, ...(running.getStore() ?? [])];
        return running.run(diversions, () => Reflect.apply(helper, self, args) as unknown);
      },
    });
  }

  private prepare(): void {
    const done = divertible.get(this.real) ?? new Set();
    divertible.set(this.real, done);
    // Now, because making it reads the real object.
    this.clone();
    for (const key of this.keys) {
      if (done.has(key)) continue;
      done.add(key);
      makeDivertible(this.real, key);
    }
  }
}

function makeDivertible(real: object, key: string): void {
  const own = Object.getOwnPropertyDescriptor(real, key);
  const usual = Object.create(Object.getPrototypeOf(real) as object, own ? { [key]: own } : {}) as Members;
  const isAccessor = hasGetter(usual, key);
  const clone = () =>
    running
      .getStore()
      ?.find((each) => each.real === real)
      ?.clone();
  Object.defineProperty(real, key, {
    configurable: true,
    enumerable: own?.enumerable,
    get() {
      const target = clone();
      return target ? memberOf(target, key) : Reflect.get(usual, key, real);
    },
    set(value: unknown) {
      const target = clone();
      Reflect.set(target ?? usual, key, value, target ?? (isAccessor ? real : usual));
    },
  });
}

function hasGetter(object: object | null, key: string): boolean {
  if (!object) return false;
  const property = Object.getOwnPropertyDescriptor(object, key);
  return property ? 'get' in property : hasGetter(Object.getPrototypeOf(object) as object | null, key);
}

function memberOf(object: object, key: string): unknown {
  const value = (object as Members)[key];
  return typeof value === 'function' ? value.bind(object) : value;
}
