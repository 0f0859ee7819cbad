// The twin of test/fixtures/conformance/wire_app.py, line by line.
import { Readable } from 'node:stream';
import {
  abort,
  authBasic,
  Bottle,
  HTTPError,
  HTTPResponse,
  redirect,
  request,
  response,
  staticFile,
} from 'bottle-middleware';

export function wireApp(files) {
  const app = new Bottle();

  app.hook('before_request', () => {
    if (request.path.startsWith('/old/')) request.environ.PATH_INFO = `/hello/${request.path.slice(5)}`;
  });
  app.addHook('after_request', () => response.addHeader('X-Order', 'first-added'));
  app.addHook('after_request', () => response.addHeader('X-Order', 'last-added'));
  app.error(418, (error) => `teapot: ${error.body}`);

  const tag = (name) => ({
    name,
    apply: (callback) => (args, context) => `${name}(${callback(args, context)})`,
  });

  function fail(error) {
    throw error;
  }

  function* stream({ first }) {
    response.setHeader('X-Stream', 'set-before-first-chunk');
    yield '';
    if (first === 'abort') abort(418, 'from a generator');
    yield first;
    yield '-é';
  }

  function latin1() {
    response.contentType = 'text/plain; charset=ISO-8859-1';
    return 'café';
  }

  function status({ code }) {
    response.status = code;
    return 'body';
  }

  function earlyHeader({ kind }) {
    response.setHeader('X-Early', 'yes');
    response.setCookie('early', '1');
    if (kind === 'redirect') redirect('../hello/ada?x=1');
    return new HTTPResponse('replaced', 202, { 'X-Late': 'yes' });
  }

  function about() {
    const { method, path, fullpath, url, scriptName, queryString, isXhr, auth = null } = request;
    const link = app.getUrl('hello', { name: 'ada', page: 2 });
    return { method, path, fullpath, url, scriptName, queryString, isXhr, auth, link };
  }

  async function uploads() {
    const describe = async ([name, file]) => [
      name,
      file.rawFilename,
      file.filename,
      file.contentType,
      (await file.bytes()).toString('hex'),
    ];
    const files = await Promise.all((await request.files()).allItems().map(describe));
    return { forms: (await request.forms()).allItems(), files };
  }

  const isMember = (_user, password) => password === 'p:w';

  app.get('/hello/<name>', { name: 'hello' }, ({ name }) => `Hello, ${name}!`);
  app.get('/sum/<a:int>/<b:float>', ({ a, b }) => ({ sum: a + b }));
  app.get('/none', () => undefined);
  app.get('/false', () => false);
  app.get('/bytes', () => Buffer.from([0x00, 0xff]));
  app.get('/file', () => Readable.from(Buffer.from('from a file')));
  app.get('/latin1', latin1);
  app.get('/stream/<first>', stream);
  app.get('/status/<code:int>', status);
  app.get('/early/<kind>', earlyHeader);
  app.get('/abort/<code:int>', ({ code }) => abort(code, 'stop'));
  app.get('/returned-error', () => new HTTPError(418, 'returned'));
  app.get('/thrown-response', () => fail(new HTTPResponse({ ok: false }, 418)));
  app.get('/plugins', { apply: [tag('a'), tag('b')] }, () => 'x');
  app.get('/plugins/skip', { apply: [tag('a'), tag('b')], skip: ['a'] }, () => 'x');
  app.route('/about/<rest:path>', { method: 'ANY' }, about);
  app.get('/query', () => ({ all: request.query.allItems(), a: request.query.get('a', null) }));
  app.get('/cookies', () => Object.fromEntries(request.cookies));
  app.get(
    '/private',
    authBasic(isMember, () => 'in'),
  );
  app.route('/json', { method: ['POST', 'PUT'] }, async () => ({ json: (await request.json()) ?? null }));
  app.post('/form', async () => ({ params: (await request.params()).allItems() }));
  app.post('/upload', uploads);
  app.get('/static/<name:path>', ({ name }) => staticFile(name, files));
  return app;
}
