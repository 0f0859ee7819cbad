import { execFileSync } from 'node:child_process';
import { Bottle, FileUpload } from 'bottle-middleware';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { file, multipart, part, TYPE } from '../http/multipart.js';
import { post } from '../support/client.js';
import { serve } from '../support/hosts.js';

/** Evaluates a Python expression for each `item`. */
function inBottle(expression, items) {
  const program = `import bottle, io, json, sys; print(json.dumps([${expression} for item in json.load(sys.stdin.buffer)]))`;
  return JSON.parse(
    execFileSync(process.env.PYTHON ?? '/usr/bin/python3', ['-c', program], { input: JSON.stringify(items) }),
  );
}

test("filename is Bottle's", () => {
  const tricky = fc.constantFrom(...'aZ9_-. /\\\t\x1c\x1f\x85\xa0\u2003é日／．ﬁ½…™?');
  const unit = fc.oneof(tricky, tricky, fc.integer({ min: 0, max: 0x33ff }).map(String.fromCharCode));
  const names = [...fc.sample(fc.string({ unit }), { seed: 3, numRuns: 5000 }), `.${'a'.repeat(254)}.b`];
  const ours = names.map((name) => new FileUpload(Buffer.alloc(0), 'file', name).filename);
  expect(ours).toEqual(inBottle("bottle.FileUpload(None, 'file', item).filename", names));
});

test("a form's fields and files are Bottle's", async () => {
  const bodies = [
    multipart(part('name="a"', 'é\r\n'), part('name="b"'), part('name=a', '2')),
    multipart(file('one\r\n--\r\n', 'C:\\dir\\a.txt'), file('', 'say \\"hi\\"; é.txt')),
    multipart(file('x', 'a%22b'), file('y', 'a\\\\b')),
  ].map(String);
  const app = new Bottle().post('/', async (_, { request }) => {
    const describe = async ([name, value]) =>
      typeof value === 'string' ? [name, value] : [name, value.rawFilename, String(await value.bytes())];
    return Promise.all((await request.post()).allItems().map(describe));
  });
  const base = await serve(app);
  const environ = `{'REQUEST_METHOD': 'POST', 'CONTENT_TYPE': '${TYPE}', 'CONTENT_LENGTH': str(len(item.encode())), 'wsgi.input': io.BytesIO(item.encode())}`;
  const items = `[[name, v] if isinstance(v, str) else [name, v.raw_filename, v.file.read().decode()] for request in [bottle.BaseRequest(${environ})] for name, v in request.POST.allitems()]`;
  const ours = await Promise.all(bodies.map(async (body) => (await post(base, '/', TYPE, body)).json));
  expect(ours).toEqual(inBottle(items, bodies));
});
