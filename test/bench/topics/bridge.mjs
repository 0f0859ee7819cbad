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
  const koa = (middleware) => new (load('koa'))().use(middleware).callback();

  function bridged(adapter, handlerOf, isWatched) {
    const app = new (load('bottle-middleware').Bottle)();
    const { bottleMiddleware, ...exported } = load(`bottle-middleware/${adapter}`);
    for (const name of routes) app.get(`/${name}/<id>`, handlerOf(exported));
    if (isWatched) app.addHook('after_request', () => {});
    return bottleMiddleware(app);
  }
  const ofExpress = ({ expressHandler }) => expressHandler(inExpress);
  const ofKoa = ({ koaHandler }) => koaHandler(inKoa);

  return {
    express: () => routes.reduce((server, name) => server.get(`/${name}/:id`, inExpress), express()),
    expressHandler: () => express().use(bridged('express', ofExpress)),
    'expressHandler, held': () => express().use(bridged('express', ofExpress, true)),
    // The least that any engine with a current request must do.
    'bare express'() {
      const storage = new AsyncLocalStorage();
      return express().use((req, res) => {
        req.params = { id: req.url.slice(req.url.lastIndexOf('/') + 1) };
        storage.run(req, inExpress, req, res);
      });
    },
    '@koa/router'() {
      const router = new (load('@koa/router').Router)();
      for (const name of routes) router.get(`/${name}/:id`, inKoa);
      return koa(router.routes());
    },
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
  { work: 'res.json, held for after_request', peer: 'express', ours: 'expressHandler, held' },
  { work: 'ctx.body through koaHandler', peer: '@koa/router', ours: 'koaHandler' },
  { work: 'control: the handler alone, with a current request', peer: '@koa/router', ours: 'bare koa' },
  { work: 'ctx.body, held for after_request', peer: '@koa/router', ours: 'koaHandler, held' },
].map((each) => ({ ...each, probes, routes: 10 }));
