// While only hooks see a held answer, its headers stay on `res`. What a hook does to them must count all the same.
import { abort, HTTPResponse } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { hosts } from '../support/hosts.js';
import { handlerOf, seenBy, serveAll } from './oracle.js';

const HOOKS = {
  adds: ({ response }) => response.setHeader('X-New', '1'),
  replaces: ({ response }) => response.setHeader('X-Own', 'hook'),
  deletes: ({ response }) => void response.headers.delete('X-Own'),
  'sets a cookie and Vary': ({ response }) => (
    response.setCookie('b', '2'),
    response.addHeader('Vary', 'Cookie')
  ),
  'sets the status': ({ response }) => void (response.status = 304),
  'sets the body': ({ response }) => void (response.body = 'another, longer body'),
  'answers anew': () => new HTTPResponse({ fresh: true }, 202),
  aborts: () => abort(403),
  throws: () => Promise.reject(new Error('hook failed')),
};

describe.each(hosts)('$name', (host) => {
  const setHeaders = (res) => {
    res.setHeader('X-Own', 'handler').setHeader('Vary', 'Origin').appendHeader('Set-Cookie', 'a=1');
  };
  const handler =
    host.family === 'koa'
      ? (ctx) => (setHeaders(ctx.res), void (ctx.body = { id: 7 }))
      : (_req, res) => (setHeaders(res), res.json({ id: 7 }));

  test.each(Object.entries(HOOKS))(
    'a hook that %s has the effect that it has beside a plugin',
    async (_, hook) => {
      for (const catchall of [true, false]) {
        const app = quietApp({ catchall }).addHook('after_request', hook);
        app.get('/alone', handlerOf(host)(handler));
        app.get(
          '/other',
          { apply: [(callback) => (args, context) => callback(args, context)] },
          handlerOf(host)(handler),
        );
        const server = host.create();
        const middleware = [host.bottleMiddleware(app)];
        if (host.family === 'express') middleware.push((_error, _req, res, _next) => res.status(500).end());
        const base = await serveAll(host, middleware, server);
        const [alone, other] = [await seenBy(base, '/alone'), await seenBy(base, '/other')];
        expect(alone).toEqual({ ...other, body: other.body.replace('/other', '/alone') });
      }
    },
  );
});
