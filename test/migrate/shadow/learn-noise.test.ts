import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { post, send } from '../../support/client.js';
import { hosts, serve } from '../../support/hosts.js';
import { answering, legacyService, migrating } from '../support.js';

const LEARNING = { 'migrate.mode': 'shadow', 'migrate.learn_noise': true, 'migrate.shadow_writes': true };

/** Each sets up a legacy side that answers with `produce()`, and gives the migration and its base URL. */
const SIDES = {
  async 'a service'(produce) {
    const { url } = await legacyService((req, res) => answering(JSON.stringify(produce()))(req, res));
    const setup = migrating({ legacy: url });
    return { ...setup, base: await serve(setup.app) };
  },
  async 'a handler'(produce) {
    const setup = migrating({ legacy: produce });
    return { ...setup, base: await serve(setup.app) };
  },
  ...Object.fromEntries(
    hosts.map((host) => [
      `the routes of ${host.name}`,
      async (produce) => {
        const setup = migrating({ legacy: 'host', ignoreHeaders: ['etag'] });
        const server = host.create();
        host.useAt(server, '/api', host.bottleMiddleware(setup.app));
        server.use(
          host.family === 'koa' ? (ctx) => (ctx.body = produce()) : (_req, res) => res.json(produce()),
        );
        return { ...setup, base: await host.listen(server), prefix: '/api' };
      },
    ]),
  ),
};

describe.each(Object.entries(SIDES))('with %s as the legacy side', (_, start) => {
  async function learning(port, route = LEARNING) {
    let calls = 0;
    const setup = await start(() => (calls++, { id: randomUUID(), price: 1 }));
    setup.app.route('/quote', { method: 'ANY', ...route }, port);
    const path = `${setup.prefix ?? ''}/quote`;
    const ask = async (times = 1) => {
      for (let count = 0; count < times; count++) {
        expect((await send(setup.base, path)).json.price).toBe(1);
        await setup.migration.settled();
      }
      return setup.reportOf();
    };
    const places = () => setup.diffs.at(-1).differences.map(({ where }) => where);
    return { ...setup, path, ask, places, calls: () => calls };
  }

  test('a few more reads teach what changes by itself', async () => {
    const { ask, calls, app } = await learning(() => ({ id: randomUUID(), price: 1 }));
    expect(await ask(3)).toMatchObject({ matches: 3, differences: 0, noise: ['$.id'], legacy: { calls: 3 } });
    expect([calls(), app.errors]).toEqual([3 + 4, []]);
  });

  test.each([
    ['a wrong field beside it', { id: randomUUID(), price: 2 }, '$.price'],
    ['another shape', { id: 'x', price: 1 }, '$.id'],
    ['its absence', { price: 1 }, '$.id'],
    ['another type', { id: 7, price: 1 }, '$.id'],
  ])('%s is still found', async (_, answer, place) => {
    const { ask, places } = await learning(() => answer);
    expect(await ask()).toMatchObject({ matches: 0, differences: 1 });
    expect(places()).toEqual([place]);
  });

  test('a difference that stays is not asked about each time', async () => {
    const { ask, calls } = await learning(() => ({ id: 'x', price: 2 }));
    expect((await ask(20)).differences).toBe(20);
    expect(calls() - 20).toBeLessThanOrEqual(6);
  });

  test('a write is never sent again', async () => {
    const { base, path, calls, reportOf } = await learning(() => ({ id: 'x', price: 1 }));
    await post(base, path, 'text/plain', '');
    expect([(await reportOf()).differences, calls()]).toEqual([1, 1]);
  });

  test('nothing is sent again unless migrate.learn_noise is on', async () => {
    const { ask, calls } = await learning(() => ({ id: 'x', price: 1 }), { 'migrate.mode': 'shadow' });
    expect([(await ask()).differences, calls()]).toEqual([1, 1]);
  });
});
