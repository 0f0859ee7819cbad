import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beakerSession, PythonValue } from 'bottle-middleware/beaker';
import { onTestFinished, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { root, tempFolder } from '../support/files.js';
import { serve } from '../support/hosts.js';

export const RECORDINGS = join(root, 'test/fixtures/beaker.json');
export const COOKIE = { 'session.type': 'cookie', 'session.validate_key': 'sign mé' };
export const inFiles = (more = {}) => ({ 'session.type': 'file', 'session.data_dir': tempFolder(), ...more });

/** The port of test/interop/beaker-service.py. `withSession` runs a function as a handler, and gives its result. */
export async function sessionApp(options) {
  const app = quietApp();
  app.install(beakerSession(options));
  onTestFinished(() => app.close());
  app.get('/login', ({ session }) => {
    session.set('user', 'Zoë');
    session.regenerateId();
  });
  app.get('/me', ({ session }) => ({ user: session.get('user', null) }));
  app.get('/unsaved', ({ session }) => void session.set('user', 'unsaved'));
  app.get('/logout', ({ session }) => void session.delete());

  const calls = [];
  app.get('/call/<index:int>', async ({ index, session }) => {
    calls[index].result = await calls[index].work(session);
  });
  const base = await serve(app);
  const withSession = async (visitor, work) => {
    const call = { work };
    const reply = await visitor.get(base, `/call/${calls.push(call) - 1}`);
    if (reply.status !== 200) throw app.errors.at(-1);
    return call.result;
  };
  return { app, base, withSession };
}

/** Keeps one cookie, as a browser would. */
export function browser(cookie = undefined, headers = {}) {
  return {
    cookie,
    async get(base, path) {
      const reply = await send(base, path, {
        headers: { ...headers, ...(this.cookie && { cookie: this.cookie }) },
      });
      for (const line of reply.headers['set-cookie'] ?? []) {
        const hasExpired = Date.parse(/expires=([^;]+)/.exec(line)?.[1]) < Date.now();
        this.cookie = hasExpired ? undefined : line.split(';')[0];
      }
      return reply;
    },
    async user(base) {
      return (await this.get(base, '/me')).json.user;
    },
  };
}

/** Changes what Python stored at /login. */
export function change(session) {
  session.get('cart')[0].price += 1;
  session.get('cart').push({ id: 8, price: 0.5 });
  session.delete('user');
  if (session.has('account')) {
    session.get('account').attributes.name = 'eve';
    session.get('tags').add(4);
    session.get('ordered').c = 3;
    session.set('new', [
      PythonValue.decimal('0.10'),
      PythonValue.datetime(new Date(86_400_001)),
      Object.freeze([1]),
    ]);
  }
  session.save();
}

/** The session files, in base64 by their paths. */
export function filesIn(folder) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => /\.(?:cache|temp)$/.test(name));
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name), 'base64')]));
}

export function restoreFiles(folder, files) {
  for (const [name, base64] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), base64, 'base64');
  }
}

/** Stops the clock, but not the timers, until the test ends. */
export function setClock(now) {
  vi.useFakeTimers({ toFake: ['Date'], now });
  onTestFinished(() => void vi.useRealTimers());
}
