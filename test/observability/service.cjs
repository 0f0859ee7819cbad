// The service that the tracing tests watch. Load it after the instrumentation.
const { abort, Bottle, HTTPError } = require('bottle-middleware');

function createApp() {
  const app = new Bottle({ logger: { error() {}, warn() {} } });
  const fail = () => {
    throw new RangeError('out of stock');
  };
  app.hook('before_request', ({ request }) => {
    if (request.query.has('refuse')) abort(401);
    request.path = request.path.replace('/old/', '/stocks/');
  });
  app.get('/stocks/<id:int>', async ({ id }) => ({ id }));
  app.get('/old/<id>', fail);
  app.get('/fail', fail);
  app.get('/escape', { catchall: false }, async () => fail());
  app.get('/abort', () => abort(403));
  app.get('/upstream', () => new HTTPError(502, 'No answer.', { exception: new Error('refused') }));
  app.get('/stream', async function* () {
    yield 'first';
    fail();
  });
  app.mount(
    '/shops/<shop>/',
    new Bottle().post('/orders/<id>', () => 'ordered'),
  );
  return app;
}

/** Has the app at /api by the host's mount, at /v2 by its own option, and below a mount with a parameter. */
function createService(host) {
  const app = createApp();
  if (host === 'node') return require('bottle-middleware').requestListener(app, { prefix: '/api' });
  return host.startsWith('express') ? onExpress(require(host), app) : onKoa(require(host), app);
}

function onExpress(express, app) {
  const { bottleMiddleware } = require('bottle-middleware/express');
  return express()
    .set('env', 'test')
    .use('/api', bottleMiddleware(app, { hooks: 'all' }))
    .use(bottleMiddleware(app, { prefix: '/v2' }))
    .use('/t/:tenant', bottleMiddleware(app))
    .use('/outer', express.Router().use('/inner', bottleMiddleware(app)))
    .get('/api/own/:id', (_req, res) => res.send('own'));
}

function onKoa(Koa, app) {
  const { bottleMiddleware } = require('bottle-middleware/koa');
  const { Router } = require('@koa/router');
  const mount = require('koa-mount');
  const server = new Koa();
  server.silent = true;
  return server
    .use(mount('/api', bottleMiddleware(app, { hooks: 'all' })))
    .use(bottleMiddleware(app, { prefix: '/v2' }))
    .use(mount('/outer', mount('/inner', bottleMiddleware(app))))
    .use(new Router().get('/api/own/:id', (ctx) => (ctx.body = 'own')).routes())
    .callback();
}

module.exports = { createService };
