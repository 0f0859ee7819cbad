import { execFileSync } from 'node:child_process';
import fs, {
  chmodSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { HTTPError, staticFile } from 'bottle-middleware';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { openSocket, send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { everyServer, serve } from '../support/hosts.js';
import { openFilesIn, seesDescriptors } from './descriptors.js';

const MODIFIED = 'Tue, 14 Nov 2023 22:13:20 GMT';
const EARLIER = 'Tue, 14 Nov 2023 22:13:19 GMT';

async function site({ files = {}, options = {}, server = { serve } } = {}) {
  const folder = tempFolder({ 'public/digits.txt': '0123456789', 'public-2/secret': 's', secret: 's' });
  const root = join(folder, 'public');
  for (const [name, content] of Object.entries(files)) writeFileSync(join(root, name), content);
  utimesSync(join(root, 'digits.txt'), 1700000000.5, 1700000000.5);
  const app = quietApp();
  app.route('/files/<name:path>', { method: ['GET', 'POST'] }, ({ name }) => staticFile(name, root, options));
  const base = await server.serve(app);
  const get = (name, headers = {}, method = 'GET') => send(base, `/files/${name}`, { headers, method });
  return { app, base, root, get };
}

describe.each(everyServer)('on $name', (server) => {
  test('sends a file, its head alone, a part of it, or word that it is unchanged', async () => {
    const { get } = await site({ server });
    const whole = await get('digits.txt');
    const described = {
      'content-type': 'text/plain; charset=UTF-8',
      'content-length': '10',
      'last-modified': MODIFIED,
      'accept-ranges': 'bytes',
      etag: expect.stringMatching(/^"\w+"$/),
    };
    expect(whole).toMatchObject({ status: 200, text: '0123456789', headers: described });
    expect(await get('digits.txt', {}, 'HEAD')).toMatchObject({ status: 200, text: '', headers: described });
    expect(await get('digits.txt', { range: 'bytes=2-4' })).toMatchObject({
      status: 206,
      text: '234',
      headers: { 'content-range': 'bytes 2-4/10', 'content-length': '3' },
    });
    const { etag } = whole.headers;
    expect(await get('digits.txt', { 'if-none-match': etag })).toMatchObject({
      status: 304,
      headers: { etag },
    });
  });

  test('sends empty, large, compressed and non-ASCII files as they are', async () => {
    const files = {
      empty: '',
      large: Buffer.alloc(300_000, 'abc'),
      'a.tar.gz': gzipSync('x'),
      '日本 é.txt': 'é',
    };
    const { get } = await site({ server, files });
    for (const [name, content] of Object.entries(files)) {
      const { bytes, headers } = await get(encodeURIComponent(name));
      expect(bytes.equals(Buffer.from(content))).toBe(true);
      expect(headers['content-length']).toBe(String(bytes.length));
      expect(headers['content-encoding']).toBeUndefined();
    }
  });

  test.runIf(seesDescriptors)('closes the file however the request ends', async () => {
    const { app, base, root, get } = await site({ server, files: { large: '' } });
    truncateSync(join(root, 'large'), 200_000_000);
    app.get('/dropped', () => void staticFile('digits.txt', root));
    app.get('/failed', () => staticFile('digits.txt', root, { headers: { 'no name': 1 } }));
    await Promise.all([
      get('digits.txt'),
      get('digits.txt', {}, 'HEAD'),
      get('digits.txt', { 'if-modified-since': MODIFIED }),
      get('digits.txt', { range: 'bytes=99-' }),
      send(base, '/dropped'),
      send(base, '/failed'),
    ]);
    await vi.waitFor(() => expect(openFilesIn(root)).toEqual([]));

    const { socket } = await openSocket(base);
    socket.pause().write('GET /files/large HTTP/1.1\r\nHost: a\r\n\r\n');
    await vi.waitFor(() => expect(openFilesIn(root)).toHaveLength(1));
    socket.destroy();
    await vi.waitFor(() => expect(openFilesIn(root)).toEqual([]));
    expect(app.errors).toMatchObject([{ code: 'HEADER' }]);
  });
});

describe('names', () => {
  test.each([
    ['../secret', 403],
    ['%2e%2e/secret', 403],
    ['..%2Fsecret', 403],
    ['../public-2/secret', 403],
    ['../missing', 403],
    ['.', 403],
    ['missing', 404],
    ['digits.txt/below', 404],
    ['digits.txt%00.png', 404],
    ['x'.repeat(300), 404],
    ['/digits.txt/', 200],
    ['any/../digits.txt', 200],
  ])('%s gets %i', async (name, status) => {
    const { get } = await site();
    expect((await get(name)).status).toBe(status);
  });

  test.skipIf(process.platform === 'win32')('links are followed; a folder, FIFO or loop is 404', async () => {
    const { root, get } = await site();
    execFileSync('mkfifo', [join(root, 'fifo')]);
    symlinkSync('loop', join(root, 'loop'));
    symlinkSync('..', join(root, 'folder'));
    symlinkSync('digits.txt', join(root, 'link'));
    for (const name of ['fifo', 'loop', 'folder']) expect((await get(name)).status).toBe(404);
    expect((await get('link')).text).toBe('0123456789');
  });

  test.runIf(process.getuid?.() > 0)('a file that may not be read is 403', async () => {
    const { root, get } = await site();
    chmodSync(join(root, 'digits.txt'), 0);
    expect((await get('digits.txt')).status).toBe(403);
  });

  test('the root may be a URL, and must be given', async () => {
    const { app, base, root } = await site();
    app.get('/url', () => staticFile('digits.txt', pathToFileURL(root)));
    app.get('/keyword', () => staticFile('digits.txt', { root }));
    expect((await send(base, '/url')).text).toBe('0123456789');
    expect((await send(base, '/keyword')).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'STATIC_FILE' }]);
  });
});

