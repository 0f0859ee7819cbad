// Raising and catching. What a JavaScript helper throws is caught as an Exception.
import { messageOf } from '../../../util/errors.js';
import { exceptionTypes, PyException, raise } from './errors.js';
import { readMember } from './foreign.js';
import { builtin, call } from './functions.js';
import { isList, PyType } from './objects.js';
import { repr, str } from './repr.js';
import { isRecord } from './types.js';

const uncatchables = new WeakSet<object>();

/** Marks an error as one that no `except` may hide. */
export function uncatchable<Thrown extends object>(error: Thrown): Thrown {
  uncatchables.add(error);
  return error;
}

/** A JavaScript error as Python code sees it. */
class ForeignException extends PyException {
  constructor(readonly original: unknown) {
    super(foreignType(original), messageOf(original));
  }

  override attribute(name: string): unknown {
    return isRecord(this.original) ? readMember(this.original, name) : undefined;
  }

  override toJs(): unknown {
    return this.original;
  }
}

for (const type of Object.values(exceptionTypes)) {
  type.construct = builtin(`${type.name}(*args)`, (all) => {
    const args = all as unknown[];
    const describe = type === exceptionTypes.KeyError ? repr : str;
    return new PyException(
      type,
      args.length > 1 ? repr(args) : args.map((arg) => describe(arg)).join(),
      args,
    );
  });
}

/** An error whose `name` is that of a Python exception is one. */
function foreignType(error: unknown): PyType {
  const { name } = Object(error) as { name?: unknown };
  if (name === 'RangeError' && messageOf(error).includes('call stack')) return exceptionTypes.RecursionError;
  const known = Object.values(exceptionTypes).find((type) => type.name === name);
  return known ?? new PyType(typeof name === 'string' ? name : 'Error', exceptionTypes.Exception);
}

export function toException(thrown: unknown): PyException {
  return thrown instanceof PyException ? thrown : new ForeignException(thrown);
}

/** Whether an `except` clause, with these types or bare, takes what was thrown. */
export function catches(thrown: unknown, expected: unknown = exceptionTypes.BaseException): boolean {
  if (uncatchables.has(thrown as object)) return false;
  if (isList(expected)) return expected.some((one) => catches(thrown, one ?? null));
  if (typeof expected === 'function') return thrown instanceof expected;
  if (expected instanceof PyType) return toException(thrown).type.extends(expected);
  return raise('TypeError', 'catching classes that do not inherit from BaseException is not allowed');
}

export function toRaise(value: unknown): unknown {
  const raised = value instanceof PyType || typeof value === 'function' ? call(value, []) : value;
  if (raised instanceof ForeignException) return raised.original;
  if (raised instanceof PyException || raised instanceof Error) return raised;
  return raise('TypeError', 'exceptions must derive from BaseException');
}
