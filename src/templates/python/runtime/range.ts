import { raise } from './errors.js';
import { builtin } from './functions.js';
import { toList } from './iteration.js';
import { PyObject, PyType } from './objects.js';
import { indexIn, Slice } from './subscripts.js';
import { asNumber, requireInteger } from './types.js';

export const RangeType = new PyType('range').withProperties<Range>({
  start: ({ start }) => start,
  stop: ({ stop }) => stop,
  step: ({ step }) => step,
});

RangeType.construct = builtin('range(start, stop?, step?)', (start, stop, step = 1) => {
  if (requireInteger(step) === 0) raise('ValueError', 'range() arg 3 must not be zero');
  if (stop === undefined) return new Range(0, requireInteger(start), 1);
  return new Range(requireInteger(start), requireInteger(stop), requireInteger(step));
});

class Range extends PyObject {
  readonly type = RangeType;

  constructor(
    readonly start: number,
    readonly stop: number,
    readonly step: number,
  ) {
    super();
  }

  override repr(): string {
    return `range(${this.start}, ${this.stop}${this.step === 1 ? '' : `, ${this.step}`})`;
  }

  override hashKey(): string {
    const length = this.length();
    return `range ${length} ${length > 0 && this.start} ${length > 1 && this.step}`;
  }

  override length(): number {
    return Math.max(0, Math.ceil((this.stop - this.start) / this.step));
  }

  override *iterate(): Iterable<number> {
    const { start, step } = this;
    for (let index = 0, length = this.length(); index < length; index++) yield start + index * step;
  }

  override contains(item: unknown): boolean {
    const index = (Number(asNumber(item)) - this.start) / this.step;
    return Number.isInteger(index) && index >= 0 && index < this.length();
  }

  override item(key: unknown): unknown {
    const at = (index: number) => this.start + index * this.step;
    if (!(key instanceof Slice)) return at(indexIn(this.length(), key, 'range object'));
    const { start, stop, step } = key.within(this.length());
    return new Range(at(start), at(stop), step * this.step);
  }

  override toJs(): unknown {
    return toList(this);
  }
}