describe('conditions and ranges', () => {
  test.each([
    [{ 'if-modified-since': MODIFIED }, 304],
    [{ 'if-modified-since': `${MODIFIED}; length=10` }, 304],
    [{ 'if-modified-since': EARLIER }, 200],
    [{ 'if-modified-since': '2999' }, 200],
    [{ 'if-none-match': '"a,b", W/"v1"' }, 304],
    [{ 'if-none-match': 'v1' }, 304],
    [{ 'if-none-match': '*' }, 304],
    [{ 'if-none-match': '"v0"', 'if-modified-since': MODIFIED }, 200],
    [{ 'if-none-match': '"v1"', range: 'bytes=99-' }, 304],
    [{ 'if-match': '"v1"', 'if-unmodified-since': EARLIER }, 200],
    [{ 'if-match': 'W/"v1"' }, 412],
    [{ 'if-unmodified-since': EARLIER }, 412],
    [{ 'if-unmodified-since': MODIFIED }, 200],
    [{ range: 'bytes=1-', 'if-range': '"v1"' }, 206],
    [{ range: 'bytes=1-', 'if-range': MODIFIED }, 206],
    [{ range: 'bytes=1-', 'if-range': 'W/"v1"' }, 200],
    [{ range: 'bytes=99-', 'if-range': '"v0"' }, 200],
    [{ range: 'bytes=1-', 'if-range': EARLIER }, 200],
    [{ range: 'lines=1-2' }, 200],
  ])('%j gets %i', async (headers, status) => {
    const { get } = await site({ options: { etag: 'v1' } });
    expect((await get('digits.txt', headers)).status).toBe(status);
  });

  test.each([
    ['7-', '789'],
    ['-2', '89'],
    ['-99', '0123456789'],
    ['8-99', '89'],
    ['50-60, 0-0, 3-4', '0'],
  ])('bytes=%s gives %s', async (range, text) => {
    const { get } = await site();
    expect(await get('digits.txt', { range: `bytes=${range}` })).toMatchObject({ status: 206, text });
  });

  test.each(['10-', '-0', '5-2', 'x'])('bytes=%s gets 416 with the size', async (range) => {
    const { get } = await site();
    const { status, headers } = await get('digits.txt', { range: `bytes=${range}` });
    expect([status, headers['content-range']]).toEqual([416, 'bytes */10']);
  });

  test('a POST gets the whole file', async () => {
    const { get } = await site();
    const answer = await get('digits.txt', { range: 'bytes=1-2', 'if-none-match': '*' }, 'POST');
    expect(answer).toMatchObject({ status: 200, text: '0123456789' });
  });

  test('the ETag changes with the file', async () => {
    const { root, get } = await site();
    const { etag } = (await get('digits.txt')).headers;
    writeFileSync(join(root, 'digits.txt'), '9876543210');
    expect((await get('digits.txt', { 'if-none-match': etag })).status).toBe(200);
  });
});

describe('options', () => {
  test.each([
    ['a.HTML', {}, 'text/html; charset=UTF-8'],
    ['a.js', {}, 'text/javascript; charset=UTF-8'],
    ['a.png', { mimetype: 'auto' }, 'image/png'],
    ['a.css.gz', {}, 'application/gzip'],
    ['a.svgz', {}, 'application/gzip'],
    ['html', {}, 'application/octet-stream'],
    ['a.html', { mimetype: false }, 'application/octet-stream'],
    ['a.txt', { charset: 'latin1' }, 'text/plain; charset=latin1'],
    ['a.txt', { charset: false }, 'text/plain'],
    ['a.txt', { mimetype: 'text/csv; charset=cp1252' }, 'text/csv; charset=cp1252'],
    ['a.txt', { headers: { 'content-type': 'image/gif' } }, 'image/gif'],
    ['a.tmp', { download: 'report.pdf' }, 'application/pdf'],
    ['a.pdf', { download: 'report' }, 'application/pdf'],
  ])('%s with %j is %s', async (name, options, type) => {
    const { get } = await site({ files: { [name]: 'é' }, options });
    expect(await get(name)).toMatchObject({ text: 'é', headers: { 'content-type': type } });
  });

  test.each([
    [true, 'filename="digits.txt"'],
    ['dir/100% done.txt', 'filename="100% done.txt"'],
    [
      "Résumé (l'an).txt",
      `filename="Resume (l'an).txt"; filename*=UTF-8''R%C3%A9sum%C3%A9%20%28l%27an%29.txt`,
    ],
    ['😀"\r\n%41', `filename="_____41"; filename*=UTF-8''%F0%9F%98%80%22%0D%0A%2541`],
  ])('download: %j', async (download, parameters) => {
    const { get } = await site({ options: { download } });
    expect((await get('digits.txt')).headers['content-disposition']).toBe(`attachment; ${parameters}`);
  });

  test.each([
    [false, undefined],
    ['v 1', '"v%201"'],
    ['W/"v1"', 'W/"v1"'],
  ])('etag: %j', async (etag, header) => {
    const { get } = await site({ options: { etag } });
    expect((await get('digits.txt')).headers.etag).toBe(header);
  });

  test('headers go out with a 304 too, and not with a refusal', async () => {
    const { get } = await site({ options: { headers: Object.freeze({ 'Cache-Control': 'max-age=60' }) } });
    expect((await get('digits.txt', { 'if-none-match': '*' })).headers['cache-control']).toBe('max-age=60');
    expect((await get('missing')).headers['cache-control']).toBeUndefined();
  });
});

