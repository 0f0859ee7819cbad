import { HTTPResponse } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { describe, expect, test } from 'vitest';
import { send } from '../support/client.js';
import { hosts, serve } from '../support/hosts.js';
import { migrating } from './support.js';

test.each(hosts)(
  'in $name, a hook that answers in place of the old route makes no evidence',
  async (host) => {
    const { app, reportOf } = migrating({ legacy: 'host' });
    app.addHook('after_request', ({ response }) =>
      response.status === 404 ? new HTTPResponse('The app') : undefined,
    );
    app.get('/', { 'migrate.mode': 'shadow' }, () => 'The app');
    await send(await host.listen(host.create().use(host.bottleMiddleware(app))), '/');
    expect(await reportOf()).toMatchObject({ matches: 0, differences: 0, legacy: { calls: 0 } });
    expect(app.warnings).toEqual([expect.stringContaining('the old route never ran')]);
  },
);

test.each([401, 403])(
  'once the legacy side has given %d to what the port allowed, the route is blocked',
  async (status) => {
    const legacy = (_args, { request }) =>
      request.getHeader('cookie') ? 'data' : new HTTPResponse('', status);
    const { app, reportOf } = migrating({ legacy, minMatches: 3 });
    app.get('/', { 'migrate.mode': 'auto' }, () => 'data');
    const base = await serve(app);
    await send(base, '/');
    for (let count = 0; count < 10; count++) await send(base, '/', { headers: { cookie: 'a=1' } });
    expect(await reportOf()).toMatchObject({ mode: 'shadow', verdict: 'differs', matches: 10 });
  },
);

describe("a client's side", () => {
  async function halfLive(options, headersOf) {
    const { app } = migrating({ legacy: () => 'old', ...options }, { config: { trust_proxy: true } });
    app.get('/', { 'migrate.percent': 50 }, () => 'new');
    const base = await serve(app);
    const answers = new Set();
    for (let count = 0; count < 16; count++)
      answers.add((await send(base, '/', { headers: headersOf(count) })).text);
    return { answers: [...answers].sort(), app };
  }

  test.each(['203.0.113.7', '[2001:db8::7]'])(
    'does not change with the port number after %s',
    async (address) => {
      const { answers } = await halfLive({}, (count) => ({
        'x-forwarded-for': `${address}:${50000 + count}`,
      }));
      expect(answers).toHaveLength(1);
    },
  );

  test.each([
    ['throws', (request) => request.getCookie('sid').length, /clientKey failed.*TypeError/],
    ['gives a promise', () => Promise.reject(new Error('down')), /clientKey gave a promise/],
  ])('goes by its address where clientKey %s', async (_, clientKey, warning) => {
    const { answers, app } = await halfLive({ clientKey }, (count) => ({
      'x-forwarded-for': `203.0.113.${count}`,
    }));
    expect([answers, app.warnings]).toEqual([['new', 'old'], [expect.stringMatching(warning)]]);
  });

  test('cannot be told by an async function', () => {
    expect(() => new Migration({ clientKey: async () => 'a' })).toThrow(/not async.*request\.state/);
  });
});

test.each([{ customer: 'sid=secret' }, { customer: {} }, { customer: { cookie: 'sid=secret\n' } }])(
  'testUsers of the wrong form are refused, without their values',
  (testUsers) =>
    expect(() => new Migration({ testUsers })).toThrow(/^The option testUsers is a map(?!.*secret)/),
);
