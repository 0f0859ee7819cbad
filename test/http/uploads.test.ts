import { once } from 'node:events';
import { chmodSync, createWriteStream, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { abort, FileUpload } from 'bottle-middleware';
import multer from 'multer';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { openSocket, post } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { everyServer, expressHosts, serve } from '../support/hosts.js';
import { runToEnd } from '../support/programs.js';
import { openFilesIn, seesDescriptors } from './descriptors.js';
import { file, multipart, part, TYPE } from './multipart.js';

const LARGE = 'large-'.repeat(50_000);

async function describeForm(_, { request }) {
  const describeFile = async ([name, upload]) => {
    const { rawFilename, filename, contentType, size } = upload;
    return { name, rawFilename, filename, contentType, size, text: (await upload.bytes()).toString() };
  };
  const files = await Promise.all((await request.files()).allItems().map(describeFile));
  return { forms: (await request.forms()).allItems(), files };
}

const uploadApp = (config) => quietApp({ config }).post('/', describeForm);

function opening(path, body, length = body.length) {
  return `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Type: ${TYPE}\r\nContent-Length: ${length}\r\n\r\n${body}`;
}

function ownTempFolder(folder = tempFolder()) {
  vi.stubEnv('TMPDIR', folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  return folder;
}

describe.each(everyServer)('on $name', (server) => {
  test('reads a form as fetch sends it', async () => {
    const body = new FormData();
    body.append('tag', 'é');
    body.append('doc', new Blob([LARGE], { type: 'text/plain' }), 'Résumé 日本.txt');
    body.append('tag', '');
    body.append('doc', new Blob([]), 'nothing');
    const answer = await fetch(await server.serve(uploadApp()), { method: 'POST', body });
    expect(await answer.json()).toMatchObject({
      forms: [
        ['tag', 'é'],
        ['tag', ''],
      ],
      files: [
        {
          name: 'doc',
          rawFilename: 'Résumé 日本.txt',
          filename: 'Resume-.txt',
          contentType: 'text/plain',
          text: LARGE,
        },
        { name: 'doc', size: 0, text: '' },
      ],
    });
  });

  test('reads a chunked or compressed form, and refuses a malformed one', async () => {
    const base = await server.serve(uploadApp());
    const body = multipart(file(LARGE));
    const chunked = await post(base, '/', TYPE, [body.subarray(0, 9), body.subarray(9)]);
    const compressed = await post(base, '/', TYPE, gzipSync(body), { 'content-encoding': 'gzip' });
    for (const { json } of [chunked, compressed]) expect(json.files[0].text).toBe(LARGE);
    for (const [type, bytes] of [
      [TYPE, file('cut')],
      [TYPE, ''],
      [`${TYPE}X`, body],
      ['multipart/form-data', 'x'],
    ]) {
      expect((await post(base, '/', type, bytes)).status).toBe(400);
    }
  });

  test.each([
    ['limits.upload', 5000, file('x'.repeat(5000))],
    [
      'limits.body',
      5000,
      Buffer.concat([part('name=a', 'x'.repeat(3000)), part('name=b', 'x'.repeat(3000))]),
    ],
    ['limits.fields', 2, Buffer.concat([part('name=a'), part('name=b'), file('c')])],
  ])('past %s the answer is a 413 that names it, before the body has ended', async (key, limit, parts) => {
    const base = await server.serve(uploadApp({ [key]: limit }));
    const connection = await openSocket(base);
    connection.socket.write(opening('/', parts.toString(), 1_000_000));
    await vi.waitFor(() => expect(connection.received).toMatch(new RegExp(`^HTTP/1.1 413.*${key}`, 's')));
    const body = multipart(parts);
    expect((await post(base, '/', TYPE, [body])).status).toBe(413);
    expect((await post(base, '/', TYPE, gzipSync(body), { 'content-encoding': 'gzip' })).status).toBe(413);
  });

  test.runIf(seesDescriptors)('temporary files are gone however the request ends', async () => {
    const folder = ownTempFolder();
    const spooled = [];
    const endings = {
      answer: () => 'done',
      abort: () => abort(409),
      crash: () => Promise.reject(new Error('crash')),
      echo: (upload) => upload.stream(),
      unread: (upload) => void upload.stream().once('readable', () => {}),
    };
    const app = uploadApp().post('/<ending>', async ({ ending }, { request }) => {
      const upload = (await request.files()).get('file');
      spooled.push(openFilesIn(folder).length > 0);
      return endings[ending](upload);
    });
    const base = await server.serve(app);
    const body = multipart(file(LARGE));
    expect((await post(base, '/echo', TYPE, body)).text).toBe(LARGE);
    for (const ending of Object.keys(endings)) await post(base, `/${ending}`, TYPE, body);
    await post(base, '/', TYPE, file(LARGE));
    await vi.waitFor(() => expect(openFilesIn(folder)).toEqual([]));

    const { socket } = await openSocket(base);
    socket.write(opening('/', file(LARGE).toString(), 1_000_000));
    await vi.waitFor(() => expect(openFilesIn(folder)).not.toEqual([]));
    socket.destroy();
    await vi.waitFor(() => expect(openFilesIn(folder)).toEqual([]));
    expect([spooled.every(Boolean), readdirSync(folder), app.errors.length]).toEqual([true, [], 1]);
  });
});

test('a file may be larger than limits.body, and the raw body stays readable', async () => {
  const app = quietApp().post('/', { 'limits.body': 10 }, async (_, { request }) => {
    const { size } = (await request.files()).get('file');
    return { size, raw: Buffer.concat(await request.stream().toArray()).length };
  });
  const body = multipart(file(LARGE));
  expect((await post(await serve(app), '/', TYPE, body)).json).toEqual({
    size: LARGE.length,
    raw: body.length,
  });
});

test('a handler can finish with an upload after the client has left, but not after it has returned', async () => {
  let upload, kept;
  const app = quietApp().post('/', async (_, { request }) => {
    upload = (await request.files()).get('file');
    await once(request.signal, 'abort');
    kept = (await upload.bytes()).toString();
  });
  const { socket } = await openSocket(await serve(app));
  socket.write(opening('/', multipart(file(LARGE)).toString()));
  await vi.waitFor(() => expect(upload).toBeDefined());
  socket.destroy();
  await vi.waitFor(() => expect(kept).toBe(LARGE));
  await expect(upload.bytes()).rejects.toMatchObject({ code: 'REQUEST_ENDED' });
});

test.skipIf(process.platform === 'win32')(
  'without a temporary folder, only a large upload fails',
  async () => {
    ownTempFolder(join(tempFolder(), 'missing'));
    const app = uploadApp();
    const base = await serve(app);
    expect((await post(base, '/', TYPE, multipart(file('small')))).status).toBe(200);
    expect((await post(base, '/', TYPE, multipart(file('x'.repeat(110_000))))).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'ENOENT' }]);
  },
);