describe('the result', () => {
  test('once awaited, can be inspected, changed and thrown', async () => {
    const { app, base, root } = await site();
    app.get('/page/<name>', async ({ name }) => {
      let answer = await staticFile(name, root);
      if (answer instanceof HTTPError) answer = await staticFile('digits.txt', root);
      answer.setHeader('X-Status', answer.status);
      throw answer;
    });
    const answer = await send(base, '/page/missing');
    expect(answer).toMatchObject({ text: '0123456789', headers: { 'x-status': '200' } });
  });

  test('is made without a call that blocks the host', async () => {
    const { get } = await site();
    await get('digits.txt');
    const blocking = ['statSync', 'openSync', 'fstatSync', 'closeSync'].map((name) => vi.spyOn(fs, name));
    onTestFinished(() => void vi.restoreAllMocks());
    const answers = [
      await get('digits.txt'),
      await get('digits.txt', { 'if-none-match': '*' }),
      await get('missing'),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 304, 404]);
    expect(blocking.flatMap(({ mock }) => mock.calls)).toEqual([]);
  });

  test('has a stream for a body, for the handler and for hooks', async () => {
    const { app, base, root, get } = await site();
    app.get('/reversed', async () =>
      Buffer.concat(await (await staticFile('digits.txt', root)).body.toArray()).reverse(),
    );
    const closed = vi.fn();
    app.get('/heard', async () => {
      const answer = await staticFile('digits.txt', root);
      answer.body.on('close', closed);
      return answer;
    });
    expect((await send(base, '/reversed')).text).toBe('9876543210');
    expect((await send(base, '/heard')).text).toBe('0123456789');
    await vi.waitFor(() => expect(closed).toHaveBeenCalledOnce());
    app.hook('after_request', ({ response }) => response.setHeader('X-Pipe', typeof response.body.pipe));
    expect(await get('digits.txt')).toMatchObject({ text: '0123456789', headers: { 'x-pipe': 'function' } });
  });

  test('follows every change to a file that it has in memory', async () => {
    const { app, base, root, get } = await site();
    app.get('/spoil', async () => void (await staticFile('digits.txt', root)).body.read().fill('x'));
    // Only a file that has been at rest for a while is kept.
    const later = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
    onTestFinished(() => later.mockRestore());
    const path = join(root, 'digits.txt');
    await get('digits.txt');
    await send(base, '/spoil');
    expect((await get('digits.txt')).text).toBe('0123456789');
    expect(await get('digits.txt', { range: 'bytes=2-4' })).toMatchObject({ status: 206, text: '234' });

    // The same size and the same time of modification: only the time of change tells.
    const { ctimeMs } = statSync(path);
    await vi.waitFor(() => {
      writeFileSync(path, 'abcdefghij');
      utimesSync(path, 1700000000.5, 1700000000.5);
      expect(statSync(path).ctimeMs).not.toBe(ctimeMs);
    });
    expect((await get('digits.txt')).text).toBe('abcdefghij');
    rmSync(path);
    expect([(await get('digits.txt')).status, app.errors]).toEqual([404, []]);
  });

  test('meets the error handlers', async () => {
    const { app, root, get } = await site();
    app.error(404, async () => Object.assign(await staticFile('digits.txt', root), { status: 404 }));
    expect(await get('missing')).toMatchObject({ status: 404, text: '0123456789' });
  });

  test('keeps its content when the file is then replaced or deleted', async () => {
    const { app, base, root } = await site({ files: { newer: 'new' } });
    app.get('/once', async () => {
      const answer = await staticFile('digits.txt', root);
      renameSync(join(root, 'newer'), join(root, 'digits.txt'));
      rmSync(join(root, 'digits.txt'));
      return answer;
    });
    expect((await send(base, '/once')).text).toBe('0123456789');
  });
});
