import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { Bottle } from 'bottle-middleware';
import { Spool } from '#src/http/body/spool';
import { expect, test } from 'vitest';
import { post } from '../support/client.js';
import { serve } from '../support/hosts.js';

async function echo(type, body, headers = {}, options = {}) {
  const app = new Bottle().post('/', options, async (_, { request }) => [await request.json()]);
  return post(await serve(app), '/', type, body, headers);
}

const TEXT = '{"é":1}';
const utf16 = Buffer.from(TEXT, 'utf16le');

test.each([
  ['a UTF-8 BOM', 'application/json', `\ufeff${TEXT}`],
  ['a UTF-16 BOM', 'application/json', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16 by its charset', 'application/json; charset=utf-16le', utf16],
  ['Latin-1', 'Application/JSON;Charset="ISO-8859-1"', Buffer.from(TEXT, 'latin1')],
  ['a +json type', 'application/vnd.api+json', TEXT],
  ['JSON-RPC', 'application/json-rpc', TEXT],
])('JSON with %s is read', async (_with, type, body) => {
  expect((await echo(type, body)).text).toBe(`[${TEXT}]`);
});

test.each([
  ['gzip', gzipSync(TEXT)],
  ['deflate', deflateSync(TEXT)],
  ['deflate', deflateRawSync(TEXT)],
  ['br', brotliCompressSync(TEXT)],
  ['GZIP, br', brotliCompressSync(gzipSync(TEXT))],
  ['identity', TEXT],
])('JSON with the encoding %s is read', async (encoding, body) => {
  expect((await echo('application/json', body, { 'content-encoding': encoding })).text).toBe(`[${TEXT}]`);
});

test('a compression bomb is a 413, and a truncated stream a 400', async () => {
  const gzip = { 'content-encoding': 'gzip' };
  expect((await echo('application/json', gzipSync(Buffer.alloc(50e6, ' ')), gzip)).status).toBe(413);
  expect((await echo('application/json', gzipSync(TEXT).subarray(0, -4), gzip)).status).toBe(400);
});

test('__proto__ is a key like any other', async () => {
  const text = '{"__proto__":{"id":12345678901234567891}}';
  expect((await echo('application/json', text, {}, { 'json.bigint': true })).text).toBe(`[${text}]`);
  expect({}.id).toBeUndefined();
});

test('json.bigint changes only integers that a number cannot hold', async () => {
  const app = new Bottle({ config: { 'json.bigint': 'on' } });
  app.post('/', async (_, { request }) => (await request.json()).map((value) => typeof value));
  const body =
    '[9007199254740991, -9007199254740993, 1.00000000000000000001, 10000000000000000e1, "\\"12345678901234567891"]';
  expect((await post(await serve(app), '/', 'application/json', body)).json).toEqual([
    'number',
    'bigint',
    'number',
    'number',
    'string',
  ]);
});

test('depth counts nesting, not brackets', async () => {
  const status = async (body) => (await echo('application/json', body)).status;
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  const wide = JSON.stringify([Array(300).fill([]), '\\"'.concat('['.repeat(300))]);
  expect([await status(nested(256)), await status(nested(257)), await status(wide)]).toEqual([200, 400, 200]);
});

test("a route's limit overrides the app's", async () => {
  const body = JSON.stringify('x'.repeat(2 ** 20));
  expect((await echo('application/json', body, {}, { 'limits.body': '2 MiB' })).status).toBe(200);
  expect((await echo('application/json', '[1]', {}, { 'limits.body': 2 })).status).toBe(413);
});

test('a body that comes in tiny chunks is kept in a few blocks, and in order', async () => {
  const bytes = Buffer.from(Array.from({ length: 50_000 }, (_, index) => index % 251));
  const spool = new Spool();
  for (let start = 0, size; start < bytes.length; start += size) {
    size = start === 20_000 ? 5000 : 1;
    spool.append(bytes.subarray(start, start + size), Infinity);
  }
  const pieces = [];
  for await (const piece of spool.range()) pieces.push(piece);
  expect(pieces.length).toBeLessThan(20);
  expect(Buffer.concat(pieces).equals(bytes)).toBe(true);
});
