// Small answers from many routes, and what the host's own routes pay.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createRequire } from 'node:module';

const load = createRequire(import.meta.url);

const ORDER_SCHEMA = {
  type: 'object',
  required: ['customer', 'items'],
  properties: {
    customer: { type: 'string' },
    items: {
      type: 'array',
      items: {
        type: 'object',
        required: ['sku', 'quantity'],
        properties: {
          sku: { type: 'string' },
          quantity: { type: 'integer', minimum: 1 },
          note: { type: 'string' },
        },
      },
    },
  },
};

function bottleApp(routes) {
  const { abort, Bottle, request } = load('bottle-middleware');
  const app = new Bottle();
  for (const route of routes) app.get(`/${route}/items/<id:int>`, ({ id }) => ({ id, route }));
  app.get('/context', async () => (await null, request.path));
  return app.get('/abort', () => abort(403, 'Forbidden'));
}

/** The least that any engine with a current request must do. */
function doNothingEngine(routes) {
  const [router, storage] = [load('find-my-way')(), new AsyncLocalStorage()];
  for (const route of routes) router.get(`/${route}/items/:id`, ({ id }) => ({ id: Number(id), route }));
  return (req, res) => {
    const { handler, params } = router.find(req.method, req.url);
    res.setHeader('Content-Type', 'application/json');
    return JSON.stringify(storage.run(req, handler, params));
  };
}

function expressApp(...middleware) {
  const server = load('express')();
  for (const each of middleware) server.use(each);
  server.get('/own', (_req, res) => res.json({ own: true }));
  return server.get('/own-async', async (_req, res) => {
    for (let step = 0; step < 10; step++) await null;
    res.json({ own: true });
  });
}

function koaApp(...middleware) {
  const server = new (load('koa'))();
  for (const each of middleware) server.use(each);
  return server.use((ctx) => (ctx.body = { own: true })).callback();
}

const forExpress = () => load('bottle-middleware/express');

export const servers = ({ routes }) => ({
  express() {
    const server = load('express')().set('env', 'test');
    for (const route of routes)
      server.get(`/${route}/items/:id`, (req, res) => res.json({ id: Number(req.params.id), route }));
    return server.get('/abort', () => {
      throw Object.assign(new Error('Forbidden'), { status: 403 });
    });
  },
  'express alone': () => expressApp(),
  'empty middleware in express': () => expressApp((_req, _res, next) => next()),
  'do-nothing engine in express'() {
    const answer = doNothingEngine(routes);
    return expressApp((req, res) => {
      const body = answer(req, res);
      res.setHeader('Content-Length', body.length).end(body);
    });
  },
  'bottle in express': () => expressApp(forExpress().bottleMiddleware(bottleApp(routes))),
  'bottle as a sub-app': () => expressApp(forExpress().bottleSubApp(bottleApp(routes))),
  koa() {
    const router = new (load('@koa/router').Router)();
    for (const route of routes)
      router.get(`/${route}/items/:id`, (ctx) => (ctx.body = { id: Number(ctx.params.id), route }));
    return koaApp(router.routes());
  },
  'koa alone': () => koaApp(),
  'empty middleware in koa': () => koaApp((_ctx, next) => next()),
  'do-nothing engine in koa'() {
    const answer = doNothingEngine(routes);
    return koaApp((ctx) => void (ctx.body = answer(ctx.req, ctx.res)));
  },
  'bottle in koa': () => koaApp(load('bottle-middleware/koa').bottleMiddleware(bottleApp(routes))),
  bottle: () => load('bottle-middleware').requestListener(bottleApp(routes)),
  async fastify() {
    const server = load('fastify')();
    for (const route of routes)
      server.get(`/${route}/items/:id`, (req) => ({ id: Number(req.params.id), route }));
    await server.ready();
    return server.routing;
  },
  hono() {
    const server = new (load('hono').Hono)();
    for (const route of routes)
      server.get(`/${route}/items/:id`, (c) => c.json({ id: Number(c.req.param('id')), route }));
    return load('@hono/node-server').getRequestListener(server.fetch);
  },
  'node:http': () => (req, res) => {
    const [, route, , id] = req.url.split('/');
    const body = JSON.stringify({ id: Number(id), route });
    res.writeHead(200, { 'Content-Type': 'application/json', 'Content-Length': body.length }).end(body);
  },
  'express with ajv'() {
    const express = load('express');
    const isValid = new (load('ajv'))().compile(ORDER_SCHEMA);
    return express().post('/orders', express.json(), (req, res) =>
      isValid(req.body) ? res.json({ items: req.body.items.length }) : res.status(422).json(isValid.errors),
    );
  },
  'validate in express'() {
    const { validate } = load('bottle-middleware/jsonschema');
    const app = bottleApp(routes).post(
      '/orders',
      validate({ body: ORDER_SCHEMA }, (_, { body }) => ({ items: body.items.length })),
    );
    return expressApp(forExpress().bottleMiddleware(app));
  },
});

