// Templates ask what a value can do by its special methods, as in `hasattr(value, '__iter__')`.
import { types } from 'node:util';
import { isIn } from './comparison.js';
import { type Builtin, builtin, call, isCallable } from './functions.js';
import { generator, iterate, length } from './iteration.js';
import { asPyObject, isList, type Keywords } from './objects.js';
import { repr, str } from './repr.js';
import { getItem } from './subscripts.js';
import { asMapping, isJsIterable } from './types.js';

const always = () => true;

const hasItems = (value: unknown) =>
  typeof value === 'string' ||
  isList(value) ||
  asPyObject(value)?.item !== undefined ||
  asMapping(value) !== undefined;

const hasLength = (value: unknown) => hasItems(value) || types.isSet(value);

const isIterable = (value: unknown) =>
  hasLength(value) || (typeof value === 'object' && value !== null && isJsIterable(value));

const METHODS = new Map(
  (
    [
      [always, builtin('__str__(self)', str)],
      [always, builtin('__repr__(self)', (self) => repr(self))],
      [hasItems, builtin('__getitem__(self, key)', getItem)],
      [hasLength, builtin('__len__(self)', length)],
      [hasLength, builtin('__contains__(self, item)', (self, item) => isIn(item, self))],
      [isIterable, builtin('__iter__(self)', (self) => generator(iterate(self)))],
      [
        isCallable,
        builtin('__call__(<self>, *args, **named)', (self, args, named) =>
          call(self, args as unknown[], named as Keywords),
        ),
      ],
    ] as const
  ).map(([applies, method]) => [method.name, { applies, method }]),
);

export function specialMethod(value: unknown, name: string): Builtin | undefined {
  const special = METHODS.get(name);
  return special?.applies(value) ? special.method : undefined;
}
