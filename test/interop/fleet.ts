// Stores, and processes that share them, for the fleet's tests.
import { join } from 'node:path';
import { redisStore } from 'bottle-middleware/migrate';
import { Redis } from 'ioredis';
import { expect, onTestFinished } from 'vitest';
import { rollingOut } from '../migrate/rollout/support.js';
import { answering, legacyService, stoppedService } from '../migrate/support.js';
import { post, send } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { tempFolder } from '../support/files.js';
import { start } from '../support/programs.js';
import { redisServer, valkeyServer } from './programs.js';

export const servers = [
  ['Redis', redisServer],
  ['Valkey', valkeyServer],
];

const QUICK = { mode: 'auto', minMatches: 6, steps: [100], stepSeconds: 0, stepCalls: 5 };

/** A server that saves nothing, so one that is started again is empty. */
export async function startStore(program) {
  const { port } = new URL(await stoppedService());
  const store = {
    url: `redis://127.0.0.1:${port}`,
    async start() {
      store.server = start(program, ['--port', port, '--bind', '127.0.0.1', '--save', ''], {
        cwd: tempFolder(),
      });
      await eventually(() => expect(store.server.output).toContain('Ready to accept connections'));
    },
    async kill() {
      store.server.child.kill('SIGKILL');
      await store.server.exited;
    },
    client() {
      const client = new Redis(store.url).on('error', () => {});
      onTestFinished(() => client.disconnect());
      return client;
    },
  };
  await store.start();
  return store;
}

export async function startMember(options) {
  const script = join(import.meta.dirname, 'fleet-member.mjs');
  const program = start(process.execPath, [script, JSON.stringify(options)]);
  await eventually(() => expect(program.output).toContain('Serving'));
  const base = /Serving (\S+)/.exec(program.output)[1];
  let clients = 0;
  async function call(method, ...args) {
    const { result, error } = (await post(base, `/call/${method}`, 'application/json', JSON.stringify(args)))
      .json;
    if (error) throw Object.assign(new Error(error.message), error);
    return result;
  }
  return {
    base,
    program,
    call,
    status: async (report = 'report') => (await call(report)).routes[0],
    async get(times, headers = {}, path = '/item') {
      const statuses = [];
      while (statuses.length < times)
        statuses.push(
          (await send(base, path, { headers: { 'x-client': `${clients++}`, ...headers } })).status,
        );
      return statuses;
    },
    async stop(signal) {
      program.child.kill(signal);
      await program.exited;
    },
  };
}

/** Two processes, one with each client library. `join` starts another. */
export async function startFleet(program, options = {}, answer = answering('{"id":1,"at":0}')) {
  const [store, service] = await Promise.all([startStore(program), legacyService(answer)]);
  const common = { ...QUICK, url: store.url, legacy: service.url, release: 'one', ...options };
  const join = (own) => startMember({ ...common, library: 'redis', ...own });
  const [a, b] = await Promise.all([join(), join({ library: 'ioredis' })]);
  return { store, a, b, join };
}

export const allReach = (members, expected) =>
  eventually(async () => {
    for (const member of members) expect(await member.status()).toMatchObject(expected);
  });

/** A member in the test's own process, with one route in auto mode. */
export async function localMember(client, options = {}, setup = {}) {
  const member = await rollingOut({ store: redisStore(client), release: 'one', ...options }, setup);
  await member.migration.ready();
  return member;
}
