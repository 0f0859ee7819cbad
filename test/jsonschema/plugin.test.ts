import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { bodyParser } from '@koa/bodyparser';
import { Bottle, htmlEscape, methodOverride, request } from 'bottle-middleware';
import { checkSchemas, JSONSchemaPlugin, SchemaValidationError } from 'bottle-middleware/jsonschema';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { writeFiles } from '../support/files.js';
import { hosts, serve } from '../support/hosts.js';
import { appWithSchemas, debugUntilTestEnds, guarded, sendJson } from './support.js';

const ok = () => 'ok';
const needs = (key) => ({ required: [key] });
const missing = (key) => [`failed constraint: required: ['${key}']`];

describe('finding the schema', () => {
  test.each([
    ['/login', '/login', 'login.json'],
    ['/admin/users/', '/admin/users/', 'admin.users.json'],
    ['/admin/users/<id:int>', '/admin/users/7', 'admin.users.id.json'],
    ['/users/<name:re:\\w(@\\w)?>', '/users/a', 'users.name.json'],
    ['/files/<name:re:[^/]+>/:old', '/files/a/b', 'files.name.old.json'],
    ['/', '/', '.json'],
  ])('%s is guarded by its file', async (rule, path, file) => {
    const base = await serve(appWithSchemas({ [file]: false }).put(rule, ok));
    expect((await sendJson(base, path, {}, 'PUT')).status).toBe(400);
  });

  test("a method's own file comes first, and a route without a file is let be", async () => {
    const app = appWithSchemas({ 'x.json': needs('any'), 'x.PUT.json': needs('put') });
    const base = await serve(app.route(['/x', '/y'], { method: ['GET', 'PUT', 'PATCH', 'DELETE'] }, ok));
    expect((await sendJson(base, '/x', {}, 'PUT')).json.validation_errors).toEqual(missing('put'));
    expect((await sendJson(base, '/x', {}, 'PATCH')).json.validation_errors).toEqual(missing('any'));
    for (const [method, path] of [
      ['GET', '/x'],
      ['DELETE', '/x'],
      ['PUT', '/y'],
    ]) {
      expect((await send(base, path, { method })).text).toBe('ok');
    }
  });

  test.each(hosts)('neither a mount nor a prefix in $name changes the name', async (host) => {
    const child = appWithSchemas({ 'login.json': needs('a') }).post('/login', ok);
    const base = await host.serve(new Bottle().mount('/<tenant>/', child), '/api');
    expect((await sendJson(base, '/api/acme/login', {})).json.validation_errors).toEqual(missing('a'));
  });

  test("one plugin in two apps uses each app's files", async () => {
    const plugin = new JSONSchemaPlugin();
    for (const key of ['a', 'b']) {
      const app = appWithSchemas({ 'x.json': needs(key) }).post('/x', ok);
      app.install(plugin);
      expect((await sendJson(await serve(app), '/x', {})).json.validation_errors).toEqual(missing(key));
    }
  });

  test('methods chooses the requests, in any case', async () => {
    const app = appWithSchemas({ 'x.json': false }, { methods: ['get'] });
    const base = await serve(app.route('/x', { method: ['GET', 'POST'] }, ok));
    expect((await send(base, '/x')).status).toBe(400);
    expect((await send(base, '/x', { method: 'HEAD' })).status).toBe(400);
    expect((await send(base, '/x', { method: 'POST' })).status).toBe(200);
  });

  test('schemaName gives the names to try for each request', async () => {
    const schemaName = async () => [`schemas/${request.query.get('v')}.json`, 'schemas/old.json'];
    const app = appWithSchemas({ 'new.json': needs('new'), 'old.json': needs('old') }, { schemaName });
    const base = await serve(app.post('/x', ok));
    expect((await sendJson(base, '/x?v=new', {})).json.validation_errors).toEqual(missing('new'));
    expect((await sendJson(base, '/x?v=other', {})).json.validation_errors).toEqual(missing('old'));
  });

  test.each(['v2', 'v2.json'])('schemaName may call schemas/v2.json %s', async (name) => {
    const { faults } = await guarded(
      {},
      { files: { 'v2.json': needs('a') }, options: { schemaName: () => name } },
    );
    expect(await faults({})).toEqual(["required: ['a']"]);
  });

  test('schemaLookup gives the schema, of which false and {} are two, or nothing', async () => {
    const schemas = { no: false, any: {}, none: null };
    const app = quietApp().post('/<name>', ok);
    app.install(new JSONSchemaPlugin({ schemaLookup: ({ request }) => schemas[request.urlArgs.name] }));
    const base = await serve(app);
    const statuses = (name) =>
      Promise.all(['1', ''].map(async (body) => (await sendJson(base, `/${name}`, body)).status));
    expect(await statuses('no')).toEqual([400, 400]);
    expect(await statuses('any')).toEqual([200, 400]);
    expect(await statuses('none')).toEqual([200, 200]);
    expect(await statuses('unknown')).toEqual([200, 200]);
  });

  test('a route can skip the plugin by its name', async () => {
    const app = appWithSchemas({ 'x.json': false }).post('/x', { skip: 'jsonschema' }, ok);
    expect((await sendJson(await serve(app), '/x', {})).text).toBe('ok');
  });

  test('an app without a folder is warned, once', async () => {
    const app = quietApp().post('/x', ok);
    app.install(new JSONSchemaPlugin());
    const base = await serve(app);
    await sendJson(base, '/x', {});
    await sendJson(base, '/x', {});
    expect(app.warnings).toEqual([expect.stringContaining('app.resources.addPath')]);
  });

  test.each(['missing', 'schemas'])('a path to the wrong folder, %s, is warned of', (name) => {
    const app = appWithSchemas({ 'x.json': false }).post('/x', ok);
    app.resources.path.length = 0;
    app.resources.addPath(join(app.folder, name));
    checkSchemas(app);
    expect(app.warnings).toEqual([expect.stringContaining(`no folder ${join(app.folder, name, 'schemas')}`)]);
  });

  test.each([{ schema_name: ok }, { methods: 'PUT, POST' }, { schemaLookup: {} }])(
    'refuses the options %o',
    (options) => {
      expect(() => new JSONSchemaPlugin(options)).toThrow(expect.objectContaining({ code: 'SCHEMA_OPTION' }));
    },
  );
});

