import fc from 'fast-check';

const text = fc.string({ unit: 'binary', maxLength: 8 });

/** Every kind of value that a signed cookie holds, in the form in which it is read back. */
export const plainData = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, false, -0, 255, 256, 65535, 65536, 2 ** 31, -(2 ** 31) - 1),
    text,
    fc.integer(),
    fc.maxSafeInteger(),
    fc.double(),
    fc.bigInt().filter((value) => !Number.isSafeInteger(Number(value))),
    fc.uint8Array({ maxLength: 8 }).map((bytes) => Buffer.from(bytes)),
    fc.array(tie('value'), { maxLength: 4 }),
    fc
      .array(fc.tuple(fc.oneof(text, fc.constant('__proto__')), tie('value')), { maxLength: 4 })
      .map(Object.fromEntries),
    fc
      .array(fc.tuple(fc.integer(), tie('value')), { minLength: 1, maxLength: 3 })
      .map((items) => new Map(items)),
  ),
})).value;
