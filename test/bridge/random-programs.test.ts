import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { expressHosts, koaHosts } from '../support/hosts.js';
import { APPS, handlerOf, pluginOf, seenBy, serveAll } from './oracle.js';

const EXPRESS = {
  head: {
    created: (res) => res.status(201),
    reset: (res) => res.status(205),
    noContent: (res) => res.status(204),
    notModified: (res) => res.status(304).set('Last-Modified', 'Mon, 01 Jan 2024 00:00:00 GMT'),
    unusual: (res) => res.status(599),
    teapot: (res) => res.status(418),
    message: (res) => (res.statusMessage = 'Fine'),
    set: (res) => res.set('X-A', 'caf\xe9'),
    append: (res) => res.append('X-A', ['1', '2']),
    remove: (res) => res.removeHeader('X-A'),
    unpower: (res) => res.removeHeader('X-Powered-By'),
    type: (res) => res.type('csv'),
    cookie: (res) => res.cookie('a', '1'),
    clear: (res) => res.clearCookie('b'),
    replaceCookies: (res) => res.set('Set-Cookie', 'only=1'),
    vary: (res) => res.vary('Origin'),
    replaceVary: (res) => res.set('Vary', 'Cookie'),
    tell: (res) => res.set('X-Saw', `${res.statusCode} ${res.get('Set-Cookie')} ${res.headersSent}`),
    wait: () => turn(),
  },
  begin: {
    flush: (res) => res.flushHeaders(),
    writeHead: (res) => res.writeHead(202, { 'X-Head': 'given' }),
    write: (res) => res.write('early '),
  },
  answer: {
    json: (res) => (res.headersSent ? res.end('sent') : res.json({ a: 'é' })),
    send: (res) => (res.headersSent ? res.end() : res.send('<p>')),
    nothing: (res) => (res.headersSent ? res.end() : res.send()),
    redirect: (res) => (res.headersSent ? res.end() : res.redirect('/x')),
    end: (res) => res.end(),
    text: (res) => res.end('é'),
    hex: (res) => res.end('6162', 'hex'),
    pipe: (res) => Readable.from(['a', 'b']).pipe(res),
    twice: (res) => res.end('first').headersSent || res.end('second'),
  },
};

const KOA = {
  head: {
    created: (ctx) => (ctx.status = 201),
    noContent: (ctx) => (ctx.status = 204),
    notModified: (ctx) => (ctx.status = 304),
    teapot: (ctx) => (ctx.status = 418),
    message: (ctx) => (ctx.message = 'Fine'),
    set: (ctx) => ctx.set('X-A', 'caf\xe9'),
    append: (ctx) => ctx.append('X-A', ['1', '2']),
    remove: (ctx) => ctx.remove('X-A'),
    type: (ctx) => (ctx.type = 'csv'),
    cookie: (ctx) => ctx.headerSent || ctx.cookies.set('a', '1'),
    overwrite: (ctx) => ctx.headerSent || ctx.cookies.set('a', '2', { overwrite: true }),
    replaceCookies: (ctx) => ctx.set('Set-Cookie', 'only=1'),
    vary: (ctx) => ctx.vary('Origin'),
    tell: (ctx) => ctx.set('X-Saw', `${ctx.status} ${ctx.type} ${ctx.length} ${typeof ctx.body}`),
    text: (ctx) => (ctx.body = 'é'),
    bytes: (ctx) => (ctx.body = Buffer.from('bytes')),
    object: (ctx) => (ctx.body = { a: 1, hash: 'secret' }),
    // Under a JSON type, Koa 3 itself would send `null` with the length of the body before.
    empty: (ctx) => (ctx.remove('Content-Type'), (ctx.body = null)),
    redact: (ctx) => delete ctx.body?.hash,
    wrap: (ctx) => ctx.body?.pipe || (ctx.body = { data: ctx.body }),
    wait: () => turn(),
  },
  begin: { flush: (ctx) => ctx.flushHeaders() },
  answer: {
    nothing: () => {},
    text: (ctx) => (ctx.body = '<p>'),
    object: (ctx) => (ctx.body = { hash: 'secret' }),
    redirect: (ctx) => ctx.redirect('/x'),
  },
};

const oneOf = (calls) => fc.constantFrom(...Object.keys(calls));
const some = (calls) => fc.array(oneOf(calls), { maxLength: 3 });

