// Bodies that do not fit one write: a generator, a file and an upload, each in Express.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash, randomUUID } from 'node:crypto';
import { mkdtempSync, readFile, rmSync, stat, unlink, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';

const load = createRequire(import.meta.url);

const FILE = `${'body { margin: 0 }\n'.repeat(1077)}/* the end */`;
const UPLOAD_SIZE = 2 * 1024 * 1024;
const BOUNDARY = '----WebKitFormBoundary7MA4YWxkTrZu0gW';

async function* lines() {
  for (let number = 1; number <= 30; number++) yield `line ${number} of the report\n`;
}

/** A folder that holds site.css, for as long as the process lives. */
function ownFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'bottle-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  writeFileSync(join(folder, 'site.css'), FILE);
  return folder;
}

const express = () => load('express')();

function bottleInExpress() {
  const { Bottle, staticFile } = load('bottle-middleware');
  const folder = ownFolder();
  const app = new Bottle().get('/lines', lines);
  app.get('/assets/<name:path>', ({ name }) => staticFile(name, folder));
  app.post('/uploads', async (_, { request }) => ({ size: (await request.files()).get('file').size }));
  app.post('/kept', async (_, { request }) => {
    const upload = (await request.files()).get('file');
    const path = join(folder, randomUUID());
    await upload.save(path);
    unlink(path, () => {});
    return { size: upload.size };
  });
  return express().use(load('bottle-middleware/express').bottleMiddleware(app));
}

/** The least that any engine with a current request must do. */
function bareHandler(handle) {
  const storage = new AsyncLocalStorage();
  return express().use((req, res) => storage.run(req, handle, res));
}

export const servers = () => ({
  'bottle in express': bottleInExpress,
  'Readable.from().pipe(res)': () =>
    express().get('/lines', (_req, res) => Readable.from(lines()).pipe(res.type('html'))),
  'bare lines': () =>
    bareHandler(async (res) => {
      res.setHeader('Content-Type', 'text/html');
      for await (const line of lines()) res.write(line);
      res.end();
    }),
  'express.static': () => express().use('/assets', load('express').static(ownFolder())),
  'bare file'() {
    const path = join(ownFolder(), 'site.css');
    return bareHandler((res) =>
      stat(path, (_error, { size, mtime }) => {
        res.setHeader('Content-Type', 'text/css');
        res.setHeader('Last-Modified', mtime.toUTCString());
        res.setHeader('ETag', `"${size}-${mtime.getTime()}"`);
        readFile(path, (_error, bytes) => res.end(bytes));
      }),
    );
  },
  'multer, to disk': () =>
    express().post(
      ['/uploads', '/kept'],
      load('multer')({ dest: ownFolder() }).single('file'),
      (req, res) => {
        unlink(req.file.path, () => {});
        res.json({ size: req.file.size });
      },
    ),
});

const generated = () => [{ path: '/lines', ending: 'line 30 of the report\n\r\n0\r\n\r\n' }];
const file = () => [{ path: '/assets/site.css', ending: '/* the end */' }];

/** The content looks random, as that of a photo does, and is the same each time. */
const upload = (path) => () => {
  const content = createHash('shake128', { outputLength: UPLOAD_SIZE }).digest('latin1');
  const head = 'Content-Disposition: form-data; name="file"; filename="a.jpg"\r\nContent-Type: image/jpeg';
  const body = `--${BOUNDARY}\r\n${head}\r\n\r\n${content}\r\n--${BOUNDARY}--\r\n`;
  const type = `multipart/form-data; boundary=${BOUNDARY}`;
  return [{ method: 'POST', path, type, body, ending: `{"size":${UPLOAD_SIZE}}` }];
};

// prettier-ignore
export const cases = [
  { work: 'an async generator of 30 short lines', peer: 'Readable.from().pipe(res)', ours: 'bottle in express', probes: generated },
  { work: 'control: a bare handler writes the lines', peer: 'Readable.from().pipe(res)', ours: 'bare lines', probes: generated },
  { work: 'staticFile of 20 KB', peer: 'express.static', ours: 'bottle in express', probes: file },
  { work: 'control: a bare handler reads the file', peer: 'express.static', ours: 'bare file', probes: file },
  { work: 'a 2 MB multipart upload', peer: 'multer, to disk', ours: 'bottle in express', probes: upload('/uploads') },
  { work: 'a 2 MB multipart upload, then save()', peer: 'multer, to disk', ours: 'bottle in express', probes: upload('/kept') },
].map((each) => ({ ...each, connections: 16 }));
