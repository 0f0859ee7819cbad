import { abort, redirect, template } from 'bottle-middleware';
import { beakerSession, PythonValue } from 'bottle-middleware/beaker';
import { describe, expect, test } from 'vitest';
import { answering, gate, legacyService, migrating, stoppedService } from '../migrate/support.js';
import { quietApp } from '../support/apps.js';
import { tempFolder } from '../support/files.js';
import { everyServer, serve } from '../support/hosts.js';
import { browser, COOKIE, filesIn, inFiles, sessionApp } from './support.js';

const sessionOf = ({ request }) => request.environ['beaker.session'];

test.each(everyServer)('in $name, a login outlasts a redirect, beside other cookies', async (server) => {
  const { app } = await sessionApp(inFiles());
  app.get('/enter', ({ session }, { response }) => {
    response.setCookie('theme', 'dark');
    session.set('user', 'ada').save();
    redirect('/me');
  });
  const base = await server.serve(app);
  const { status, headers } = await browser().get(base, '/enter');
  expect([status, headers['set-cookie'].length]).toEqual([303, 2]);
  expect(await browser(headers['set-cookie'].map((line) => line.split(';')[0]).join('; ')).user(base)).toBe(
    'ada',
  );
});

test("a session is a Map of the app's own keys", async () => {
  const { withSession } = await sessionApp(COOKIE);
  const visitor = browser();
  const id = await withSession(visitor, (session) => {
    expect([session instanceof Map, session.isNew, session.size]).toEqual([true, true, 0]);
    session.set('a', 1).set('b', null).set('c', 3).save();
    return session.id;
  });
  await withSession(visitor, (session) => {
    expect([session.id, session.isNew, session.get('_creation_time')]).toEqual([
      id,
      false,
      expect.any(Number),
    ]);
    expect([session.delete('c'), session.delete('c'), session.delete(undefined)]).toEqual([
      true,
      false,
      false,
    ]);
    expect([[...session.keys()], session.get('b', 2), session.get('c', 2)]).toEqual([['a', 'b'], null, 2]);
    session.clear();
    expect([session.size, session.has('_creation_time')]).toEqual([0, true]);
  });
});

test("Node 26's ways to insert reach the session", async () => {
  const { withSession } = await sessionApp(COOKIE);
  const visitor = browser();
  await withSession(visitor, (session) => {
    session.getOrInsert('cart', []).push(1);
    session.getOrInsertComputed('cart', () => []).push(2);
    session.save();
  });
  expect(await withSession(visitor, (session) => session.getOrInsert('cart', []))).toEqual([1, 2]);
});

test('a request that does not use its session leaves no trace, even with session.auto', async () => {
  const options = inFiles({ 'session.auto': true });
  const { app, base } = await sessionApp(options);
  app.get('/public', () => 'hello');
  expect((await browser().get(base, '/public')).headers['set-cookie']).toBeUndefined();
  expect(filesIn(options['session.data_dir'])).toEqual({});
});

test('hooks, error handlers, templates and mounted apps find the one session in environ', async () => {
  const app = quietApp();
  const note = (context, step) => sessionOf(context).get('steps').push(step);
  app.addHook('before_request', (context) => void sessionOf(context).set('steps', ['before']));
  app.addHook('after_request', (context) => {
    note(context, 'after');
    sessionOf(context).set('last', sessionOf(context).get('steps').join()).save();
  });
  app.error(403, (_, context) => void note(context, 'error'));
  app.install(beakerSession(inFiles()));
  const child = quietApp();
  child.get('/', (_, context) => abort(403, note(context, 'child')));
  app.mount('/child/', child);
  const page =
    "% s = request.environ['beaker.session']\n{{s['last']}} {{s.get('no', 1)}} {{'no' in s}} {{s.pop('flash', '-')}}";
  app.get('/page', (_, { request }) => template(page, { request }));
  const [base, visitor] = [await serve(app), browser()];
  await visitor.get(base, '/child/');
  expect((await visitor.get(base, '/page')).text, app.errors[0]).toBe('before,child,error,after 1 False -');
});

