// The kinds of dict in `collections`. Each has the methods of a dict too.
import { fill } from '../runtime/collection-methods.js';
import { Dict, dict } from '../runtime/collections.js';
import { compare, equals } from '../runtime/comparison.js';
import { checkSize, raise } from '../runtime/errors.js';
import { toJs } from '../runtime/foreign.js';
import { addMembers, addMethods, builtin, builtins, call, isCallable } from '../runtime/functions.js';
import { generator, toList } from '../runtime/iteration.js';
import { isNone, type Mapping, PyObject, PyType, tuple } from '../runtime/objects.js';
import { add, operate, subtract } from '../runtime/operators.js';
import { raiseKeyError, repr } from '../runtime/repr.js';
import { asMapping, DictType, isTrue, requireInteger } from '../runtime/types.js';

export const OrderedDictType = new PyType('OrderedDict', DictType);
export const DefaultDictType = new PyType('defaultdict', DictType);
export const CounterType = new PyType('Counter', DictType);

abstract class SpecialDict extends PyObject {
  readonly entries = new Dict();

  /** Adds the entries of each source, as `dict()` does. */
  with(...sources: unknown[]): this {
    fill(this.entries, sources);
    return this;
  }

  protected missing(key: unknown): unknown {
    return raiseKeyError(key);
  }

  override mapping(): Mapping {
    return this.entries;
  }

  override item(key: unknown): unknown {
    return this.entries.has(key) ? this.entries.get(key) : this.missing(key);
  }

  override toJs(): unknown {
    return toJs(this.entries);
  }
}

class OrderedDict extends SpecialDict {
  readonly type = OrderedDictType;

  override repr(): string {
    return `OrderedDict(${this.entries.size > 0 ? repr(this.entries) : ''})`;
  }

  override equals(other: unknown): boolean | undefined {
    return other instanceof OrderedDict ? equals([...this.entries], [...other.entries]) : undefined;
  }
}

OrderedDictType.construct = builtin('OrderedDict(*sources, **named)', (sources, named) =>
  new OrderedDict().with(...toList(sources), named),
);

addMembers(
  OrderedDictType,
  builtins({
    'fromkeys(iterable, value?)': (keys, value = null) =>
      new OrderedDict().with(toList(keys).map((key) => [key, value])),
  }),
);

addMethods<OrderedDict>(OrderedDictType, {
  'copy()': ({ entries }) => new OrderedDict().with(entries),
  'popitem(last?)': ({ entries }, last = true) => {
    const entry = [...entries].at(isTrue(last) ? -1 : 0) ?? raiseKeyError('dictionary is empty');
    entries.delete(entry[0]);
    return tuple(entry);
  },
  'move_to_end(key, last?)': (self, key, last = true) => {
    const moved = dict([[key, self.item(key)]]);
    self.entries.delete(key);
    if (isTrue(last)) return void self.with(moved);
    const others = dict(self.entries);
    self.entries.clear();
    self.with(moved, others);
  },
});

class DefaultDict extends SpecialDict {
  readonly type = DefaultDictType;

  constructor(readonly factory: unknown) {
    super();
  }

  override repr(): string {
    return `defaultdict(${repr(this.factory)}, ${repr(this.entries)})`;
  }

  protected override missing(key: unknown): unknown {
    if (isNone(this.factory)) return super.missing(key);
    const value = call(this.factory, []) ?? null;
    this.entries.set(key, value);
    return value;
  }
}

DefaultDictType.construct = builtin(
  'defaultdict(<factory>?, *sources, **named)',
  (factory, sources, named) => {
    if (!isNone(factory) && !isCallable(factory))
      raise('TypeError', 'first argument must be callable or None');
    return new DefaultDict(factory).with(...toList(sources), named);
  },
);
DefaultDictType.withProperties<DefaultDict>({ default_factory: ({ factory }) => factory });
addMethods<DefaultDict>(DefaultDictType, {
  'copy()': ({ factory, entries }) => new DefaultDict(factory).with(entries),
});

const ON_COUNTS: Record<string, (left: unknown, right: unknown) => unknown> = {
  '+': add,
  '-': subtract,
  '|': (left, right) => (compare(left, right) < 0 ? right : left),
  '&': (left, right) => (compare(left, right) < 0 ? left : right),
};

class Counter extends SpecialDict {
  readonly type = CounterType;

  /** Adds or subtracts each source: a mapping of counts, or items to count. */
  count(operator: '+' | '-', sources: unknown[]): this {
    for (const source of sources) {
      const counts = asMapping(source) ?? toList(source ?? []).map((item) => [item, 1]);
      for (const [key, count] of counts) this.entries.set(key, operate(operator, this.item(key), count));
    }
    return this;
  }

  /** Equal counts stay in the order in which they were first seen. */
  mostCommon(): [unknown, unknown][] {
    return [...this.entries].sort(([, one], [, other]) => compare(other, one));
  }

  override repr(): string {
    return `Counter(${this.entries.size > 0 ? repr(dict(this.mostCommon())) : ''})`;
  }

  /** The result keeps only positive counts. */
  override operate(operator: string, other: unknown): unknown {
    const combine = ON_COUNTS[operator];
    if (!combine || !(other instanceof Counter)) return undefined;
    const keys = [...this.entries.keys(), ...other.entries.keys()];
    const counts = keys.map((key) => [key, combine(this.item(key), other.item(key))]);
    return new Counter().with(counts.filter(([, count]) => compare(count, 0) > 0));
  }

  protected override missing(): number {
    return 0;
  }
}

CounterType.construct = builtin('Counter(<source>?, **named)', (source, named) =>
  new Counter().count('+', [source, named]),
);

addMethods<Counter>(CounterType, {
  'copy()': ({ entries }) => new Counter().with(entries),
  'update(<source>?, **named)': (self, source, named) => void self.count('+', [source, named]),
  'subtract(<source>?, **named)': (self, source, named) => void self.count('-', [source, named]),
  'total()': ({ entries }) => [...entries.values()].reduce(add, 0),
  'most_common(n?)': (self, limit) =>
    self
      .mostCommon()
      .slice(0, isNone(limit) ? undefined : Math.max(0, requireInteger(limit)))
      .map(tuple),
  'elements()': ({ entries }) =>
    generator(
      [...entries].flatMap(([item, count]) => {
        checkSize(requireInteger(count));
        return Array.from({ length: requireInteger(count) }, () => item);
      }),
    ),
});
