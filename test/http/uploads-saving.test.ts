import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { Bottle, FileUpload } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { post } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { serve } from '../support/hosts.js';
import { file, multipart, TYPE } from './multipart.js';

const upload = new FileUpload(Buffer.from('abc'), 'photo', 'a.txt');

test('large files of one form can be saved at the same time', async () => {
  const folder = tempFolder();
  const contents = { a: randomBytes(1_300_000), b: randomBytes(1_100_001) };
  const app = new Bottle().post('/', async (_, { request }) => {
    await Promise.all((await request.files()).getAll('file').map((each) => each.save(folder)));
  });
  await post(await serve(app), '/', TYPE, multipart(file(contents.a, 'a'), file(contents.b, 'b')));
  expect(readdirSync(folder)).toEqual(['a', 'b']);
  for (const name of ['a', 'b']) expect(readFileSync(join(folder, name)).equals(contents[name])).toBe(true);
});

test('saves to an open file, which stays open', async () => {
  const path = join(tempFolder(), 'all');
  const handle = await open(path, 'w');
  await upload.save(handle);
  await upload.save(handle);
  await handle.close();
  expect(readFileSync(path, 'utf8')).toBe('abcabc');
});

test('saves to a web stream, which stays open', async () => {
  const written = [];
  const stream = new WritableStream({ write: (chunk) => void written.push(chunk) });
  await upload.save(stream);
  await upload.save(stream);
  expect(Buffer.concat(written).toString()).toBe('abcabc');
});

test.each(['photos/', 'photos/a.txt'])('saving to %s names the missing folder', async (name) => {
  const folder = tempFolder();
  await expect(upload.save(join(folder, name))).rejects.toMatchObject({
    code: 'ENOENT',
    message: expect.stringContaining(`no folder ${join(folder, 'photos')}`),
  });
  expect(readdirSync(folder)).toEqual([]);
});

test.each([undefined, 3, {}])('refuses the destination %j', async (destination) => {
  await expect(upload.save(destination)).rejects.toThrow(/a path, a stream or a FileHandle/);
});