test('a template calculates with a Decimal through its text', () => {
  expect(template('{{float(str(total)) * 3}}', { total: PythonValue.decimal('1.50') })).toBe('4.5');
});

test("a mounted app's own sessions are apart from its parent's", async () => {
  const { app, base } = await sessionApp(COOKIE);
  const { app: child } = await sessionApp({ ...COOKIE, 'session.key': 'child' });
  app.mount('/child/', child);
  const seen = [];
  for (const name of ['before_request', 'after_request'])
    app.addHook(name, (context) => void seen.push(sessionOf(context).get('user')));
  const visitor = browser();
  await visitor.get(base, '/child/login');
  expect([visitor.cookie, seen]).toEqual([expect.stringMatching(/^child=/), [undefined, undefined]]);
  expect((await visitor.get(base, '/child/me')).json.user).toBe('Zoë');
});

test('one route can apply the plugin, or skip it', async () => {
  const app = quietApp();
  app.get('/login', { apply: [beakerSession(COOKIE)] }, ({ session }) => session.set('user', 'ada').save());
  const other = await sessionApp(COOKIE);
  other.app.get('/plain', { skip: ['beaker'] }, (args, context) => [args, sessionOf(context) ?? null]);
  const visitor = browser();
  await visitor.get(await serve(app), '/login');
  expect([await visitor.user(other.base), (await visitor.get(other.base, '/plain')).json]).toEqual([
    'ada',
    [{}, null],
  ]);
});

test('a wildcard called session keeps its value', async () => {
  const { app, base } = await sessionApp(COOKIE);
  app.get('/talks/<session>', ({ session }) => session);
  expect((await browser().get(base, '/talks/keynote')).text).toBe('keynote');
});

test('a save after the first chunk is warned of', async () => {
  const { app, base } = await sessionApp(COOKIE);
  app.get('/late', function* ({ session }) {
    yield 'first';
    session.save();
  });
  await browser().get(base, '/late');
  expect(app.warnings).toEqual([expect.stringMatching(/GET \/late.*before the first chunk/)]);
});

describe('in a migration', () => {
  async function migratingWithLogin(answer) {
    const options = inFiles({ 'session.auto': true });
    const visitor = browser();
    await visitor.get((await sessionApp(options)).base, '/login');
    const setup = migrating({ legacy: (await legacyService(answer)).url });
    setup.app.install(beakerSession(options));
    setup.app.addHook('before_request', (context) => void sessionOf(context).set('hook', 'ran'));
    return {
      ...setup,
      visitor,
      base: await serve(setup.app),
      files: () => filesIn(options['session.data_dir']),
    };
  }

  test('a forwarded request leaves the session to Python, whatever hooks do with it', async () => {
    const { app, migration, base, visitor, files } = await migratingWithLogin(
      answering('', 'text/plain', 200, { 'set-cookie': 'beaker.session.id=python' }),
    );
    app.addHook('after_request', (context) => sessionOf(context).regenerateId());
    app.get('/', migration.forward);
    const before = files();
    expect((await visitor.get(base, '/')).headers['set-cookie']).toEqual(['beaker.session.id=python']);
    expect(files()).toEqual(before);
  });

  describe('a forwarded request reads the store only if something could ask for its session', () => {
    const look = (seen) => (context) => void seen.push(sessionOf(context).size);
    const lookInPlugin = (seen) => (callback) => (args, context) => {
      look(seen)(context);
      return callback(args, context);
    };

    test.each([
      ['nothing', () => {}, []],
      ['a before_request hook', (app, seen) => app.addHook('before_request', look(seen)), [0]],
      ['an after_request hook', (app, seen) => app.addHook('after_request', look(seen)), [0]],
      ['an error handler', (app, seen) => app.error(502, (_, context) => look(seen)(context)), [0]],
      ['a plugin', (app, seen) => app.install(lookInPlugin(seen)), [0]],
      [
        'a legacy handler',
        (app, seen) => app.config.set('migrate.legacy', ({ session }) => void seen.push(session.size)),
        [0],
      ],
    ])('%s', async (_, arrange, sizes) => {
      const [commands, seen] = [[], []];
      const client = { sendCommand: async ([name]) => void commands.push(name) };
      const { app, migration } = migrating({ legacy: await stoppedService() });
      app.install(beakerSession({ 'session.type': 'ext:redis', 'session.url': client }));
      app.get('/', migration.forward);
      arrange(app, seen);
      await browser('beaker.session.id=abcdef').get(await serve(app), '/');
      expect([commands, seen]).toEqual([sizes.map(() => 'GET'), sizes]);
    });
  });

  test.each(['save', 'delete', 'invalidate'])(
    'a shadow run reads the session, and its %s() stores nothing',
    async (method) => {
      const { app, base, visitor, files, reportOf } = await migratingWithLogin(answering('{}'));
      let seen;
      app.get('/', { 'migrate.mode': 'shadow' }, ({ session }) => {
        seen = Object.fromEntries(session);
        session.set('user', 'eve')[method]();
        return {};
      });
      const before = files();
      expect((await visitor.get(base, '/')).headers['set-cookie']).toBeUndefined();
      // The service has changed nothing.
      expect(await reportOf()).toMatchObject({ differences: 1 });
      expect([seen, files(), app.errors]).toEqual([{ user: 'Zoë', hook: 'ran' }, before, []]);
    },
  );
});