describe('other methods', () => {
  async function overridable(schemas, method) {
    const app = appWithSchemas(schemas).route('/x', { method }, ok);
    app.install(methodOverride({ methods: ['GET', 'DELETE', 'PUT', 'PATCH'] }));
    return serve(app);
  }

  test('a route for ANY is checked by the method of the request', async () => {
    const base = await overridable({ 'x.PUT.json': needs('put'), 'x.ANY.json': needs('any') }, 'ANY');
    expect((await sendJson(base, '/x', {}, 'PUT')).json.validation_errors).toEqual(missing('put'));
    expect((await sendJson(base, '/x', {})).json.validation_errors).toEqual(missing('any'));
    expect((await send(base, '/x')).text).toBe('ok');
  });

  test.each(['GET', 'DELETE', 'PUT', 'PATCH'])(
    'a POST to ANY that claims to be %s is still checked',
    async (method) => {
      const base = await overridable({ 'x.POST.json': needs('post') }, 'ANY');
      expect((await sendJson(base, `/x?_method=${method}`, {})).json.validation_errors).toEqual(
        missing('post'),
      );
    },
  );

  test('an override meets the schema of the route that it leads to', async () => {
    const base = await overridable({ 'x.PUT.json': needs('put'), 'x.json': true }, ['POST', 'PUT', 'DELETE']);
    expect((await sendJson(base, '/x?_method=PUT', {})).json.validation_errors).toEqual(missing('put'));
    expect((await send(base, '/x?_method=DELETE', { method: 'POST' })).text).toBe('ok');
  });
});

describe('the payload', () => {
  test.each(hosts.flatMap((host) => [false, true].map((parses) => ({ ...host, parses }))))(
    'gets the same answers in $name (parsed by the host: $parses)',
    async (host) => {
      const app = appWithSchemas({
        'x.json': { type: ['object', 'null', 'integer', 'boolean'], ...needs('a') },
      });
      app
        .post('/x', ok)
        .error(400, (error) => (error instanceof SchemaValidationError ? error : { error: error.body }));
      const server = host.create();
      if (host.parses) {
        server.use(
          host.family === 'koa' ? bodyParser({ jsonStrict: false }) : host.framework.json({ strict: false }),
        );
      }
      server.use(host.bottleMiddleware(app));
      const base = await host.listen(server);

      expect((await post(base, '/x', 'text/plain', '{"a":1}')).json.error).toBe(
        'content type application/json required',
      );
      expect((await sendJson(base, '/x', '')).json.error).toBe('json payload required');
      expect((await sendJson(base, '/x', {})).json.validation_errors).toEqual(missing('a'));
      for (const body of ['null', '0', 'false', '{"a":1}']) {
        expect((await post(base, '/x', 'Application/JSON; charset=utf-8', body)).text).toBe('ok');
      }
    },
  );

  test('that cannot be parsed is a 400, and one past a limit keeps its own answer', async () => {
    const { post } = await guarded({}, { config: { 'limits.body': 50, 'limits.depth': 2 } });
    expect(await post('{"a"')).toMatchObject({
      status: 400,
      text: expect.stringContaining('json payload could not be parsed'),
    });
    expect((await post('[[[1]]]')).text).toContain('limits.depth');
    expect((await post({ a: 'x'.repeat(60) })).status).toBe(413);
  });

  test('reaches the handler unchanged', async () => {
    const { post } = await guarded({ properties: { n: { type: 'integer', default: 1 } } });
    expect((await post({ other: '4' })).json).toEqual({ payload: { other: '4' } });
    expect((await post({ n: '4' })).status).toBe(400);
  });
});