/** Proves that the module-level `request` works, and so turns AsyncLocalStorage on. */
const first = { path: '/context', ending: '/context' };

/** Spread evenly over the routes, in a scattered order. */
const items = (routes) =>
  Array.from({ length: routes }, (_, index) => {
    const [id, route] = [index + 1, `r${(index * 387) % routes}`];
    return { path: `/${route}/items/${id}`, ending: JSON.stringify({ id, route }) };
  });
const own = (path) => () => [{ path, ending: '{"own":true}' }];
const page = (path, status) => () => [{ path, status, ending: '</html>\n' }];
const lines = Array.from({ length: 15 }, (_, index) => ({
  sku: `SKU-${1000 + index}`,
  quantity: index + 1,
  note: 'gift wrap, no invoice please',
}));
const order = () => [
  {
    method: 'POST',
    path: '/orders',
    body: JSON.stringify({ customer: 'Example Ltd', items: lines }),
    ending: '{"items":15}',
  },
];

// prettier-ignore
export const cases = [
  { work: 'in Express 5, 10 routes', peer: 'express', ours: 'bottle in express', routes: 10, probes: items, first },
  { work: 'in Express 5, 1,000 routes', peer: 'express', ours: 'bottle in express', routes: 1000, probes: items, first },
  { work: 'in Koa 3, 10 routes', peer: 'koa', ours: 'bottle in koa', routes: 10, probes: items, first },
  { work: 'in Koa 3, 1,000 routes', peer: 'koa', ours: 'bottle in koa', routes: 1000, probes: items, first },
  { work: 'control: a do-nothing engine, 10 routes', peer: 'express', ours: 'do-nothing engine in express', routes: 10, probes: items },
  { work: 'control: a do-nothing engine, 1,000 routes', peer: 'express', ours: 'do-nothing engine in express', routes: 1000, probes: items },
  { work: 'control: a do-nothing engine, 10 routes', peer: 'koa', ours: 'do-nothing engine in koa', routes: 10, probes: items },
  { work: 'control: a do-nothing engine, 1,000 routes', peer: 'koa', ours: 'do-nothing engine in koa', routes: 1000, probes: items },
  { work: 'standalone', peer: 'fastify', ours: 'bottle', routes: 10, probes: items, first },
  { work: 'standalone', peer: 'hono', ours: 'bottle', routes: 10, probes: items, first },
  { work: 'standalone', peer: 'node:http', ours: 'bottle', routes: 10, probes: items, first },
  { work: 'validated 1 KB POST', peer: 'express with ajv', ours: 'validate in express', routes: 10, probes: order, first },
  { work: 'passed on, 1,000 routes, app idle', peer: 'express alone', ours: 'bottle in express', routes: 1000, probes: own('/own') },
  { work: 'passed on, 1,000 routes, app idle', peer: 'koa alone', ours: 'bottle in koa', routes: 1000, probes: own('/own') },
  { work: 'control: an empty middleware for ours', peer: 'express alone', ours: 'empty middleware in express', routes: 0, probes: own('/own') },
  { work: 'control: an empty middleware for ours', peer: 'koa alone', ours: 'empty middleware in koa', routes: 0, probes: own('/own') },
  { work: 'passed on, 1,000 routes, app in use', peer: 'express alone', ours: 'bottle in express', routes: 1000, probes: own('/own'), first },
  { work: 'passed on, 1,000 routes, app in use', peer: 'koa alone', ours: 'bottle in koa', routes: 1000, probes: own('/own'), first },
  { work: 'host route with 10 awaits, app in use', peer: 'express alone', ours: 'bottle in express', routes: 10, probes: own('/own-async'), first },
  { work: '404', peer: 'express', ours: 'bottle as a sub-app', routes: 10, probes: page('/missing', 404), first },
  { work: 'abort', peer: 'express', ours: 'bottle in express', routes: 10, probes: page('/abort', 403), first },
];