async function play(calls, names, target) {
  for (const name of names) {
    const result = calls[name](target);
    if (name === 'wait') await result;
  }
}

/** Each family's host middleware, plugin and handler, which play their parts of the request's program. */
const FAMILIES = {
  express: {
    programs: fc.record({
      host: some(EXPRESS.head),
      plugin: some(EXPRESS.head),
      handler: some(EXPRESS.head),
      begin: fc.option(
        fc.tuple(fc.constantFrom('host', 'plugin', 'handler'), oneOf(EXPRESS.begin), fc.boolean()),
        { freq: 2 },
      ),
      answer: oneOf(EXPRESS.answer),
    }),
    layer: (part) => async (req, res, next) => {
      const { [part]: names, begin, answer } = JSON.parse(req.get('X-Program'));
      if (!res.headersSent) await play(EXPRESS.head, names, res);
      if (begin?.[0] === part) EXPRESS.begin[begin[1]](res);
      if (begin?.[2]) await turn();
      if (part === 'handler') EXPRESS.answer[answer](res);
      else next();
    },
  },
  koa: {
    programs: fc.record({
      host: some(KOA.head),
      plugin: some(KOA.head),
      handler: some(KOA.head),
      after: fc.record({ host: some(KOA.head), plugin: some(KOA.head) }),
      begin: fc.option(
        fc.tuple(fc.constantFrom('host', 'plugin', 'handler'), oneOf(KOA.begin), fc.boolean()),
        { freq: 2 },
      ),
      answer: oneOf(KOA.answer),
    }),
    layer: (part) => async (ctx, next) => {
      const { [part]: names, begin, answer, after } = JSON.parse(ctx.get('X-Program'));
      // A length that is out already would not fit a later body.
      const inHead = (name) => !begin || !['text', 'bytes', 'empty', 'wrap'].includes(name);
      await play(KOA.head, names.filter(inHead), ctx);
      if (begin?.[0] === part) KOA.begin[begin[1]](ctx);
      if (begin?.[2]) await turn();
      if (part === 'handler') return void KOA.answer[answer](ctx);
      await next();
      await play(KOA.head, after[part], ctx);
    },
  },
};

/** Node writes the é of a header as one byte or as two, by the call that happens to send the head. */
async function ask(base, path, method, program) {
  const answer = await seenBy(base, path, { method, headers: { 'x-program': JSON.stringify(program) } });
  return JSON.parse(JSON.stringify(answer).replaceAll('caf\xc3\xa9', 'caf\xe9'));
}

describe.each([...expressHosts, ...koaHosts])('random programs in $name', (host) => {
  it.each(Object.entries(APPS))(
    'answer as with no bridge, %s',
    { timeout: 60_000 },
    async (_name, newApp) => {
      const { programs, layer } = FAMILIES[host.family];
      const [outer, plugin, handler] = ['host', 'plugin', 'handler'].map((part) => layer(part));
      const app = newApp();
      app.get('/plugin', { apply: [pluginOf(host)(plugin)] }, handlerOf(host)(handler));
      app.get('/list', handlerOf(host)(plugin, handler));
      // A plugin of the user's between the two.
      const between = (callback) => (args, context) => callback(args, context);
      app.get('/between', { apply: [pluginOf(host)(plugin), between] }, handlerOf(host)(handler));
      const plain = await serveAll(host, [outer, plugin, handler]);
      const bridged = await serveAll(host, [outer, host.bottleMiddleware(app)]);

      const paths = fc.constantFrom('/plugin', '/list', '/between');
      const agrees = async (program, path, method) => {
        // A 205 has no body. Node sends one that is written in parts, and the app does not.
        const isStreamed = program.begin || program.answer === 'pipe';
        fc.pre(!(isStreamed && JSON.stringify(program).includes('reset')));
        const expected = await ask(plain, path, method, program);
        expect(await ask(bridged, path, method, program)).toEqual(expected);
        expect(app.errors.splice(0)).toEqual([]);
      };
      const property = fc.asyncProperty(programs, paths, fc.constantFrom('GET', 'GET', 'HEAD'), agrees);
      await fc.assert(property, {
        seed: Number(process.env.SEED ?? 13),
        numRuns: Number(process.env.RUNS ?? 150),
        timeout: 1500,
      });
    },
  );
});
