import { Migration, redisStore } from 'bottle-middleware/migrate';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { forwardingAll, legacyService, stoppedService } from '../migrate/support.js';
import { send } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { tempFolder } from '../support/files.js';
import { serve } from '../support/hosts.js';
import { start } from '../support/programs.js';
import { redisServer } from './programs.js';

test("a fleet's report lists what the legacy side has answered in any process and release", async () => {
  const { port } = new URL(await stoppedService());
  const redis = start(redisServer, ['--port', port, '--bind', '127.0.0.1', '--save', ''], {
    cwd: tempFolder(),
  });
  await eventually(() => expect(redis.output).toContain('Ready to accept connections'));
  const client = new Redis(Number(port), '127.0.0.1');
  onTestFinished(() => client.disconnect());
  const [store, legacy] = [redisStore(client), (await legacyService()).url];
  const join = async (release) => {
    const { app, migration } = forwardingAll({ legacy, store, release });
    return {
      migration,
      base: await serve(app),
      read: async () => (await migration.fleetReport()).legacySide,
    };
  };

  const a = await join('one');
  const { idleSince } = await a.read();
  const b = await join('two');
  expect(await b.read()).toEqual({ idleSince, hasAnswered: false, routes: [], urls: [] });
  for (const { base, read } of [a, a, b]) await send(base, '/old/1?token=hunter22').then(read);

  const script = new Migration({ store, release: 'two' });
  expect((await script.fleetReport()).legacySide).toMatchObject({
    idleSince: b.migration.report().legacySide.idleSince,
    hasAnswered: true,
    urls: [{ url: '/old/1?token=[redacted]', calls: 3 }],
  });
  await Promise.all([a.migration.close(), b.migration.close(), script.close()]);
});
