// Needs `npm ci` in examples/sqlite.
import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { abort, HTTPError, HTTPResponse, redirect } from 'bottle-middleware';
import { describe, expect, onTestFinished, test } from 'vitest';
import { SqlitePlugin } from '../../examples/sqlite/plugin.js';
import { quietApp } from '../support/apps.js';
import { openSocket, post, send } from '../support/client.js';
import { root, tempFolder } from '../support/files.js';
import { everyServer, expressHosts, serve } from '../support/hosts.js';
import { runToEnd, startExample } from '../support/programs.js';

const example = join(root, 'examples/sqlite');
const FORM = 'application/x-www-form-urlencoded';

test('the example uses this build, and type-checks', async () => {
  const resolved = createRequire(join(example, 'main.ts')).resolve('bottle-middleware');
  expect(resolved).toBe(realpathSync(join(root, 'dist/src/index.js')));
  const { code, output } = await runToEnd('npm', ['run', 'typecheck'], { cwd: example });
  expect(code, output).toBe(0);
});

test('the example keeps committed notes, and no others, across a restart', async () => {
  const env = { NOTES_SQLITE__DB: join(tempFolder(), 'notes.db') };
  const first = await startExample('sqlite/main.ts', env);
  const added = await post(first.base, '/notes', FORM, 'text=milk');
  expect([added.status, added.headers.location]).toEqual([303, `${first.base}/notes/1`]);
  expect((await post(first.base, '/notes/import', FORM, 'text=eggs&text=')).status).toBe(400);
  expect((await post(first.base, '/notes/import', FORM, 'text=tea')).json).toEqual({ ids: [2] });
  first.child.kill('SIGTERM');
  expect(await first.exited).toBe(0);

  const { base } = await startExample('sqlite/main.ts', env);
  expect((await send(base, '/notes')).json.map(({ text }) => text)).toEqual(['milk', 'tea']);
  expect((await send(base, '/notes/3')).status).toBe(404);
});

describe('the plugin', () => {
  const endings = {
    success: () => 'done',
    redirect: () => redirect('/'),
    returnedRedirect: () => new HTTPResponse('', 303),
    abort: () => abort(409),
    returnedError: () => new HTTPError(400),
    errorStatus: (response) => void (response.status = 422),
    crash: () => JSON.parse('{'),
  };

  function createApp() {
    const app = quietApp();
    app.install(new SqlitePlugin());
    onTestFinished(() => app.close());
    const prepared = (db) => db.exec('CREATE TABLE IF NOT EXISTS log (name)');
    app.get('/', ({ db }) => prepared(db).prepare('SELECT name FROM log ORDER BY name').pluck().all());
    return app.post('/<name>', async ({ name, db }, { response }) => {
      prepared(db).prepare('INSERT INTO log VALUES (?)').run(name);
      await sleep(5);
      return endings[name](response);
    });
  }

  test.each(everyServer)(
    'commits or rolls back each of many concurrent requests on $name',
    async ({ serve }) => {
      const base = await serve(createApp());
      const answers = await Promise.all(
        Object.keys(endings).map((name) => send(base, `/${name}`, { method: 'POST' })),
      );
      expect(answers.map(({ status }) => status)).toEqual([200, 303, 303, 409, 400, 422, 500]);
      expect((await send(base, '/')).json).toEqual(['redirect', 'returnedRedirect', 'success']);
    },
  );

  test.each(expressHosts)("works behind the host's body parser on $name", async (host) => {
    const server = host.create().use(host.framework.json(), host.bottleMiddleware(createApp()));
    const answer = await post(await host.listen(server), '/success', 'application/json', '{"a":1}');
    expect(answer).toMatchObject({ status: 200, text: 'done' });
  });

  test('leaves a large upload to the handler', async () => {
    const app = createApp().put('/photo', async ({ db }, { request }) => [
      db.open,
      (await request.files()).get('photo').size,
    ]);
    const body = new FormData();
    body.append('photo', new File([Buffer.alloc(3_000_000)], 'a.png'));
    const answer = await fetch(`${await serve(app)}/photo`, { method: 'PUT', body });
    expect(await answer.json()).toEqual([true, 3_000_000]);
  });

  test('a client that is slow to send holds up nobody', async () => {
    const base = await serve(createApp());
    const { socket } = await openSocket(base);
    socket.write('POST /success HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nx');
    expect((await send(base, '/')).json).toEqual([]);
  });

  test("takes its settings from an INI file, or from a route's options", async () => {
    const folder = tempFolder({
      'good.ini': '[sqlite]\ntimeout = 70',
      'bad.ini': '[sqlite]\ntimeout = soon',
    });
    const app = createApp();
    const settings = ({ db }) => [db.name, db.pragma('busy_timeout', { simple: true })];
    app.get('/app', settings).get('/own', { 'sqlite.db': join(folder, 'own.db') }, settings);
    app.get('/none', (args) => Object.keys(args));
    app.config.loadConfig(join(folder, 'good.ini'));
    expect(() => app.config.loadConfig(join(folder, 'bad.ini'))).toThrow(/bad\.ini:2: .*milliseconds/);
    const base = await serve(app);
    expect((await send(base, '/app')).json).toEqual([':memory:', 70]);
    expect((await send(base, '/own')).json).toEqual([join(folder, 'own.db'), 70]);
    expect((await send(base, '/none')).json).toEqual([]);
  });
});
