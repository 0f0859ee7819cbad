import { callMethod } from '../runtime/attributes.js';
import { equals } from '../runtime/comparison.js';
import { raise } from '../runtime/errors.js';
import { toJs } from '../runtime/foreign.js';
import { addMethods, builtin } from '../runtime/functions.js';
import { toList } from '../runtime/iteration.js';
import { flooredRest } from '../runtime/numbers.js';
import { isNone, PyObject, PyType } from '../runtime/objects.js';
import { repr } from '../runtime/repr.js';
import { indexIn } from '../runtime/subscripts.js';
import { requireInteger } from '../runtime/types.js';

export const DequeType = new PyType('deque').withProperties<Deque>({ maxlen: ({ maxlen }) => maxlen });

class Deque extends PyObject {
  readonly type = DequeType;
  items: unknown[] = [];

  constructor(readonly maxlen: number | undefined) {
    super();
  }

  /** Past `maxlen`, items fall off the other end. */
  addRight(items: unknown[]): this {
    for (const item of items) this.items.push(item);
    this.items.splice(0, this.items.length - (this.maxlen ?? Infinity));
    return this;
  }

  addLeft(items: unknown[]): void {
    this.items = [...items.toReversed(), ...this.items].slice(0, this.maxlen);
  }

  take(index: 0 | -1): unknown {
    return this.items.length > 0
      ? this.items.splice(index, 1)[0]
      : raise('IndexError', 'pop from an empty deque');
  }

  override repr(): string {
    return `deque(${repr(this.items)}${this.maxlen === undefined ? '' : `, maxlen=${this.maxlen}`})`;
  }

  override equals(other: unknown): boolean {
    return other instanceof Deque && equals(this.items, other.items);
  }

  override length(): number {
    return this.items.length;
  }

  override iterate(): Iterable<unknown> {
    return [...this.items];
  }

  override item(key: unknown): unknown {
    return this.items[indexIn(this.items.length, key, 'deque')];
  }

  override toJs(): unknown {
    return toJs([...this.items]);
  }
}

DequeType.construct = builtin('deque(iterable?, maxlen?)', (items = [], limit) => {
  const maxlen = isNone(limit) ? undefined : requireInteger(limit);
  if (maxlen !== undefined && maxlen < 0) raise('ValueError', 'maxlen must be non-negative');
  return new Deque(maxlen).addRight(toList(items));
});

addMethods<Deque>(DequeType, {
  'append(item)': (self, item) => void self.addRight([item]),
  'appendleft(item)': (self, item) => self.addLeft([item]),
  'extend(iterable)': (self, items) => void self.addRight(toList(items)),
  'extendleft(iterable)': (self, items) => self.addLeft(toList(items)),
  'pop()': (self) => self.take(-1),
  'popleft()': (self) => self.take(0),
  'copy()': ({ items, maxlen }) => new Deque(maxlen).addRight(items),
  'rotate(n?)': (self, steps = 1) => {
    const cut = flooredRest(-requireInteger(steps), self.items.length || 1);
    self.items = [...self.items.slice(cut), ...self.items.slice(0, cut)];
  },
});

for (const name of ['clear', 'count', 'index', 'remove', 'reverse'])
  addMethods<Deque>(DequeType, {
    [`${name}(*args)`]: ({ items }: Deque, args: unknown) => callMethod(items, name, toList(args)),
  });
