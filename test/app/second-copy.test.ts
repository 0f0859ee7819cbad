import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import * as ours from 'bottle-middleware';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { root, tempFolder } from '../support/files.js';
import { everyServer, serve } from '../support/hosts.js';

/** Installs the package once more. As a later version might, this copy has other names for what is private. */
function installCopy() {
  const folder = tempFolder({ 'package.json': '{}' }, { inProject: true });
  cpSync(join(root, 'dist/src'), folder, { recursive: true, filter: (path) => !path.endsWith('.d.ts') });
  for (const name of readdirSync(join(folder, 'http')).filter((each) => each.endsWith('.js'))) {
    const file = join(folder, 'http', name);
    const privateNames = /\b(?:statusNumber|ownStatusText|cookiesToSet|headerDict|soleType)\b/g;
    writeFileSync(file, readFileSync(file, 'utf8').replace(privateNames, '$&Later'));
  }
  const load = createRequire(import.meta.url);
  return { ...load(join(folder, 'index.js')), ...load(join(folder, 'jsonschema/index.js')) };
}

test("a second copy's answers and exits work as our own, on every host", async () => {
  const copy = installCopy();
  const answers = {
    error: () => new copy.HTTPError(401, 'no', { headers: { 'X-Why': ['a', 'b'] } }),
    response: () => {
      const answer = new copy.HTTPResponse({ paid: false }, '402 Pay up');
      answer.setCookie('a', '1');
      return answer;
    },
    abort: () => copy.abort(403),
    redirect: () => (copy.response.setCookie('kept', '1'), copy.redirect('/login')),
    current: () => Object.assign(copy.response, { status: 409, body: copy.request.method }),
  };
  const expected = {
    error: { status: 401, text: 'handled no', allHeaders: { 'x-why': ['a', 'b'] } },
    response: {
      status: 402,
      statusText: 'Pay up',
      json: { paid: false },
      headers: { 'set-cookie': ['a=1'] },
    },
    abort: { status: 403, text: expect.stringContaining('403 Forbidden') },
    redirect: {
      status: 303,
      headers: { location: expect.stringMatching(/\/login$/), 'set-cookie': ['kept=1'] },
    },
    current: { status: 409, text: 'GET' },
  };
  const app = quietApp().error(401, (error) => `handled ${error.body}`);
  app.hook('before_request', ({ request }) => answers[request.query.get('hook')]?.());
  app.get('/', () => 'secret').get('/<name>', ({ name }) => answers[name]());
  for (const host of everyServer) {
    const base = await host.serve(app);
    for (const name of Object.keys(answers)) {
      expect(await send(base, `/?hook=${name}`)).toMatchObject(expected[name]);
      expect(await send(base, `/${name}`)).toMatchObject(expected[name]);
    }
  }
  expect(app.errors).toEqual([]);
});

test("a second copy's guards and helpers work in our app", async () => {
  const copy = installCopy();
  const app = quietApp();
  app.install(ours.cors());
  app.get(
    '/auth',
    copy.authBasic(
      () => new ours.HTTPError(403),
      () => 'secret',
    ),
  );
  app.get('/cors', { apply: copy.cors({ origin: 'https://a.example' }) }, () => 'text');
  app.get('/file', () => copy.staticFile('package.json', root));
  app.post(
    '/valid',
    copy.validate({ body: { type: 'number' } }, async () => ({ got: await copy.request.json() })),
  );
  const base = await serve(app);

  expect((await send(base, '/auth')).status).toBe(401);
  expect((await send(base, '/auth', { headers: { authorization: 'Basic YTpi' } })).status).toBe(403);
  const { headers } = await send(base, '/cors', { headers: { origin: 'https://b.example' } });
  expect(headers['access-control-allow-origin']).toBeUndefined();
  expect((await send(base, '/file')).json.name).toBe('bottle-middleware');
  expect((await post(base, '/valid', 'application/json', '"x"')).status).toBe(422);
  expect((await post(base, '/valid', 'application/json', '1')).json).toEqual({ got: 1 });
});

test('instanceof holds across copies, and still tells the classes apart', () => {
  const copy = installCopy();
  class Refusal extends ours.HTTPError {}
  expect(copy.HTTPError).not.toBe(ours.HTTPError);
  expect(new copy.HTTPError()).toBeInstanceOf(ours.HTTPResponse);
  expect(new Refusal()).toBeInstanceOf(copy.HTTPError);
  expect(new Refusal()).toBeInstanceOf(Refusal);
  expect(new copy.HTTPResponse()).not.toBeInstanceOf(ours.HTTPError);
  expect(new ours.HTTPError()).not.toBeInstanceOf(Refusal);
  expect({ ...new ours.HTTPError() }).not.toBeInstanceOf(ours.HTTPError);
});

test("a second copy's app is refused, not served without its hooks", () => {
  const app = new (installCopy().Bottle)();
  expect(() => new ours.Bottle().mount('/a/', app)).toThrow('Mount an app');
  expect(() => new ours.Bottle().merge(app)).toThrow();
  expect(() => ours.requestListener(app)).toThrow('Expected a Bottle app');
});
