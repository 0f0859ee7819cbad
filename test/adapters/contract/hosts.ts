// The four hosts, each with the middleware that its users have, behind names that the contract can share.
import { bodyParser } from '@koa/bodyparser';
import koaCors from '@koa/cors';
import compression from 'compression';
import cors from 'cors';
import expressSession from 'express-session';
import koa2BodyParser from 'koa-bodyparser';
import koaCompress from 'koa-compress';
import koaMorgan from 'koa-morgan';
import { createSession } from 'koa-session';
import morgan from 'morgan';
import { expressHosts, koaHosts } from '../../support/hosts.js';

const describeRequest = async (req) => ({
  host: true,
  method: req.method,
  url: req.url,
  probe: req.headers['x-probe'],
  body: req.readableEnded ? undefined : Buffer.concat(await req.toArray()).toString(),
});

const keepRawBody = (req, _res, bytes) => (req.rawBody = bytes);

const withExpressMiddleware = (host) => ({
  ...host,
  /** Runs `work(req, res, state)` and goes on. */
  step: (work) => (req, res, next) => (work(req, res, res.locals), next()),
  around: (wrap) => (_req, _res, next) => wrap(next),
  echo: () => async (req, res) => res.json({ ...(await describeRequest(req)), parsed: req.body }),
  guard: () => (_req, res) => res.status(403).send('guarded'),
  parsers({ keepRaw = false } = {}) {
    const options = { limit: '5mb', verify: keepRaw ? keepRawBody : undefined };
    const { json, urlencoded, text } = host.framework;
    return [json(options), urlencoded({ ...options, extended: true }), text(options)];
  },
  compression: () => compression({ threshold: 0 }),
  cors: () => cors({ origin: true }),
  morgan: (format, write) => morgan(format, { stream: { write } }),
  sessions: () => expressSession({ secret: 'test', resave: false, saveUninitialized: false }),
  sessionOf: (request) => request.native.req.session,
  trustProxy: (server) => server.set('trust proxy', true),
  /** Call it last. */
  collectErrors(server) {
    const errors = [];
    server.use((error, _req, res, _next) => {
      errors.push(error);
      if (!res.headersSent) res.status(500).send('Internal Server Error');
    });
    return errors;
  },
});

const withKoaMiddleware = (host) => ({
  ...host,
  step: (work) => (ctx, next) => (work(ctx.req, ctx.res, ctx.state), next()),
  around: (wrap) => (_ctx, next) => wrap(next),
  echo: () => async (ctx) => (ctx.body = { ...(await describeRequest(ctx.req)), parsed: ctx.request.body }),
  guard: () => (ctx) => Object.assign(ctx, { status: 403, body: 'guarded' }),
  parsers({ keepRaw = false } = {}) {
    const options = { enableTypes: ['json', 'form', 'text'], jsonLimit: '5mb', formLimit: '5mb' };
    const parser = host.name === 'Koa 2' ? koa2BodyParser(options) : bodyParser(options);
    return keepRaw ? [parser] : [parser, (ctx, next) => (delete ctx.request.rawBody, next())];
  },
  compression: () => koaCompress({ threshold: 0, br: false }),
  cors: () => koaCors({ origin: (ctx) => ctx.get('origin') }),
  morgan: (format, write) => koaMorgan(format, { stream: { write } }),
  sessions: (server) => createSession({}, Object.assign(server, { keys: ['test'] })),
  sessionOf: (request) => request.native.ctx.session,
  trustProxy: (server) => (server.proxy = true),
  collectErrors(server) {
    const errors = [];
    server.on('error', (error) => errors.push(error));
    return errors;
  },
});

export const hosts = [...expressHosts.map(withExpressMiddleware), ...koaHosts.map(withKoaMiddleware)].map(
  (host) => ({
    ...host,
    /** A server with these middleware. `[prefix, middleware]` mounts one under a path. */
    stack(...layers) {
      const server = host.create();
      for (const layer of layers) {
        if (Array.isArray(layer)) host.useAt(server, ...layer);
        else server.use(layer);
      }
      return server;
    },
    start(...layers) {
      return host.listen(this.stack(...layers));
    },
  }),
);
