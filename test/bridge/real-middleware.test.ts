import { Readable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import { bodyParser } from '@koa/bodyparser';
import koaCors from '@koa/cors';
import compression from 'compression';
import cookieParser from 'cookie-parser';
import cookieSession from 'cookie-session';
import { doubleCsrf } from 'csrf-csrf';
import { rateLimit } from 'express-rate-limit';
import session from 'express-session';
import helmet from 'helmet';
import koaCompress from 'koa-compress';
import koaSession from 'koa-session';
import multer from 'multer';
import passport from 'passport';
import { Strategy } from 'passport-local';
import { describe, expect, it } from 'vitest';
import { hosts } from '../support/hosts.js';
import { APPS, handlerOf, pluginOf, seenBy, serveAll } from './oracle.js';

const sessions = () => session({ secret: 's', resave: false, saveUninitialized: false, genid: counter() });
const counter =
  (count = 0) =>
  () =>
    `id${count++}`;
const posting = (type, body, headers = {}) => ({
  method: 'POST',
  body,
  headers: { 'content-type': type, ...headers },
});
const form = (body) => posting('application/x-www-form-urlencoded', body);
const upload = (size) =>
  posting(
    'multipart/form-data; boundary=b',
    `--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n${'x'.repeat(size)}\r\n--b--\r\n`,
  );
const gzip = { headers: { 'accept-encoding': 'gzip' } };

function counting(req, res) {
  if (req.method === 'DELETE') req.session = null;
  else req.session.views = (req.session.views ?? 0) + 1;
  res.json(req.session?.views ?? 'gone');
}

/** `make` gives the middleware and a handler. `shows` is what the last answer must hold, so that the oracle is no error. */
const CASES = {
  express: {
    'cookie-session': {
      make: () => [cookieSession({ secret: 's' }), counting],
      requests: [{}, { method: 'DELETE' }, {}, {}],
      shows: { body: '2' },
    },
    'express-session': { make: () => [sessions(), counting], requests: [{}, {}], shows: { body: '2' } },
    passport: {
      make({ framework }) {
        const auth = new passport.Passport();
        auth.use(new Strategy((name, password, done) => done(null, password === 'right' && name)));
        auth.serializeUser((user, done) => done(null, user));
        auth.deserializeUser((user, done) => done(null, user));
        const login = auth.authenticate('local', { failureRedirect: '/login' });
        const logsIn = (req, res, next) => (req.method === 'POST' ? login(req, res, next) : next());
        const parser = framework.urlencoded({ extended: false });
        return [sessions(), parser, auth.session(), logsIn, (req, res) => res.send(req.user ?? 'nobody')];
      },
      requests: [{}, form('username=ada&password=wrong'), form('username=ada&password=right'), {}],
      shows: { body: 'ada' },
    },
    helmet: {
      make: () => [helmet(), (_req, res) => res.send('safe')],
      requests: [{ method: 'HEAD' }, {}],
      shows: { headers: { 'x-frame-options': ['SAMEORIGIN'] } },
    },
    multer: {
      make: () => [multer().single('file'), (req, res) => res.json(req.file.size)],
      requests: [upload(3), upload(300_000)],
      shows: { body: '300000' },
    },
    'express-rate-limit': {
      make: () => [rateLimit({ limit: 2, validate: false }), (_req, res) => res.send('in')],
      requests: [{}, {}, {}],
      shows: { status: 429 },
    },
    'csrf-csrf': {
      make() {
        const csrf = doubleCsrf({
          getSecret: () => 's',
          getSessionIdentifier: () => 'id',
          cookieName: 'csrf',
        });
        const answer = (req, res) => res.send(req.method === 'GET' ? req.csrfToken() : 'accepted');
        const guard = (req, res, next) =>
          csrf.doubleCsrfProtection(req, res, (error) => (error ? res.sendStatus(error.status) : next()));
        return [cookieParser(), guard, answer];
      },
      requests: [
        { method: 'POST' },
        {},
        (last) => ({ method: 'POST', headers: { 'x-csrf-token': last.body } }),
      ],
      shows: { body: 'accepted' },
    },
    compression: {
      make: () => [
        compression(),
        (req, res) => {
          if (req.method !== 'PUT') return res.send('c'.repeat(2000));
          Readable.from(Array(20).fill('a'.repeat(20_000))).pipe(res.type('text'));
        },
      ],
      requests: [{}, { ...gzip, method: 'PUT' }, { ...gzip, method: 'HEAD' }, gzip],
      shows: { headers: { 'content-encoding': ['gzip'] } },
    },
  },
  koa: {
    'koa-session': {
      make: (_host, server) => [
        koaSession({ maxAge: 'session' }, Object.assign(server, { keys: ['s'] })),
        (ctx) => {
          if (ctx.method === 'DELETE') ctx.session = null;
          else ctx.body = [(ctx.session.views = (ctx.session.views ?? 0) + 1)];
        },
      ],
      requests: [{}, { method: 'DELETE' }, {}, {}],
      shows: { body: '[2]' },
    },
    'koa-compress': {
      make: () => [koaCompress(), (ctx) => (ctx.body = { text: 'c'.repeat(2000) })],
      requests: [{}, { ...gzip, method: 'HEAD' }, gzip],
      shows: { headers: { 'content-encoding': ['gzip'] } },
    },
    '@koa/cors and @koa/bodyparser': {
      make: () => [koaCors(), bodyParser(), (ctx) => (ctx.body = ctx.request.body)],
      requests: [
        { method: 'OPTIONS', headers: { origin: 'http://a', 'access-control-request-method': 'POST' } },
        posting('application/json', '[1]', { origin: 'http://a' }),
      ],
      shows: { body: '[1]' },
    },
  },
};

const PLACES = {
  'as a plugin': (host, app, list, handler) => {
    for (const each of list) app.install(pluginOf(host)(each));
    return [host.bottleMiddleware(app.route('/', { method: 'ANY' }, handlerOf(host)(handler)))];
  },
  'in a handler list': (host, app, list, handler) => [
    host.bottleMiddleware(app.route('/', { method: 'ANY' }, handlerOf(host)(list, handler))),
  ],
  'in the host before us': (host, app, list, handler) => [
    ...list,
    host.bottleMiddleware(app.route('/', { method: 'ANY' }, handlerOf(host)(handler))),
  ],
  'in the host after us': (host, app, list, handler) => {
    const passOn = handlerOf(host)((...args) => args.at(-1)());
    return [host.bottleMiddleware(app.route('/', { method: 'ANY' }, passOn)), ...list, handler];
  },
};

/** A browser's requests in turn, with its cookies. */
async function visit(base, requests) {
  const jar = new Map();
  const answers = [];
  for (const each of requests) {
    const options = typeof each === 'function' ? each(answers.at(-1)) : each;
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const answer = await seenBy(base, '/', { ...options, headers: { ...options.headers, cookie } });
    for (const line of answer.headers['set-cookie'] ?? [])
      jar.set(...line.match(/^([^=]*)=([^;]*)/).slice(1));
    if (answer.headers['content-encoding'] && answer.body)
      answer.body = `${gunzipSync(Buffer.from(answer.body, 'latin1'))}`;
    answers.push(answer);
  }
  return answers;
}

/** Without what depends on the clock or on chance: the rate limit's times, and CSRF tokens with their ETag. */
function steady(answers) {
  const hasToken = (answer) => /^[\da-f]{64}\./.test(answer.body);
  return answers.map((answer) => {
    const headers = { ...answer.headers, 'x-ratelimit-reset': undefined, 'retry-after': undefined };
    const text = JSON.stringify({
      ...answer,
      headers: hasToken(answer) ? { ...headers, etag: undefined } : headers,
    });
    return JSON.parse(text.replace(/[\da-f]{64}/g, 'random'));
  });
}

describe.each(hosts)('in $name', (host) => {
  describe.each(Object.entries(CASES[host.family]))('%s', (_name, { make, requests, shows }) => {
    it.each(Object.entries(PLACES))('acts as with no bridge %s', async (_place, place) => {
      const plain = host.create();
      const expected = await visit(await serveAll(host, make(host, plain), plain), requests);
      expect(expected.at(-1)).toMatchObject(shows);
      for (const newApp of Object.values(APPS)) {
        const [server, app] = [host.create(), newApp()];
        const list = make(host, server);
        const base = await serveAll(host, place(host, app, list.slice(0, -1), list.at(-1)), server);
        expect(steady(await visit(base, requests))).toEqual(steady(expected));
        expect(app.errors).toEqual([]);
      }
    });
  });
});
