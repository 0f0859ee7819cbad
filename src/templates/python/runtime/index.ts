// What compiled code calls, as `py`.
import { callMethod, deleteAttribute, getAttribute, setAttribute } from './attributes.js';
import { dict, set } from './collections.js';
import { equals, isIn, isOrdered, isSame } from './comparison.js';
import { exceptionTypes, raise } from './errors.js';
import { catches, toException, toRaise } from './exceptions.js';
import { convert, format } from './format-spec.js';
import { Builtin, call, keywords, type Parameter } from './functions.js';
import { generator, iterate, toList, unpack } from './iteration.js';
import { tuple } from './objects.js';
import { add, modulo, multiply, operate, subtract, unary, update } from './operators.js';
import { deleteItem, getItem, setItem, Slice } from './subscripts.js';
import { isTrue, requireMapping } from './types.js';

export const runtime = {
  ...{ getAttribute, setAttribute, deleteAttribute, getItem, setItem, deleteItem },
  ...{ add, subtract, multiply, modulo, operate, update, unary },
  ...{ isTrue, equals, isSame, isIn, isOrdered },
  ...{ tuple, dict, set, generator, iterate, toList, unpack, requireMapping },
  ...{ call, callMethod, keywords, format, convert, catches, toException, toRaise },

  bytes: (latin1: string) => Buffer.from(latin1, 'latin1'),
  slice: (start: unknown, stop: unknown, step: unknown) => new Slice(start, stop, step),

  define(name: string, parameters: Parameter[], run: (values: unknown[]) => unknown) {
    const withNone = parameters.map((one) =>
      'fallback' in one ? { ...one, fallback: one.fallback ?? null } : one,
    );
    return new Builtin(name, withNone, run);
  },

  noneIfBound: (value: null | undefined, name: string) =>
    value === null
      ? null
      : raise('UnboundLocalError', `local variable '${name}' referenced before assignment`),
  boundLocals: (pairs: [string, unknown][]) => dict(pairs.filter(([, value]) => value !== undefined)),

  failedAssertion: (args: unknown[]) => call(exceptionTypes.AssertionError, args),
  nothingToRaise: () => raise('RuntimeError', 'No active exception to reraise'),
};
