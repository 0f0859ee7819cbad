// A server whose every route has a mistake. It prints its log.
const { createWriteStream } = require('node:fs');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { join } = require('node:path');
const {
  authBasic,
  Bottle,
  HTTP_CODES,
  JSONPlugin,
  request,
  response,
  staticFile,
} = require('bottle-middleware');
const { JSONSchemaPlugin, validate } = require('bottle-middleware/jsonschema');
const { BaseTemplate, template } = require('bottle-middleware/templates');
const { announce, listenerOn, print } = require('./any-host.cjs');

const app = new Bottle({
  logger: {
    error: (message, error) => print({ message, error: error.message }),
    warn: (warning) => print({ warning }),
  },
});
const nowhere = join(__dirname, 'no', 'such', 'folder');
const fail = () => {
  throw new Error('mistake');
};
const reject = async () => fail();
const upload = async () => (await request.files()).get('file');
const listened = (stream, event, listener) =>
  new Promise((resolve) => stream.on(event, listener).on('close', resolve).resume());

class FailingTemplate extends BaseTemplate {
  prepare() {}
  render = reject;
}

for (const method of ['json', 'text', 'body', 'post', 'forms', 'files', 'params'])
  app.post(`/forgot/${method}`, () => ({ got: request[method]() }));

const mistakes = {
  chain: () => void request.json().then(() => {}),
  'chain-throws': () => new Promise((resolve) => void request.text().finally(resolve).then(fail)),
  'stream-unread': () => void request.stream().resume(),
  'stream-listener': () => listened(request.stream(), 'data', fail),
  'stream-end-listener': () => listened(request.stream(), 'end', fail),
  'stream-async-listener': () => listened(request.stream(), 'data', reject),
  'stream-pipe': () =>
    new Promise((resolve) => request.stream().pipe(createWriteStream(nowhere)).on('close', resolve)),
  'stream-map': () => listened(request.stream().map(fail), 'data', () => {}),
  'stream-for-each': () => new Promise((resolve) => void request.stream().on('close', resolve).forEach(fail)),
  'stream-to-array': () => void request.stream().toArray(),
  save: async () => void (await upload()).save(nowhere),
  'upload-listener': async () => listened((await upload()).stream(), 'data', fail),
  'upload-late': async () => {
    const file = await upload();
    request.native.res.on('close', () => setImmediate(() => (file.bytes(), file.stream().resume())));
  },
  static: () => void staticFile('mistakes.cjs', __dirname, { headers: { 'a b': 'c' } }),
  template: () => void template({ source: 'text', adapter: FailingTemplate }),
  close: () => {
    const other = new Bottle();
    other.install({ apply: (callback) => callback, close: reject });
    other.close();
  },
  reset: () => new Bottle().hook('app_reset', reject).reset(),
  trigger: () => void new Bottle().hook('after_request', reject).triggerHook('after_request'),
  'unreadable-error': async function* () {
    yield 'first';
    await nextTurn();
    throw Object.defineProperty({}, 'message', { get: fail });
  },
  'config-hook': () => new Bottle().hook('config', reject).config.set('a', 1),
  'header-name': () => response.setHeader('a b', 'c'),
  'header-value': () => response.setHeader('A', 'b\r\nC: d'),
  'header-text': () => response.setHeader('A', '✓\ud800'),
  'header-framing': () => {
    for (const name of ['Trailer', 'Transfer-Encoding', 'Content-Length', 'Keep-Alive', 'Upgrade'])
      response.setHeader(name, 'x');
  },
  'header-length': function* () {
    response.contentLength = -1.5;
    yield 'text';
  },
  'header-cookie': () => response.setCookie('a', '✓', { path: '/✓' }),
  'header-disposition': () => response.setHeader('Content-Disposition', 'attachment; filename="č✓"'),
  'header-fetch': () => new Response('text', { headers: { 'Content-Length': '1', Trailer: 'A' } }),
  'status-text': () => {
    HTTP_CODES[299] = 'Fine ✓';
    response.status = 299;
  },
  'status-interim': () => void (response.status = 103),
  'answered-twice': () => (request.native.res.end('first'), 'second'),
};
for (const [name, handler] of Object.entries(mistakes)) app.post(`/${name}`, handler);

app.post('/async-plugin', { apply: reject }, () => 'text');
app.post('/async-serializer', { apply: new JSONPlugin(reject) }, () => ({}));

const awaitsLate = (callback) => async (args, context) => {
  const result = callback(args, context);
  await nextTurn();
  return result;
};
const asUser = (callback) => (args, context) => {
  request.environ.REMOTE_USER = 'ada';
  return callback(args, context);
};
app.post('/late-auth', { apply: [asUser, awaitsLate] }, authBasic(reject, fail));
app.post('/late-validate', { apply: awaitsLate }, validate({ query: true }, reject));
app.post('/late-schema', { apply: [awaitsLate, new JSONSchemaPlugin({ schemaLookup: reject })] }, fail);
app.addFilter('async', () => ['x', reject]).post('/filter/<value:async>', () => 'text');

const mistakesOnReply = {
  listener: (body) => body.on('data', fail),
  'async-listener': (body) => body.on('data', reject),
  'close-listener': (body) => body.on('close', fail),
  pipe: (body) => body.pipe(createWriteStream(nowhere)),
};
const hooked = new Bottle().hook(
  'after_request',
  () => void mistakesOnReply[request.urlArgs.name](response.body),
);
hooked.post('/<name>', async function* () {
  yield 'text';
});
app.mount('/reply/', hooked);

app.post('/signal', async function* () {
  request.signal.addEventListener('abort', reject);
  request.signal.addEventListener('abort', { handleEvent: fail });
  request.signal.onabort = () => print({ leftAt: request.path });
  yield 'first';
  await new Promise(() => {});
});

for (const [name, broken] of Object.entries({ throws: fail, rejects: reject })) {
  const child = new Bottle({ logger: { error: broken, warn: broken } });
  child.post('/error', fail).post('/warning', () => void request.json());
  app.mount(`/logger-${name}/`, child);
}

app.get('/alive', () => 'alive');
announce(listenerOn(process.argv[2], app, '/'));
