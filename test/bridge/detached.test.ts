import { once } from 'node:events';
import { Agent } from 'node:http';
import { text } from 'node:stream/consumers';
import { abort, request, response } from 'bottle-middleware';
import { describe, expect, it, vi } from 'vitest';
import { isDetached } from '#src/bridge/detached';
import { quietApp } from '../support/apps.js';
import { openSocket, post, send } from '../support/client.js';
import { everyServer, expressHosts } from '../support/hosts.js';
import { runDetached } from './run-detached.js';

describe.each(everyServer)('a detached run in $name', ({ serve }) => {
  /** The real answer is `real`. With `late`, the shadow starts its work only when that has gone out. */
  async function shadow(produce, { app = quietApp(), late = false, signal = undefined, body = '' } = {}) {
    let reply, real;
    app.post('/items/<id:int>', (_args, context) => {
      real = context.request;
      const wait = late ? once(real.native.res, 'close') : undefined;
      reply = runDetached(context, async (detached) => (await wait, produce(detached)), signal);
      reply.catch(() => {});
      return late ? 'real' : reply.then(() => 'real');
    });
    const agent = new Agent({ keepAlive: true });
    const answer = await send(await serve(app, '/api'), '/api/items/7?q=1', { method: 'POST', body, agent });
    return { answer, reply, real, app };
  }

  it('has its own request and response, with the route and what hooks added', async () => {
    const app = quietApp().addHook('before_request', () => {
      request.user = { name: 'ada' };
      request.environ.REMOTE_USER = 'ada';
    });
    const { reply, real, answer } = await shadow(
      (context) => {
        response.status = 201;
        const { urlArgs, user, route, scriptName, remoteAddr, auth } = request;
        const detached = [isDetached(context.request), isDetached(request)];
        return JSON.stringify([urlArgs, user, route.rule, scriptName, remoteAddr, auth[0], detached]);
      },
      { app },
    );
    expect(JSON.parse((await reply).body)).toEqual([
      ...[{ id: 7 }, { name: 'ada' }, '/items/<id:int>', '/api/', '127.0.0.1', 'ada'],
      [true, true],
    ]);
    expect([(await reply).status, answer.status, isDetached(real)]).toEqual([201, 200, false]);
  });

  it('changes only a copy of the state, however deep', async () => {
    const app = quietApp().addHook('before_request', () => {
      request.state.cart = { items: [1], tags: new Set(['a']) };
      request.native.req.cart = request.cart = request.state.cart;
    });
    const { reply, real } = await shadow(
      () => {
        request.state.cart.items.push(2);
        request.native.req.cart.tags.add('b');
        request.native.req.headers.host = 'changed';
        return String(request.cart.items);
      },
      { app },
    );
    expect((await reply).body).toBe('1,2');
    expect(real.state.cart).toEqual({ items: [1], tags: new Set(['a']) });
    expect(real.native.req.headers.host).toMatch(/^127/);
  });

  it('cannot reach the client through the native objects', async () => {
    const { answer, app } = await shadow(() => {
      const { req, res, ctx } = request.native;
      if (ctx) ctx.cookies.set('a', 'b').response.setHeader('X-Shadow', (ctx.body = 'ctx'));
      res.writeHead(500, { 'X-Shadow': 'yes' }).end('shadow');
      req.socket.write('junk');
      for (const target of [req.socket, req, res]) target.destroy();
    });
    expect([answer.status, answer.text, app.errors]).toEqual([200, 'real', []]);
    expect(Object.keys(answer.headers).join()).not.toMatch(/shadow|cookie/);
  });

  it('cannot reach the client through a helper that closes over them', async () => {
    const app = quietApp().addHook('before_request', () => {
      const { res } = request.native;
      request.state.helpers = { deny: () => res.writeHead(403).end('shadow') };
    });
    const { answer } = await shadow(() => void request.state.helpers.deny(), { app });
    expect([answer.status, answer.text, app.errors]).toEqual([200, 'real', []]);
  });

  it('reads a spooled body after the real answer has gone, and is not aborted', async () => {
    const body = 'x'.repeat(300_000);
    const { reply } = await shadow(
      async function* () {
        yield `${(await text(request.stream())).length} `;
        yield `${(await text(request.native.req)).length} ${request.signal.aborted}`;
      },
      { late: true, body },
    );
    expect(await text((await reply).body)).toBe('300000 300000 false');
  });

  it('ends with a 400 when the client leaves with its answer, before the body is whole', async () => {
    let reply;
    const app = quietApp().post('/', (_args, context) => {
      reply = runDetached(context, () => request.text());
      return 'real';
    });
    const client = await openSocket(await serve(app));
    client.socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf');
    await vi.waitFor(() => expect(client.received).toMatch(/real$/));
    client.socket.destroy();
    expect((await reply).status).toBe(400);
  });

  it('goes through error handlers and no hooks', async () => {
    const after = vi.fn();
    const app = quietApp()
      .error(418, () => 'teapot')
      .addHook('after_request', after);
    const { reply } = await shadow(() => abort(418), { app });
    expect(await reply).toMatchObject({ status: 418, body: 'teapot' });
    expect(after).toHaveBeenCalledOnce();
  });

  it('keeps an error from the host, even without catchall', async () => {
    const error = new Error('port');
    const { reply, answer, app } = await shadow(() => Promise.reject(error), {
      app: quietApp({ catchall: false }),
    });
    expect([(await reply).status, answer.text, app.errors]).toEqual([500, 'real', [error]]);
  });

  it('is abandoned by its signal', async () => {
    const controller = new AbortController();
    let signal;
    const { reply } = await shadow(() => new Promise(() => (signal = request.signal)), {
      late: true,
      signal: controller.signal,
    });
    await vi.waitFor(() => expect(signal.aborted).toBe(false));
    controller.abort(new Error('too slow'));
    await expect(reply).rejects.toThrow('too slow');
    expect(signal.aborted).toBe(true);
  });
});

it.each(['the host', 'the app'])(
  'a detached run changes only its own copy of JSON that %s has parsed',
  async (parser) => {
    const [host] = expressHosts;
    const app = quietApp().post('/', async (_args, context) => {
      const data = await request.json();
      const reply = await runDetached(context, async () => String((await request.json()).push(2)));
      return [data, reply.body];
    });
    const server = host.create();
    if (parser === 'the host') server.use(host.framework.json());
    const base = await host.listen(server.use(host.bottleSubApp(app)));
    expect((await post(base, '/', 'application/json', '[1]')).json).toEqual([[1], '2']);
  },
);
