import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { loadRequests, readRecording } from '#src/rehearse/recordings/read';
import { tempFolder } from '../support/files.js';

const fileOf = (content) => join(tempFolder({ requests: content }), 'requests');
const read = (content) => readRecording(fileOf(content));
const load = (content, choice = {}) => loadRequests(fileOf(content), { writes: true, ...choice });
const lines = ({ requests }) => requests.map(({ method, target }) => `${method} ${target}`);
const harOf = (entries, log = {}) => JSON.stringify({ log: { ...log, entries } });
const har = (...requests) => harOf(requests.map((request) => ({ request })));
const listed = (object) => Object.entries(object).map(([name, value]) => ({ name, value }));
const NOT_KEPT = ['Skipped 1 whose body the file has not kept.'];

describe('reading', () => {
  test.each([
    ['127.0.0.1 - - [21/Dec/2026 12:00:00] "GET /a?b=1 HTTP/1.1" 200 12', 'GET /a?b=1'],
    [
      '::1 - ada [21/Dec/2026:12:00:00 +0000] "HEAD /a HTTP/2.0" 200 0 "https://x.test/" "curl \\"8\\""',
      'HEAD /a',
    ],
    [
      '192.0.2.1 - - [21/Dec/2026:12:00:00 +0000] "GET /a?q=\\x22\\xC3\\xA9\\" HTTP/1.1" 200 1',
      'GET /a?q=%22%C3%A9"',
    ],
    ['192.0.2.1 - - [21/Dec/2026 12:00:00] "GET /a?q="x" HTTP/1.1" 200 1', 'GET /a?q="x"'],
    [
      '[pid: 7|app: 0|req: 1/1] 192.0.2.1 () {34 vars} [Mon Dec 21 2026] POST /a => generated 2 bytes',
      'POST /a',
    ],
    ['INFO: 192.0.2.1:5 - "GET /a HTTP/1.1" 200 OK', 'GET /a'],
    ['\x1b[0mGET /a \x1b[32m200\x1b[0m 1.234 ms - 12\x1b[0m', 'GET /a'],
    ['  https://ada:pw@shop.test?é#top ', 'GET /?%C3%A9'],
    ['delete\t/a HTTP/1.1', 'DELETE /a'],
    ['"/a,b"', 'GET /a,b'],
    ['/map/52.5,13.4', 'GET /map/52.5,13.4'],
    ['/items?ids=1,2', 'GET /items?ids=1,2'],
    ['GET /b,3', 'GET /b,3'],
    ['{"url":"/a"}', 'GET /a'],
    ['{"method":"put","path":"/a","query":"b=1","took":NaN}', 'PUT /a?b=1'],
    ['{"level":30,"req":{"method":"GET","url":"/a?b=1"},"msg":"request completed"}', 'GET /a?b=1'],
    ['{"request":{"method":"HEAD","host":"shop.test","uri":"/a","headers":{"Accept":["*/*"]}}}', 'HEAD /a'],
    ['{"request":"GET /a%20b?c HTTP/1.1","uri":"/a b"}', 'GET /a%20b?c'],
    ['{"request_method":"GET","uri":"/a","request_uri":"/a?b"}', 'GET /a?b'],
    ['{"httpRequest":{"requestMethod":"POST","requestUrl":"https://shop.test/a"}}', 'POST /a'],
    ['{"http":{"request":{"method":"GET"}},"url":{"path":"/a","query":"b"}}', 'GET /a?b'],
    ['{"log":"::1 - - [21/Dec/2026 12:00:00] \\"GET /a HTTP/1.1\\" 200 1\\n","stream":"stderr"}', 'GET /a'],
  ])('the line %j is %s', async (line, expected) => {
    expect(lines(await read(line))).toEqual([expected]);
  });

  test('a JSON Lines log gives headers and bodies, and its other lines are told from broken ones', async () => {
    const headers = { cookie: '[Redacted]', 'x-a': '1', 'content-length': '7' };
    const records = [
      { level: 'info', msg: 'opened', path: '/var/db' },
      { req: { method: 'POST', url: '/a', headers, body: { n: 1 } } },
      { req: { method: 'POST', url: '/b', headers } },
    ];
    const log = ['{"cut', ...records.map((record) => JSON.stringify(record))].join('\n');
    expect(await read(log)).toMatchObject({
      problems: [expect.stringMatching(/^line 1: not valid JSON/)],
      empty: ['line 2'],
      requests: [
        {
          headers: [
            ['x-a', '1'],
            ['content-type', 'application/json'],
          ],
          body: Buffer.from('{"n":1}'),
        },
        { target: '/b', lacksBody: true },
      ],
    });
  });

  test.each([',', ';', '\t'])('a table with %j is read by the names of its columns', async (separator) => {
    const table = 'Count|Method|URL\n3|GET|/b\n1|post|"/c,d"\n'.replaceAll('|', separator);
    expect(lines(await read(table))).toEqual(['GET /b', 'POST /c,d']);
  });

  test.each(['/b,3', '/b;3', '"/b",3', '/a?x=1,GET\n/b,GET'])('%j is not taken for a URL', async (text) => {
    const { requests, problems } = await read(text);
    expect([requests, problems[0]]).toEqual([[], expect.stringMatching(/^line 1: .*CSV/)]);
  });

  test("a server's banner and its lines for empty connections are no problem", async () => {
    const log =
      'Bottle v0.12.23 server starting up (using WSGIRefServer())...\n192.0.2.1 - - [21/Dec/2026:12:00:00 +0000] "-" 408 0';
    expect(await read(log)).toEqual({ requests: [], problems: [], empty: ['line 2'] });
  });

  test.each([
    ['with a byte-order mark and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['as UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['compressed', (text) => gzipSync(text)],
  ])('a file may be saved %s', async (_, save) => {
    for (const text of ['/é\n/b\n', har({ method: 'GET', url: '/é' }, { method: 'GET', url: '/b' })])
      expect(lines(await read(save(text)))).toEqual(['GET /%C3%A9', 'GET /b']);
  });

  test('a damaged HAR file is not read as a list, nor a nameless header passed over', async () => {
    const file = join(tempFolder({ 'a.har': `// Exported\n${har()}` }), 'a.har');
    await expect(readRecording(file)).rejects.toThrow('not a valid HAR file');
    const { problems } = await load(har({ method: 'GET', url: '/a', headers: [{ value: 'x' }] }));
    expect(problems).toEqual(['entry 1: a header has no name']);
  });

  test('a URL in a legacy code page is not guessed at, nor an entry without a request', async () => {
    expect((await read(Buffer.from('/a\n/é', 'latin1'))).problems).toEqual([
      expect.stringMatching(/^line 2: .*UTF-8/),
    ]);
    expect((await read(har({ url: '/a' }))).problems).toEqual([expect.stringMatching(/^entry 1: .*method/)]);
  });
});

describe('a JSON log', () => {
  test.each([
    [{ method: 'get', path: '/search', query: { q: 'tea' } }, '/search?q=tea'],
    [
      { path: '/s', query: { q: 'a&é', n: 2, on: true, tag: ['x', 'y'], none: null } },
      '/s?q=a%26%C3%A9&n=2&on=true&tag=x&tag=y&none=',
    ],
    [
      { path: '/s', query: { price: { max: 5 }, by: [{ key: 'a' }] } },
      '/s?price%5Bmax%5D=5&by%5B0%5D%5Bkey%5D=a',
    ],
    [{ path: '/s', query: { string: 'x', params: 'y' } }, '/s?string=x&params=y'],
    [{ path: '/s', query: {} }, '/s'],
    [{ path: '/s', queryString: listed({ q: 'tea' }) }, '/s?q=tea'],
    [{ path: '/s?a[]=1', query: { a: ['1'], q: 'tea' } }, '/s?a[]=1&q=tea'],
    [{ req: { method: 'GET', url: '/s?q=1', query: { q: 1, page: 1 } } }, '/s?q=1'],
  ])('sends %j as %s', async (record, target) => {
    expect(lines(await load(JSON.stringify(record)))).toEqual([`GET ${target}`]);
  });

  test.each([
    ['ECS', { http: { request: { method: 'POST', body: { bytes: 14 } } }, url: { path: '/a' } }],
    [
      'ECS with dotted keys',
      { 'http.request.method': 'POST', 'http.request.body.bytes': 14, 'url.path': '/a' },
    ],
    ['Traefik', { RequestMethod: 'POST', RequestPath: '/a', RequestContentSize: 14, level: 'info', msg: '' }],
    ['Envoy', { method: 'POST', path: '/a', bytes_received: '14' }],
    ['Caddy', { request: { method: 'POST', uri: '/a' }, bytes_read: 14 }],
    [
      'a logger that cuts bodies',
      { method: 'POST', url: '/a', headers: { 'content-length': '14' }, body: 'abc' },
    ],
  ])('skips a request whose body %s has only measured', async (_, record) => {
    expect(await load(JSON.stringify(record))).toMatchObject({ requests: [], notes: NOT_KEPT });
  });

  test.each([
    [
      { http: { request: { method: 'POST', body: { bytes: 3, content: 'a=1' } } }, url: { path: '/a' } },
      'a=1',
    ],
    [{ http: { request: { method: 'POST', body: { bytes: 0 } } }, url: { path: '/a' } }, undefined],
    [{ method: 'POST', url: '/a', body: { bytes: 14 } }, '{"bytes":14}'],
    [{ method: 'GET', url: '/a', content_length: 500 }, undefined],
  ])('sends %j with the body %s', async (record, body) => {
    const { requests } = await load(JSON.stringify(record));
    expect(requests.map((request) => request.body?.toString())).toEqual([body]);
  });
});

describe('a HAR file', () => {
  const post = (postData, headers = {}) =>
    har({ method: 'POST', url: '/a', headers: listed(headers), postData });
  const upload =
    '--b\r\nContent-Disposition: form-data; name="f"; filename="a.png"\r\nContent-Type: image/png\r\n\r\n\r\n--b--\r\n';
  const multipart = { mimeType: 'multipart/form-data; boundary=b', text: upload };

  test.each([
    ['an upload without its file', multipart, { 'Content-Length': '5000' }],
    ['the same without a length', multipart, {}],
    ['a length without postData', undefined, { 'Content-Length': '14' }],
    ['a text that was cut short', { text: 'abc' }, { 'Content-Length': '14' }],
  ])('has %s skipped', async (_, postData, headers) => {
    expect(await load(post(postData, headers))).toMatchObject({ requests: [], notes: NOT_KEPT });
  });

  test.each([
    ['Latin-1', { text: '\x08\x96\x01\xff' }, { 'Content-Length': '4' }, Buffer.from('089601ff', 'hex')],
    ['Latin-1 without a length', { text: '\x08\x96\x01\xff' }, {}, Buffer.from('089601ff', 'hex')],
    ['UTF-8', { text: 'é' }, { 'Content-Length': '2' }, 'é'],
    ['a file that really is empty', multipart, { 'Content-Length': `${upload.length}` }, upload],
    ['escaped params', { params: listed({ to: 'a%40b', q: 'x+y' }) }, {}, 'to=a%40b&q=x+y'],
    ['plain params', { params: listed({ to: 'a@b', q: '5%25' }) }, {}, 'to=a%40b&q=5%2525'],
    [
      'params that only the length explains',
      { params: listed({ q: 'x+y' }) },
      { 'Content-Length': '5' },
      'q=x+y',
    ],
  ])('gives the bytes of %s', async (_, postData, headers, body) => {
    expect((await load(post(postData, headers))).requests[0].body).toEqual(Buffer.from(body));
  });

  test('may have typed header values, and cookies only in their own list', async () => {
    const headers = listed({
      'X-A': { type: 'string', value: 'one' },
      'X-B': { type: 'base64', value: 'dHdv' },
    });
    const { requests } = await load(
      har({ method: 'GET', url: '/a', headers, cookies: listed({ a: '1', b: '2' }) }),
    );
    expect(Object.fromEntries(requests[0].headers)).toEqual({
      'x-a': 'one',
      'x-b': 'two',
      cookie: 'a=1; b=2',
    });
  });

  test('that Chromium has stripped of cookies gets a note that names the other export', async () => {
    const from = (headers) =>
      load(
        harOf([{ request: { method: 'GET', url: '/a', headers: listed(headers) } }], {
          creator: { name: 'WebInspector' },
        }),
      );
    expect((await from({})).notes).toEqual([expect.stringContaining('Export HAR (with sensitive data)')]);
    expect((await from({ Cookie: 'a=1' })).notes).toEqual([]);
  });

  const get = (url, headers = {}, more = {}) => ({
    request: { method: 'GET', url, headers: listed(headers) },
    ...more,
  });
  const cdn = [1, 2, 3].map((n) => get(`https://cdn.test/${n}.js`, { 'bad name': 'x' }));
  test.each([
    ['its type', [get('https://shop.test/', {}, { _resourceType: 'document' })], {}],
    [
      'its answer',
      [get('https://shop.test/', {}, { response: { status: 200, content: { mimeType: 'text/html' } } })],
      {},
    ],
    ['its title', [get('https://shop.test/')], { pages: [{ title: 'https://shop.test/' }] }],
    ['a Referer', [get('https://shop.test/', { Referer: 'https://shop.test/cart' })], {}],
    [
      'the end of a redirect',
      [
        get('https://old.test/x', {}, { _resourceType: 'document', response: { status: 301 } }),
        get('https://shop.test/', { 'Sec-Fetch-Dest': 'document' }),
      ],
      {},
    ],
  ])("is replayed for the page's host, known by %s, whatever a CDN's entries hold", async (_, page, log) => {
    const selection = await load(harOf([...cdn, ...page], log));
    expect([lines(selection), selection.problems]).toEqual([['GET /'], []]);
  });

  test('is replayed in the order of its times, and gives its answers', async () => {
    const response = {
      status: 200,
      headers: listed({ 'Set-Cookie': 'a=1\nb=2' }),
      content: { text: 'aGk=', encoding: 'base64' },
    };
    const selection = await load(
      harOf([
        get('/late', {}, { startedDateTime: '2026-01-01T10:00:01Z' }),
        get('/early', {}, { startedDateTime: '2026-01-01T11:00:00+01:00', response }),
      ]),
    );
    expect(lines(selection)).toEqual(['GET /early', 'GET /late']);
    expect(selection.requests[0].answer).toEqual({
      status: 200,
      headers: [
        ['set-cookie', 'a=1'],
        ['set-cookie', 'b=2'],
      ],
      body: Buffer.from('hi'),
    });
  });
});

describe('the choice of a host', () => {
  const common = (start, path) => `${start} - - [21/Dec/2026:12:00:00 +0000] "GET ${path} HTTP/1.1" 200 1`;

  test.each([
    ['URLs', 'https://shop.test:443/a\nhttps://blog.test/b\nhttps://blog.test/c'],
    ['another port', 'http://shop.test:8080/a\nhttps://blog.test/b'],
    ['two ports', 'http://shop.test/a\nhttp://shop.test:9000/b'],
    [
      'fields',
      '{"method":"GET","path":"/a","authority":"Shop.test:443"}\n{"method":"GET","path":"/b","authority":"blog.test"}',
    ],
    ['virtual hosts', `${common('shop.test:443 192.0.2.1', '/a')}\n${common('blog.test ::1', '/b')}`],
  ])('holds for a file of %s', async (_, text) => {
    expect(lines(await load(text, { host: 'shop.test' }))).toEqual(['GET /a']);
  });

  test("does not take a client's address or a time for a host", async () => {
    const log = [
      common('192.0.2.1', '/a'),
      common('192.0.2.2, 192.0.2.1', '/b'),
      common('2026-12-21T12:00:00Z 192.0.2.1', '/c'),
    ];
    const { requests, notes } = await load(log.join('\n'), { host: 'shop.test' });
    expect([requests.length, notes]).toEqual([3, [expect.stringContaining('names no hosts')]]);
  });
});

test.each([
  [
    'IIS',
    [
      '#Software: Microsoft Internet Information Services 10.0',
      '#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query s-port cs(User-Agent) sc-status',
      '2026-12-21 12:00:00 192.0.2.9 GET /a q=x%20y 443 Mozilla/5.0+(X11) 200',
      '#Fields: cs-uri-stem cs-method cs-uri-query',
      '/b POST -',
    ],
  ],
  [
    'CloudFront',
    [
      '#Version: 1.0',
      '#Fields: date x-edge-location cs-method cs(Host) cs-uri-stem sc-status cs-uri-query x-host-header',
      '2026-12-21\tFRA2\tGET\td1.cloudfront.net\t/a\t200\tq=x%2520y\tshop.test',
      '2026-12-21\tFRA2\tPOST\td1.cloudfront.net\t/b\t200\t-\tshop.test',
      '2026-12-21\tFRA2\tGET\td1.cloudfront.net\t/c\t200\t-\tblog.test',
    ],
  ],
  [
    'Heroku',
    [
      '2026-12-21T12:00:00+00:00 heroku[web.1]: State changed from starting to up',
      '2026-12-21T12:00:01+00:00 app[web.1]: 192.0.2.1 - - [21/Dec/2026:12:00:01 +0000] "GET /a?q=x%20y HTTP/1.1" 200 1',
      '2026-12-21T12:00:01+00:00 heroku[router]: at=info method=GET path="/a?q=x%20y" host=shop.test fwd="192.0.2.1" status=200 bytes=13',
      '2026-12-21T12:00:02+00:00 heroku[router]: at=error code=H12 desc="Request timeout" method=POST path=/b host=shop.test status=503',
    ],
  ],
  [
    'koa-logger',
    [
      '  \x1b[90m<--\x1b[39m \x1b[1mGET\x1b[22m \x1b[90m/a?q=x%20y\x1b[39m',
      '  <-- POST /b',
      '  --> GET /a?q=x%20y 200 3ms 12b',
      '  xxx POST /b 500 1ms -',
    ],
  ],
  ["koa-logger's answers alone", ['  --> GET /a?q=x%20y 200 3ms 12b', '  -x- POST /b 200 1ms -']],
  [
    'Envoy',
    [
      '[2026-12-21T12:00:00.000Z] "GET /a?q=x%20y HTTP/1.1" 200 - 0 12 3 2 "-" "curl" "id" "shop.test" "192.0.2.9:80"',
      '[2026-12-21T12:00:00.000Z] "POST /b HTTP/2" 204 - 0 0 3 2 "-" "curl" "id" "shop.test" "192.0.2.9:80"',
      '[2026-12-21T12:00:00.000Z] "POST /c HTTP/2" 204 - 154 0 3 2 "-" "curl" "id" "shop.test" "192.0.2.9:80"',
      '[2026-12-21T12:00:00.000Z] "POST /d HTTP/2" 204 - via_upstream - "-" 154 0 3 2 "-" "curl" "id" "shop.test" "192.0.2.9:80"',
    ],
  ],
  [
    'a table with cells of two lines',
    ['"Our\nnote",URL,Method', '"one\n\n# ""two"", /x",/a?q=x%20y,GET', ',/b,POST'],
  ],
  [
    'a table with a title',
    ['Top pages, 01/12/2026', 'By "hits', '', 'URL,Method', '/a?q=x%20y,GET', '/b,POST'],
  ],
  [
    'a table with a slash in its head',
    ['URL,Bytes/s,Method,Hits / day', '/a?q=x%20y,1,GET,2', '/b,3,POST,4'],
  ],
])('%s is read', async (_, log) => {
  const selection = await load(log.join('\r\n'));
  expect([lines(selection), selection.problems]).toEqual([['GET /a?q=x%20y', 'POST /b'], []]);
});

test('a quote that a table leaves open costs one row, and rows keep their line numbers', async () => {
  const { requests, problems } = await load('url,note\n/a,"one\ntwo"\n/b,"open\n/c,x\n');
  expect(requests.map(({ target, place }) => `${target} ${place}`)).toEqual(['/a line 2', '/c line 5']);
  expect(problems).toEqual([expect.stringMatching(/^line 4: a quoted cell/)]);
});

test('a small gzip of a huge file is refused, and the limit is named', async () => {
  const bomb = Buffer.concat(Array(256).fill(gzipSync(Buffer.alloc(4 * 1024 * 1024, 'a'))));
  await expect(read(bomb)).rejects.toThrow('more than the limit of 500 MiB');
  await expect(read(gzipSync(Buffer.alloc(6_000_000, '\n')))).rejects.toThrow('limit of 5 million lines');
});

test('a record that is nested without end is a problem of its line alone', async () => {
  // Node 26 can write arrays of any depth, but not objects with numeric keys.
  const deep = `{"method":"POST","url":"/a","body":${'[{"0":'.repeat(50_000)}0${'}]'.repeat(50_000)}}`;
  const selection = await load(`${deep}\n{"url":"/b"}`);
  expect([lines(selection), selection.problems]).toEqual([['GET /b'], ['line 1: it is nested too deeply']]);
});