test('memory stays flat for a 100 MB file', async () => {
  const program = join(import.meta.dirname, 'uploads-memory.mjs');
  const { code, output, stdout } = await runToEnd(process.execPath, ['--expose-gc', program, tempFolder()]);
  expect(code, output).toBe(0);
  const { saved, heldMB } = JSON.parse(stdout);
  expect(saved).toBe(100_000_000);
  expect(heldMB).toBeLessThan(20);
});

describe.each(expressHosts)('behind multer in $name', (host) => {
  const body = multipart(
    part('name="tag"', 'é'),
    part('name="tag"', '2'),
    part('name="user[name]"', 'ada'),
    part('name="doc"; filename="Résumé 日本.txt"', LARGE, 'Content-Type: text/plain\r\n'),
  );

  test.each([
    ['any', () => multer().any()],
    ['single', () => multer().single('doc')],
    ['fields, on disk', () => multer({ dest: tempFolder() }).fields([{ name: 'doc' }])],
  ])('%s gives the same form', async (_, parser) => {
    const base = await host.listen(host.create().use(parser(), host.bottleMiddleware(uploadApp())));
    const direct = await post(await serve(uploadApp()), '/', TYPE, body);
    expect((await post(base, '/', TYPE, body)).json).toEqual(direct.json);
  });
});

