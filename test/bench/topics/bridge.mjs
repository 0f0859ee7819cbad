// A host's own handler, unchanged, inside the app.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createRequire } from 'node:module';

const load = createRequire(import.meta.url);

const inExpress = (req, res) => res.json({ id: req.params.id });
const inKoa = (ctx) => {
  ctx.body = { id: ctx.params.id };
};

export function servers({ routes }) {
  const express = () => load('express')();
  const koa = (...middleware) =>
    middleware.reduce((server, each) => server.use(each), new (load('koa'))()).callback();
  const koaRoutes = () =>
    routes
      .reduce((router, name) => router.get(`/${name}/:id`, inKoa), new (load('@koa/router').Router)())
      .routes();

  function bridged(adapter, handlerOf, hasHook) {
    const app = new (load('bottle-middleware').Bottle)();
    const { bottleMiddleware, ...exported } = load(`bottle-middleware/${adapter}`);
    for (const name of routes) app.get(`/${name}/<id>`, handlerOf(exported));
    if (hasHook)
      app.addHook('after_request', ({ response }) => response.setHeader('X-Frame-Options', 'DENY'));
    return bottleMiddleware(app);
  }
  const ofExpress = ({ expressHandler }) => expressHandler(inExpress);
  const ofKoa = ({ koaHandler }) => koaHandler(inKoa);

  return {
    express: () => routes.reduce((server, name) => server.get(`/${name}/:id`, inExpress), express()),
    expressHandler: () => express().use(bridged('express', ofExpress)),
    'express with middleware': () =>
      routes.reduce(
        (server, name) => server.get(`/${name}/:id`, inExpress),
        express().use((_req, res, next) => (res.setHeader('X-Frame-Options', 'DENY'), next())),
      ),
    'expressHandler, held': () => express().use(bridged('express', ofExpress, true)),
    // The least that any engine with a current request must do.
    'bare express'() {
      const storage = new AsyncLocalStorage();
      return express().use((req, res) => {
        req.params = { id: req.url.slice(req.url.lastIndexOf('/') + 1) };
        storage.run(req, inExpress, req, res);
      });
    },
    '@koa/router': () => koa(koaRoutes()),
    '@koa/router with middleware': () =>
      koa(async (ctx, next) => {
        await next();
        ctx.set('X-Frame-Options', 'DENY');
      }, koaRoutes()),
    'bare koa'() {
      const storage = new AsyncLocalStorage();
      return koa((ctx) => {
        ctx.params = { id: ctx.url.slice(ctx.url.lastIndexOf('/') + 1) };
        storage.run(ctx, inKoa, ctx);
      });
    },
    koaHandler: () => koa(bridged('koa', ofKoa)),
    'koaHandler, held': () => koa(bridged('koa', ofKoa, true)),
  };
}

const probes = (count) =>
  Array.from({ length: count }, (_, index) => ({ path: `/r${index}/7`, ending: '{"id":"7"}' }));

// prettier-ignore
export const cases = [
  { work: 'res.json through expressHandler', peer: 'express', ours: 'expressHandler' },
  { work: 'control: the handler alone, with a current request', peer: 'express', ours: 'bare express' },
  { work: 'expressHandler, and a hook that sets a header', peer: 'express with middleware', ours: 'expressHandler, held' },
  { work: 'ctx.body through koaHandler', peer: '@koa/router', ours: 'koaHandler' },
  { work: 'control: the handler alone, with a current request', peer: '@koa/router', ours: 'bare koa' },
  { work: 'koaHandler, and a hook that sets a header', peer: '@koa/router with middleware', ours: 'koaHandler, held' },
].map((each) => ({ ...each, probes, routes: 10 }));
