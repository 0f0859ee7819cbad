// The parser is fed directly, since a socket joins and splits chunks as it likes.
import { Bottle } from 'bottle-middleware';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseMultipart } from '#src/http/body/multipart';
import { file, multipart, part, TYPE } from './multipart.js';

/** Gives the form's items, or the status of its refusal. */
async function parse(body, { cuts = [], config = {}, type = TYPE } = {}) {
  const edges = [...new Set([0, ...cuts.map((cut) => cut % (body.length + 1)), body.length])].sort(
    (a, b) => a - b,
  );
  const chunks = edges.slice(1).map((end, index) => body.subarray(edges[index], end));
  const cleanups = [];
  const describe = async ([name, value]) =>
    typeof value === 'string'
      ? [name, value]
      : [name, value.rawFilename, (await value.bytes()).toString('latin1')];
  try {
    const lifetime = { onEnd: (cleanup) => cleanups.push(cleanup) };
    const form = await parseMultipart(chunks, type, new Bottle({ config }).config, lifetime);
    return await Promise.all(form.allItems().map(describe));
  } catch (error) {
    if (!error.status) throw error;
    return error.status;
  } finally {
    for (const cleanup of cleanups) cleanup();
  }
}

const everyByte = (body) => [...body.keys()];
const settings = { seed: 3, numRuns: 200 };
const cuts = fc.array(fc.nat(), { maxLength: 12 });
const joined = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 12 });

test('any content in any chunks comes out as it went in, from memory or disk', async () => {
  const content = joined('\r', '\n', '\r\n', '-', '--', 'B', '\r\n--', '\r\n\r\n', 'x', '\xff', '\0').filter(
    (text) => !`\r\n${text}`.includes('\r\n--B'),
  );
  const property = fc.asyncProperty(
    fc.array(content, { maxLength: 4 }),
    cuts,
    fc.nat(30),
    async (contents, cuts, memory) => {
      const body = multipart(...contents.map((text) => file(Buffer.from(text, 'latin1'))));
      const expected = contents.map((text) => ['file', 'a.bin', text]);
      expect(await parse(body, { cuts, config: { 'limits.memory': memory } })).toEqual(expected);
      expect(await parse(body, { cuts: everyByte(body) })).toEqual(expected);
    },
  );
  await fc.assert(property, settings);
});

test('a malformed body meets the same fate in any chunks', async () => {
  const head = 'Content-Disposition: form-data; name=a';
  const text = joined(
    '\r\n--B',
    '\r\n--B--',
    '\r\n',
    '\r',
    '-',
    ' ',
    'x',
    head,
    `\r\n--B\r\n${head}\r\n\r\n`,
  );
  const property = fc.asyncProperty(text, cuts, async (text, cuts) => {
    const body = Buffer.from(`${text}\r\n--B--`);
    const whole = await parse(body);
    expect(await parse(body, { cuts })).toEqual(whole);
    expect(await parse(body, { cuts: everyByte(body) })).toEqual(whole);
  });
  await fc.assert(property, settings);
});

test('a body that is cut short anywhere is a 400', async () => {
  const body = multipart(part('name=a', '1'), file('two'));
  for (let length = 0; length < body.length - 2; length++)
    expect(await parse(body.subarray(0, length))).toBe(400);
});

test('large parts that meet a boundary at the edge of a chunk stay whole', async () => {
  const content = 'x'.repeat(70_000);
  const body = multipart(file(content), file(content));
  const edge = file(content).length;
  for (let shift = -4; shift < 6; shift++) {
    const items = await parse(body, { cuts: [100, edge + shift, 2 * edge + shift] });
    expect(items.map((item) => item[2] === content)).toEqual([true, true]);
  }
});