describe('FileUpload', () => {
  const upload = (content = 'new', filename = '../a b.txt') =>
    new FileUpload(Buffer.from(content), 'file', filename);
  const contents = (folder) =>
    Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]));

  test.each([
    ['C:\\dir\\Ünï côde.TXT', 'Uni-code.TXT'],
    ['../../.profile', 'profile'],
    ['a／b\x1f - c.', 'b-c'],
    ['日本', 'empty'],
    ['..', 'empty'],
    ['x'.repeat(300), 'x'.repeat(255)],
  ])('the safe name of %j', (raw, safe) => {
    expect(upload('', raw).filename).toBe(safe);
  });

  test('saves to a folder, a path or a URL', async () => {
    const folder = tempFolder();
    for (const destination of [folder, join(folder, 'b'), pathToFileURL(join(folder, 'c'))])
      await upload().save(destination);
    expect(contents(folder)).toEqual({ 'a-b.txt': 'new', b: 'new', c: 'new' });
  });

  test('overwrites only on request, and then keeps a private file private', async () => {
    const folder = tempFolder({ 'a-b.txt': 'old' });
    const path = join(folder, 'a-b.txt');
    chmodSync(path, 0o600);
    const { mode } = statSync(path);
    await expect(upload().save(folder)).rejects.toMatchObject({ code: 'EEXIST' });
    expect(contents(folder)).toEqual({ 'a-b.txt': 'old' });
    await upload().save(folder, { overwrite: true });
    expect([contents(folder), statSync(path).mode]).toEqual([{ 'a-b.txt': 'new' }, mode]);
  });

  test('of two that save at once, one wins', async () => {
    const folder = tempFolder();
    const results = await Promise.allSettled(['0', '1'].map((text) => upload(text).save(folder)));
    const winner = results.findIndex(({ status }) => status === 'fulfilled');
    expect([contents(folder), results[1 - winner].reason.code]).toEqual([
      { 'a-b.txt': `${winner}` },
      'EEXIST',
    ]);
  });

  test('a save that fails halfway changes nothing', async () => {
    async function* chunks() {
      yield Buffer.from('half');
      throw new Error('lost');
    }
    const folder = tempFolder({ old: 'old' });
    for (const name of ['old', 'new']) {
      const saving = new FileUpload({ size: 8, chunks }, 'file', name).save(folder, { overwrite: true });
      await expect(saving).rejects.toThrow('lost');
    }
    await expect(upload().save(join(folder, 'missing/a'))).rejects.toMatchObject({ code: 'ENOENT' });
    expect(contents(folder)).toEqual({ old: 'old' });
  });

  test('saves any number of files to a stream, which stays open', async () => {
    const folder = tempFolder();
    const stream = createWriteStream(join(folder, 'all'));
    for (let count = 0; count < 20; count++) await upload('x').save(stream);
    expect(stream.listenerCount('error')).toBe(0);
    await once(stream.end('!'), 'close');
    expect(contents(folder)).toEqual({ all: `${'x'.repeat(20)}!` });
  });

  test('saves to a stream that is read only afterwards, if it has the room', async () => {
    const stream = new PassThrough();
    await upload().save(stream);
    expect(stream.read().toString()).toBe('new');
  });

  test('a stream that fails or closes fails the save', async () => {
    const failing = createWriteStream(join(tempFolder(), 'missing/a'));
    await expect(upload().save(failing)).rejects.toMatchObject({ code: 'ENOENT' });
    const stalled = new PassThrough();
    setImmediate(() => stalled.destroy());
    await expect(upload(LARGE).save(stalled)).rejects.toThrow();
  });
});