describe("a shadow run's changes to the session", () => {
  const logOut = ({ session }) => void (session.delete('user'), session.save());
  const onlySave = ({ session }) => session.save();
  const AT_SESSION = { kind: 'header', where: 'session', legacy: 'removes user', port: 'changes nothing' };

  /** A second app, with the same sessions, stands for the service. */
  async function shadowing(port, { sessions = inFiles(), old = logOut, ...options } = {}) {
    const service = await sessionApp(sessions);
    service.app.get('/leave', old);
    const setup = migrating({ legacy: service.base, ...options });
    setup.app.install(beakerSession(sessions));
    setup.app.get('/leave', { 'migrate.mode': 'shadow' }, port);
    const base = await serve(setup.app);
    const logIn = async () => {
      const visitor = browser();
      await visitor.get(service.base, '/login');
      return visitor;
    };
    const leave = async () => (await (await logIn()).get(base, '/leave'), setup.reportOf());
    return { ...setup, service, base, logIn, leave };
  }

  test.each([
    ['a service with files', () => ({})],
    ['a service with cookies', () => ({ sessions: COOKIE })],
    ['a handler', () => ({ legacy: logOut })],
    ['a handler with cookies', () => ({ legacy: logOut, sessions: COOKIE })],
  ])('are compared with those of %s', async (_, optionsOf) => {
    expect(await (await shadowing(logOut, optionsOf())).leave()).toMatchObject({ matches: 1 });
    const { leave, diffs } = await shadowing(onlySave, optionsOf());
    await leave();
    expect(diffs[0].differences).toEqual([AT_SESSION]);
  });

  test('may be saved by a hook, and the keys that hooks change do not count', async () => {
    const { app, leave } = await shadowing(({ session }) => void session.delete('user'));
    app.addHook('before_request', (context) => void sessionOf(context).set('visits', 1));
    app.addHook('after_request', (context) => sessionOf(context).set('seen', 2).save());
    expect(await leave()).toMatchObject({ matches: 1, differences: 0 });
  });

  test('are a race when another request of that user overlaps', async () => {
    const [started, finish] = [gate(), gate()];
    const old = () => (started.open(), finish.opened);
    const { app, migration, base, logIn, reportOf } = await shadowing(() => {}, { old });
    app.get('/logout', migration.forward);
    const visitor = await logIn();
    const slow = browser(visitor.cookie).get(base, '/leave');
    await started.opened;
    await visitor.get(base, '/logout');
    finish.open();
    await slow;
    expect(await reportOf()).toMatchObject({ matches: 0, differences: 0, skipped: { race: 1 } });
  });

  test('block a route only the second time, since another process may have made them', async () => {
    const { leave } = await shadowing(onlySave, { verify: true });
    expect(await leave()).toMatchObject({ differences: 1, blocks: [] });
    expect(await leave()).toMatchObject({ differences: 2, blocks: [expect.anything()] });
  });

  test("a probe without credentials does not get the client's session", async () => {
    const users = [];
    const port = ({ session }) => void users.push(session.get('user'));
    await (await shadowing(port, { old: () => {}, verify: true })).leave();
    expect(users).toEqual(['Zoë', undefined]);
  });
});

