// One server under test, in a process of its own: node servers.mjs <name> <number of routes>
import { AsyncLocalStorage } from 'node:async_hooks';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';

const load = createRequire(import.meta.url);
const [name, routeCount] = process.argv.slice(2);
const routes = Array.from({ length: Number(routeCount) }, (_, index) => `r${index}`);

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

function bottleApp() {
  const { abort, Bottle, request } = load('bottle-middleware');
  const app = new Bottle();
  for (const route of routes) app.get(`/${route}/items/<id:int>`, ({ id }) => ({ id, route }));
  app.get('/context', async () => (await null, request.path));
  return app.get('/abort', () => abort(403, 'Forbidden'));
}

/** The least that any engine with a current request must do. */
function doNothingEngine() {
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

const servers = {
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
    const answer = doNothingEngine();
    return expressApp((req, res) => {
      const body = answer(req, res);
      res.setHeader('Content-Length', body.length).end(body);
    });
  },
  'bottle in express': () => expressApp(forExpress().bottleMiddleware(bottleApp())),
  'bottle as a sub-app': () => expressApp(forExpress().bottleSubApp(bottleApp())),
  koa() {
    const router = new (load('@koa/router').Router)();
    for (const route of routes)
      router.get(`/${route}/items/:id`, (ctx) => (ctx.body = { id: Number(ctx.params.id), route }));
    return koaApp(router.routes());
  },
  'koa alone': () => koaApp(),
  'empty middleware in koa': () => koaApp((_ctx, next) => next()),
  'do-nothing engine in koa'() {
    const answer = doNothingEngine();
    return koaApp((ctx) => void (ctx.body = answer(ctx.req, ctx.res)));
  },
  'bottle in koa': () => koaApp(load('bottle-middleware/koa').bottleMiddleware(bottleApp())),
  bottle: () => load('bottle-middleware').requestListener(bottleApp()),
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
    const app = bottleApp().post(
      '/orders',
      validate({ body: ORDER_SCHEMA }, (_, { body }) => ({ items: body.items.length })),
    );
    return expressApp(forExpress().bottleMiddleware(app));
  },
};

const server = createServer({ keepAliveTimeout: 0 }, await servers[name]());
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('message', () => process.send(process.cpuUsage()));
process.on('disconnect', () => process.exit());