test.each([
  ['NAME = a ; FileName=b.txt', ['a', 'b.txt', 'x']],
  ['name=voilà', ['voilà', 'x']],
  ['filename="name=b; c"; name="__proto__"', ['__proto__', 'name=b; c', 'x']],
  ['name="a"; filename="say \\"hi\\".txt"', ['a', 'say "hi".txt', 'x']],
  ['name="a"; filename="C:\\dir\\b.txt"', ['a', 'C:\\dir\\b.txt', 'x']],
  ['name="a\\"; filename="b\\"', ['a\\', 'b\\', 'x']],
  ['name="日本"; filename="é%22.txt"', ['日本', 'é%22.txt', 'x']],
  [`name=a; filename*=UTF-8''%C3%A9.txt; filename=e.txt`, ['a', 'é.txt', 'x']],
  [`name=a; filename*=nope''x; filename=e.txt`, ['a', 'e.txt', 'x']],
  ['name=a;\r\n filename=folded', ['a', 'folded', 'x']],
  ['name="a"; filename=""', ['a', 'x']],
  ['name=""', ['', 'x']],
])('reads %j', async (parameters, item) => {
  expect(await parse(multipart(part(parameters, 'x')))).toEqual([item]);
});

test('an unclosed quote before thousands of backslashes is read to its end', async () => {
  const name = `"${'\\'.repeat(5000)}`;
  expect(await parse(multipart(part(`name=${name}`, 'x')))).toEqual([[name, 'x']]);
});

test('a preamble, an epilogue, a quoted boundary and an empty form are fine', async () => {
  const body = Buffer.concat([multipart('preamble\r\n', part('name=a', '1')), part('name=late')]);
  expect(await parse(body, { type: 'Multipart/Form-Data; charset=utf-8; Boundary="B"' })).toEqual([
    ['a', '1'],
  ]);
  expect(await parse(multipart())).toEqual([]);
});

const named = (name) => `Content-Disposition: form-data; name=${name}\r\n`;

test.each([
  ['an empty field with no blank line', `--B\r\n${named('a')}\r\n--B\r\n${named('b')}\r\n2\r\n--B--`],
  [
    'spaces and tabs after a boundary',
    `--B \t\r\n${named('a')}\r\n\r\n--B  \r\n${named('b')}\r\n2\r\n--B-- \r\n`,
  ],
])('%s is read in any chunks, as RFC 2046 asks', async (_, text) => {
  const body = Buffer.from(text);
  const items = Object.entries({ a: '', b: '2' });
  expect(await parse(body)).toEqual(items);
  expect(await parse(body, { cuts: everyByte(body) })).toEqual(items);
});

test('a field is decoded by its own charset', async () => {
  const inCharset = (charset) =>
    multipart(part('name=a', [0xe9], `Content-Type: text/plain; charset=${charset}\r\n`));
  expect(await parse(inCharset('latin1'))).toEqual([['a', 'é']]);
  expect(await parse(inCharset('nope'))).toBe(415);
});

test.each([
  ['a part without a name', multipart(part('filename=a'))],
  ['a part without headers', multipart('--B\r\n\r\nlost\r\n', part('name=a'))],
  ['a part that ends inside its headers', multipart('--B\r\nContent-Disposition: form-data; name=a\r\n')],
  ['a last boundary without its dashes', Buffer.from(`--B\r\n${named('a')}\r\n1\r\n--B\r\n`)],
  ['a boundary that runs on', multipart(part('name=a', '1\r\n--B-2'))],
  ['endless headers', multipart(part('name=a', '', `X-Long: ${'x'.repeat(100_000)}\r\n`))],
  ['bare line feeds', Buffer.from(multipart(part('name=a')).toString().replaceAll('\r', ''))],
])('%s is a 400', async (_, body) => {
  expect(await parse(body)).toBe(400);
});

test('long headers count towards limits.body', async () => {
  const parts = Array(10).fill(file('', 'x'.repeat(3000)));
  expect(await parse(multipart(...parts), { config: { 'limits.body': 10_000 } })).toBe(413);
});