describe('settings', () => {
  test("they may come from the app's config, under either prefix, and the options win", async () => {
    const cwd = tempFolder({
      'app.ini': '[session]\ntype = cookie\nkey = a\nhttponly = True\n[beaker.session]\nvalidate_key = k\n',
    });
    const app = quietApp();
    app.config.loadConfig(`${cwd}/app.ini`);
    app.install(beakerSession({ 'session.key': 'b', 'cache.type': 'memory', environKey: 'mine' }));
    app.get('/', (_, { request }) => request.environ.mine.save());
    const { headers } = await browser().get(await serve(app), '/');
    expect([headers['set-cookie'], app.warnings]).toEqual([
      [expect.stringMatching(/^b=.*; HttpOnly; Path=\/; SameSite=Lax$/)],
      [],
    ]);
  });

  test('one that is misspelt, or comes too late, is warned of', () => {
    const app = quietApp();
    app.install(beakerSession({ ...COOKIE, 'session.timout': 5 }));
    app.config.set('session.secure', true);
    expect(app.warnings).toEqual([
      expect.stringMatching(/^session\.timout is none/),
      expect.stringMatching(/^session\.secure was set after/),
    ]);
  });

  test.each([
    [{ 'session.type': 'memory' }, /'memory', which cannot be shared.*Set session\.type to 'file'/],
    [{ 'session.type': 'ext:memcached' }, /cannot be shared.*'ext:redis'/],
    [{ 'session.type': 'Cookie' }, /must be 'cookie', 'file' or 'ext:redis', not 'Cookie'/],
    [{}, /default, 'memory', cannot be shared.*load that before/],
    [{ 'session.type': 'cookie' }, /needs a session\.validate_key/],
    [{ 'session.type': 'file' }, /needs a session\.data_dir/],
    [{ 'session.type': 'ext:redis', 'session.url': 'localhost' }, /session\.url must be a redis:/],
    [
      { 'session.url': 'redis://:pa/ss@db' },
      /^session\.url must be a redis:.* in its password escaped[^@]*$/,
    ],
    [{ 'session.url': 'redis://db?db=one' }, /session\.url must have a whole number as its db/],
    [{ 'session.url': 'rediss://db?ssl_cert_reqs=no' }, /none, optional or required/],
    [{ 'session.url': 'rediss://db?ssl_ca_certs=/no/such.pem' }, /ssl_ca_certs that cannot be read/],
    [{ 'session.url': 'rediss://db?ssl_validate_ocsp=1' }, /ssl_validate_ocsp, which is not supported/],
    [{ ...COOKIE, 'session.validate_key': true }, /Beaker uses the text 'True'/],
    [{ 'session.data_dir': '.', 'session.secret': undefined }, /session\.secret is undefined.*environment/],
    [{ 'session.data_dir': '.', 'session.secret': '' }, /session\.secret must be text, and not empty/],
    [{ ...COOKIE, 'session.timeout': 'soon' }, /session\.timeout must be a whole number/],
    [{ ...COOKIE, 'session.cookie_path': '/; Secure' }, /session\.cookie_path must be/],
    [{ ...COOKIE, 'session.session_class': 'Mine' }, /is Python code/],
    [{ ...COOKIE, secret: 'x' }, /no option 'secret'.*prefix/],
    [{ ...COOKIE, beakerVersion: 1.12 }, /beakerVersion must be text/],
    ['file', /takes an object/],
  ])('%j is refused at start-up', (options, message) => {
    expect(() => quietApp().install(beakerSession(options))).toThrow(
      expect.objectContaining({ code: 'SESSION', message: expect.stringMatching(message) }),
    );
  });
});