describe('SchemaValidationError', () => {
  const schema = { properties: { list: { items: { required: ['id'], additionalProperties: false } } } };
  const body = { list: [{ 'a/b': 1 }] };

  test.each([undefined, (_error, { response }) => response, (error) => error])(
    'is sent as JSON (handler: %s)',
    async (handler) => {
      const { app, post } = await guarded(schema);
      if (handler) app.error(400, handler);
      const { status, headers, json } = await post(body);
      expect([status, headers['content-type']]).toEqual([400, 'application/json']);
      expect(json).toEqual({
        error: 'payload failed json schema validation',
        validation_errors: [
          "failed constraint: properties.list.items.required: ['id']",
          'failed constraint: properties.list.items.additionalProperties: False',
        ],
      });
    },
  );

  test('can be shown as HTML', async () => {
    const { app, post } = await guarded(needs('a'));
    app.error(400, (error, { response }) => {
      response.contentType = 'text/html';
      return error.validationErrors.map((line) => `<li>${htmlEscape(line)}</li>`).join('');
    });
    expect(await post({})).toMatchObject({
      status: 400,
      headers: { 'content-type': 'text/html' },
      text: '<li>failed constraint: required: [&#039;a&#039;]</li>',
    });
  });

  test('has the place of each violation in the data', async () => {
    const { app, post } = await guarded(schema);
    app.error(400, (error) => error.details);
    expect((await post(body)).json).toMatchObject([
      { part: 'body', path: '/list/0', key: 'id', keyword: 'required' },
      { part: 'body', path: '/list/0', key: 'a/b', keyword: 'additionalProperties' },
    ]);
  });
});

describe('reading and compiling', () => {
  test('outside debug mode the files are needed only once', async () => {
    const { app, faults } = await guarded({ $ref: 'y.json' }, { files: { 'y.json': needs('a') } });
    expect(await faults({ a: 1 })).toEqual([]);
    rmSync(app.folder, { recursive: true });
    expect(await faults({})).toEqual(["required: ['a']"]);
  });

  test.each([false, true])('further requests compile nothing (debug: %s)', async (inDebugMode) => {
    if (inDebugMode) debugUntilTestEnds();
    let compiled = 0;
    const ajv = { code: { process: (code) => (compiled++, code) } };
    for (const options of [{ ajv }, { ajv, schemaLookup: () => needs('a') }]) {
      const { faults } = await guarded(needs('a'), { options });
      await faults({});
      const atFirst = compiled;
      await faults({});
      await faults({ a: 1 });
      expect([atFirst > 0, compiled]).toEqual([true, atFirst]);
    }
  });

  test('debug mode follows edits, to referenced and broken files too', async () => {
    debugUntilTestEnds();
    const { app, faults } = await guarded({ $ref: 'y.json' }, { files: { 'y.json': needs('a') } });
    expect(await faults({})).toEqual(["required: ['a']"]);
    writeFiles(app.folder, { 'schemas/y.json': '{' });
    await expect(faults({})).rejects.toThrow('y.json');
    writeFiles(app.folder, { 'schemas/y.json': JSON.stringify(needs('b')) });
    expect(await faults({})).toEqual(["required: ['b']"]);
  });
});

describe('a schema file that cannot be used', () => {
  test('fails its route if it is a link that leads nowhere', async () => {
    const app = appWithSchemas({ 'other.json': {} }).post('/x', () => 'ok');
    symlinkSync('missing.json', join(app.folder, 'schemas/x.json'));
    expect((await sendJson(await serve(app), '/x', {})).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'SCHEMA' }]);
  });

  test.runIf(process.platform === 'linux')('gets one warning if its name is in another case', async () => {
    const app = appWithSchemas({ 'x.post.json': false }).post('/x', () => 'ok');
    const base = await serve(app);
    await sendJson(base, '/x', {});
    await sendJson(base, '/x', {});
    expect(app.warnings).toEqual([expect.stringContaining('x.post.json: the case of its name differs')]);
  });
});
