import { Router } from '@koa/router';
import { Bottle } from 'bottle-middleware';
import { bottleRoute, expressHandler, expressPlugin } from 'bottle-middleware/express';
import { bottleRoute as koaRoute, koaHandler, koaPlugin } from 'bottle-middleware/koa';
import express, { type ErrorRequestHandler, type Request, type RequestHandler, type Response } from 'express';
import type { RequestHandler as RequestHandler4 } from 'express4';
import Koa, { type Context, type Middleware } from 'koa';

declare const express5Handler: RequestHandler<{ id: string }>;
declare const express4Handler: RequestHandler4;
declare const errorHandler: ErrorRequestHandler;
declare const koaMiddleware: Middleware<{ user: string }, { params: { id: string } }>;

const app = new Bottle<{ db: Map<string, string> }>();

app.get('/<id:int>', expressHandler(express.json(), [express4Handler, [express5Handler]], errorHandler));
app.get(
  '/<id>',
  expressHandler((req: Request, res: Response) => res.json(req.query)),
);
app.get(
  '/<id>',
  expressHandler((req, res, next) => (req.params.id ? res.end() : next('route'))),
);
app.get('/', { apply: [expressPlugin(express5Handler), koaPlugin(koaMiddleware)] }, ({ db }) => db.size);
app.install(expressPlugin(express.Router()));

app.get(
  '/<id>',
  koaHandler([koaMiddleware], (ctx: Context) => ctx.throw(404)),
);
app.get(
  '/<id>',
  koaHandler((ctx) => (ctx.body = [ctx.params.id, ctx.state.user])),
);

app.mount('/express', express()).mount('/koa', new Koa().callback());
app.mount('/plain', (req, res) => res.end(req.url), { name: 'plain' });

express
  .Router()
  .get('/:id', express5Handler, bottleRoute(app, 'plain'), (req, res) => res.json(req.params.id));
new Router().get('/:id', koaRoute(app, 'plain', { keepObjects: true }), (ctx) => (ctx.body = ctx.params.id));

// @ts-expect-error It needs the route's name.
bottleRoute(app);
// @ts-expect-error A rule is no handler.
expressHandler('/users', express5Handler);
// @ts-expect-error An app is no middleware.
koaPlugin(new Koa());
