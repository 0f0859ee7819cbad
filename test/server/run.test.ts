import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { join } from 'node:path';
import { Bottle, defaultApp, run } from 'bottle-middleware';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { openSocket, send } from '../support/client.js';
import { tempFolder, writeFiles } from '../support/files.js';
import { start } from '../support/programs.js';

async function started(app, options = {}) {
  const running = await run(app, { port: 0, quiet: true, shutdownTimeout: 600, ...options });
  onTestFinished(() => running.close().catch(() => {}));
  return running;
}

function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

const closer = (close) => ({ apply: (callback) => callback, close });
const requestFor = (path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;

test('serves on loopback, with the plugins and config given', async () => {
  const app = new Bottle().get('/', () => app.config.get('site.name'));
  const loud = (callback) => (args, context) => callback(args, context).toUpperCase();
  const { url, port, server } = await started(app, { plugins: [loud], config: { site: { name: 'shop' } } });
  expect(url).toBe(`http://127.0.0.1:${port}/`);
  expect(server.address()).toMatchObject({ address: '127.0.0.1', port });
  expect((await send(url, '/')).text).toBe('SHOP');
});

test('serves the default app on a server of the caller', async () => {
  defaultApp.push().get('/', () => 'default');
  onTestFinished(() => void defaultApp.pop());
  const server = createServer();
  const running = await run({ port: '0', quiet: true, server });
  onTestFinished(running.close);
  expect((await send(`http://127.0.0.1:${server.address().port}`, '/')).text).toBe('default');
});

test('serves on a Unix socket', async () => {
  const socketPath = join(tempFolder(), 'app.sock');
  await started(
    new Bottle().get('/', () => 'local'),
    { host: `unix:${socketPath}` },
  );
  const [res] = await once(get({ socketPath }), 'response');
  expect(String(await res.toArray())).toBe('local');
});

test('a busy port gets a clear error, and leaves no signal listener', async () => {
  const { port } = await started(new Bottle(), { signals: false });
  const listeners = process.listenerCount('SIGTERM');
  await expect(run(new Bottle(), { port })).rejects.toMatchObject({
    code: 'SERVER',
    message: expect.stringMatching(`127.0.0.1:${port}/: the address is in use`),
  });
  expect(process.listenerCount('SIGTERM')).toBe(listeners);
});

test.each([
  { port: 'http' },
  { port: 70000 },
  { port: '' },
  { host: '' },
  { server: 'gunicorn' },
  { shutdownTimeout: NaN },
])('refuses %j', async (options) => {
  await expect(run(new Bottle(), { port: 0, ...options })).rejects.toMatchObject({ code: 'SERVER' });
});

describe('close', () => {
  test('ends idle connections, lets a request finish, and only then closes the plugins', async () => {
    const [entered, release, events] = [gate(), gate(), []];
    const app = new Bottle().get('/', () => 'quick');
    app.get('/slow', async () => (entered.open(), await release, events.push('answered'), 'slow'));
    app.install(closer(() => events.push('closed')));
    const listeners = process.listenerCount('SIGINT');
    const { url, close, closed, server } = await started(app);
    const [unused, idle, busy] = [await openSocket(url), await openSocket(url), await openSocket(url)];
    idle.socket.write(requestFor('/'));
    busy.socket.write(requestFor('/slow'));
    await Promise.all([entered, vi.waitFor(() => expect(idle.received).toContain('quick'))]);

    const closing = close();
    await Promise.all([unused.closed, idle.closed]);
    expect(server.listening).toBe(false);
    release.open();
    await Promise.all([closing, closed, busy.closed, close()]);
    expect(busy.received).toMatch(/Connection: close\r\n.*slow$/s);
    expect(events).toEqual(['answered', 'closed']);
    expect(process.listenerCount('SIGINT')).toBe(listeners);
  });

  test('lets a slow client read a long answer to its end', async () => {
    const size = 32 * 1024 * 1024;
    const { url, close } = await started(new Bottle().get('/', () => Buffer.alloc(size)));
    const [res] = await once(get(url), 'response');
    const closing = close();
    expect(Buffer.concat(await res.toArray()).length).toBe(size);
    await closing;
  });

  test('cuts a stream that outlasts the timeout', async () => {
    const app = quietApp().get('/', async function* () {
      yield 'first';
      await gate();
    });
    const { url, close } = await started(app, { shutdownTimeout: 0.05 });
    const client = await openSocket(url);
    client.socket.write(requestFor('/'));
    await vi.waitFor(() => expect(client.received).toContain('first'));
    await Promise.all([close(), client.closed]);
    expect(app.warnings).toEqual([expect.stringContaining('cut 1 connection')]);
  });

  test('closes the plugins of mounted apps too, once each, when the last server of the app stops', async () => {
    const [shared, inner] = [closer(vi.fn()), closer(vi.fn())];
    const child = new Bottle().get('/', () => '');
    const app = new Bottle().mount('/a/', child).mount('/b/', child);
    for (const plugin of [shared, inner]) child.install(plugin);
    app.install(shared);
    const [first, second] = [await started(app), await started(app)];
    await first.close();
    expect(shared.close).not.toHaveBeenCalled();
    await second.close();
    expect([shared.close.mock.calls.length, inner.close.mock.calls.length]).toEqual([1, 1]);
  });

  test.each([
    [() => Promise.reject(new Error('stuck')), /stuck/],
    [gate, /did not finish/],
  ])('rejects when a plugin fails or hangs (%#)', async (close, message) => {
    const running = await started(new Bottle(), { plugins: closer(close), shutdownTimeout: 0.05 });
    await expect(running.close()).rejects.toThrow(message);
    await running.closed;
  });
});

describe('in a program', () => {
  const source = (rest) => `import { get, install, run } from 'bottle-middleware';
    get('/slow', async () => {
      console.log('entered');
      await new Promise((done) => setTimeout(done, 200));
      return 'finished';
    });
    get('/never', () => (console.log('entered'), new Promise(() => {})));
    install({ apply: (callback) => callback, close: () => console.log('plugin closed') });
    ${rest}`;

  async function launch(rest) {
    const cwd = tempFolder({ 'app.mjs': source(rest) }, { inProject: true });
    const program = start(process.execPath, ['app.mjs'], { cwd });
    const printed = (pattern) => vi.waitUntil(() => pattern.exec(program.output), { timeout: 30_000 });
    return Object.assign(program, { cwd, printed, url: (await printed(/Listening on (\S+)/))[1] });
  }

  test.each(['SIGINT', 'SIGTERM'])('%s ends it gracefully, even with a timer left', async (signal) => {
    const program = await launch(`setInterval(() => {}, 1000);
      await (await run({ port: 0 })).closed;
      console.log('after');`);
    const answer = send(program.url, '/slow?a=1');
    await program.printed(/entered/);
    program.child.kill(signal);
    expect((await answer).text).toBe('finished');
    expect(await program.exited).toBe(0);
    expect(program.output).toMatch(/127\.0\.0\.1 GET \/slow\?a=1 200\nplugin closed\nafter\n$/);
  });

  test('a further signal cuts the requests short', async () => {
    const program = await launch('run({ port: 0, shutdownTimeout: Infinity });');
    const answer = send(program.url, '/never').catch((error) => error.code);
    await program.printed(/entered/);
    const insisting = setInterval(() => program.child.kill('SIGINT'), 100);
    onTestFinished(() => clearInterval(insisting));
    expect(await answer).toBe('ECONNRESET');
    await program.printed(/plugin closed/);
  });

  test('a program with its own signal listener decides when to exit', async () => {
    const program = await launch(`process.once('SIGTERM', () => setTimeout(() => process.exit(7), 1300));
      run({ port: 0 });`);
    program.child.kill('SIGTERM');
    expect(await program.exited).toBe(7);
    expect(program.output).toContain('plugin closed');
  });

  test('the reloader restarts it when its file changes', async () => {
    const version = (text) => `get('/', () => '${text}'); run({ port: 0, reloader: true, interval: 0.05 });`;
    const program = await launch(version('one'));
    writeFiles(program.cwd, { 'app.mjs': source(version('two')) });
    const [, url] = await program.printed(/Reloading.*plugin closed\nListening on (\S+)/s);
    expect((await send(url, '/')).text).toBe('two');
    program.child.kill('SIGTERM');
    expect(await program.exited).toBe(0);
  });
});

test('refuses an option that it would ignore', async () => {
  await expect(started(new Bottle(), { certfile: 'a.pem' })).rejects.toThrow(/no option 'certfile'/);
  await expect(run(new Bottle(), 3000)).rejects.toThrow(/options such as/);
});

test.each(['http://127.0.0.1', '127.0.0.1:3000', '[::1]', 'unix:'])('refuses the host %s', async (host) => {
  await expect(started(new Bottle(), { host })).rejects.toThrow(/without a scheme or port/);
});

test('a plugin target that is none is named, and its exports are not printed', async () => {
  const file = join(tempFolder({ 'db.mjs': "export const password = 'hunter2';" }), 'db.mjs');
  await expect(started(new Bottle(), { plugins: file })).rejects.toThrow(
    `${file} is not a plugin. Name the export that is one: ${file}:name.`,
  );
});
