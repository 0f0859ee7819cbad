import { readdirSync, readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { FileUpload } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';

const upload = new FileUpload(Buffer.from('abc'), 'photo', 'a.txt');

test('saves to an open file, which stays open', async () => {
  const path = join(tempFolder(), 'all');
  const file = await open(path, 'w');
  await upload.save(file);
  await upload.save(file);
  await file.close();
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
