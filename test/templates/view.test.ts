import { HTTPResponse, request, template, view } from 'bottle-middleware';
import express from 'express';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { everyServer, expressHosts, serve } from '../support/hosts.js';

const FORM = 'application/x-www-form-urlencoded';
const withRequest = (text) => `% from bottle import request\n${text}`;

describe('view', () => {
  test.each([
    ['an object', () => ({ a: 1 }), '1'],
    ['a Map', () => new Map([['a', 2]]), '2'],
    ['a promise', async () => ({ a: 3 }), '3'],
    ['nothing', () => {}, 'default'],
    ['text', () => '{{a}}', '{{a}}'],
    ['an array', () => [1], '[1]'],
    ['a response', () => new HTTPResponse({ a: 1 }), '{"a":1}'],
  ])('given %s', async (_, handler, text) => {
    const app = quietApp();
    const defaults = { a: 'default' };
    app.get('/wrapped', view('{{a}}', defaults, handler));
    app.get('/applied', { apply: view('{{a}}', defaults) }, handler);
    app.get('/template', { template: ['{{a}}', defaults] }, handler);
    app.get('/view', { view: [{ source: '{{a}}' }, defaults] }, handler);
    const base = await serve(app);
    for (const path of ['/wrapped', '/applied', '/template', '/view'])
      expect((await send(base, path)).text).toBe(text);
  });

  test('stays synchronous, and shows the handler to introspection', () => {
    const handler = ({ id }) => ({ id });
    const app = quietApp();
    app.get('/<id>', view('{{id}}', handler));
    expect(app.routes[0].getUndecoratedCallback()).toBe(handler);
    expect(app.routes[0].callback({ id: 7 })).toBe('7');
  });
});

describe('the plugin', () => {
  test('takes an options object, can be skipped, and sends HTML', async () => {
    const app = quietApp();
    app.get('/page', { template: { name: 'page', lookup: [tempFolder({ 'page.tpl': '{{a}}' })] } }, () => ({
      a: 1,
    }));
    app.get('/data', { template: '{{a}}', skip: 'template' }, () => ({ a: 1 }));
    const base = await serve(app);
    expect(await send(base, '/page')).toMatchObject({
      text: '1',
      headers: { 'content-type': expect.stringMatching(/^text\/html/) },
    });
    expect((await send(base, '/data')).json).toEqual({ a: 1 });
  });

  test('adds nothing to other routes, whatever the app has under [template]', () => {
    const app = quietApp();
    app.config.set('template.name', 'dark');
    const handler = () => {};
    app.get('/', { skip: 'json' }, handler);
    expect(app.routes[0].call).toBe(handler);
  });

  test('logs a faulty template, and tells the client nothing of it', async () => {
    const app = quietApp();
    app.get('/', { template: '{{secret}}' }, () => ({}));
    const { status, text } = await send(await serve(app), '/');
    expect([status, text.includes('secret'), app.errors[0].code]).toEqual([500, false, 'TEMPLATE_RUNTIME']);
  });
});

describe("the request's body", () => {
  const lookup = () =>
    tempFolder({
      'page.tpl': '% count()\n% rebase("layout")\n',
      'computed.tpl': '% count()\n% try:\n% include("lay" + "out")\n% except:\nhidden\n% end',
      'layout.tpl': withRequest('{{request.params.q}} {{request.forms.get("a")}} {{request.POST["a"]}}'),
    });

  test.each(everyServer)('is read first if a layout uses the form, in $name', async (server) => {
    const app = quietApp();
    let renders = 0;
    app.post('/', { template: { name: 'page', lookup: lookup() } }, () => ({ count: () => renders++ }));
    expect((await post(await server.serve(app), '/?q=1', FORM, 'a=é')).text).toBe('1 é é');
    expect(renders).toBe(1);
  });

  test.each(expressHosts)('comes from the parser of $name', async (host) => {
    const app = quietApp();
    app.post('/', { template: { name: 'layout', lookup: lookup() } }, () => {});
    const server = host.create().use(express.urlencoded({ extended: false }), host.bottleMiddleware(app));
    expect((await post(await host.listen(server), '/', FORM, 'a=1&q=2')).text).toBe('2 1 1');
  });

  test.each([
    '% include("computed")',
    withRequest('% count()\n% asked = request\n {{asked.forms.a}} {{asked.params.a}}'),
    withRequest('% count()\n {{getattr(request, "forms").a}} 1'),
  ])('is read before the one render of %j', async (source) => {
    const app = quietApp();
    let renders = 0;
    app.post('/', { template: { source, lookup: lookup() } }, () => ({ count: () => renders++ }));
    expect([(await post(await serve(app), '/', FORM, 'a=1')).text, renders]).toEqual([' 1 1', 1]);
  });

  test('is refused only if the render gets to it', async () => {
    const app = quietApp();
    const source = withRequest('% if request.query.use:\n{{request.forms.a}}\n% end\n{{post.files}}');
    app.post('/', { template: source, 'limits.body': 1 }, () => ({ post: { files: 2 } }));
    const base = await serve(app);
    expect((await post(base, '/', FORM, 'a=too+long')).text).toBe('2');
    expect((await post(base, '/?use=1', FORM, 'a=too+long')).status).toBe(413);
  });

  test('gives JSON and uploads', async () => {
    const app = quietApp();
    app.post(
      '/',
      { template: withRequest('{{request.json}} {{!list(f.filename for f in request.files.values())}}') },
      () => {},
    );
    const base = await serve(app);
    expect((await post(base, '/', 'application/json', '[1, null]')).text).toBe('[1, None] []');
    const body = new FormData();
    body.set('photo', new Blob(['x']), 'me.png');
    expect(await (await fetch(base, { method: 'POST', body })).text()).toBe(" ['me.png']");
  });

  test('is left alone if no template uses it', async () => {
    const app = quietApp();
    app.post('/', { template: withRequest('{{request.method}}'), 'limits.body': 1 }, () => {});
    expect((await post(await serve(app), '/', FORM, 'a=too+long')).text).toBe('POST');
  });

  test('must be awaited before a bare template(), which says so', async () => {
    const app = quietApp();
    const page = () => template(withRequest('[{{request.forms.a}}]'));
    app.route('/bare', { method: ['GET', 'POST'] }, page);
    app.post('/awaited', () => request.forms().then(page));
    const base = await serve(app);
    expect((await send(base, '/bare')).text).toBe('[]');
    expect((await post(base, '/awaited', FORM, 'a=1')).text).toBe('[1]');
    expect((await post(base, '/bare', FORM, 'a=1')).status).toBe(500);
    expect(app.errors).toMatchObject([
      { code: 'TEMPLATE_BODY', line: 2, message: expect.stringContaining('await request.forms()') },
    ]);
  });
});

describe('the module bottle', () => {
  async function answerTo(source, headers = {}) {
    const app = quietApp();
    app.config.set('site.name', 'Shop');
    app.addHook('before_request', ({ request }) => void Object.assign(request, { user: { name: 'Ada' } }));
    app.get(
      '/items/<id:int>',
      { name: 'item', template: `% from bottle import *\n${source}` },
      (_, context) => ({ given: context.request }),
    );
    const answer = await send(await serve(app, '/shop'), '/shop/items/7?q=a&q=b', {
      headers: { host: 'example.org', ...headers },
    });
    return { ...answer, error: app.errors[0] };
  }

  test.each([
    ['request.path, request.script_name, request.fullpath', "'/items/7', '/shop/', '/shop/items/7'"],
    [
      'request.url, request.urlparts.netloc, request.query_string',
      "'http://example.org/shop/items/7?q=a&q=b', 'example.org', 'q=a&q=b'",
    ],
    [
      'request.query.q, request.GET.getall("q"), request.params["q"], request.json',
      "'b', ['a', 'b'], 'b', None",
    ],
    [
      'request.headers["x-requested-with"], request.get_header("No", 1), request.is_xhr',
      "'XMLHttpRequest', 1, True",
    ],
    ['request.cookies.a, request.get_cookie("a"), request.get_cookie("a", 0, secret="s")', "'1', '1', 0"],
    [
      'request.environ["PATH_INFO"], request["REQUEST_METHOD"], request.get("X"), request.remote_addr',
      "'/items/7', 'GET', None, '127.0.0.1'",
    ],
    [
      'request.url_args, request.route.rule, request.user.name, given.script_name',
      "{'id': 7}, '/items/<id:int>', 'Ada', '/shop/'",
    ],
    [
      'request.app.config["site.name"], url("item", id=1, a="b"), app().get_url("item", id=2)',
      "'Shop', '/shop/items/1?a=b', '/shop/items/2'",
    ],
    [
      'request.app.config.get("no", 1), isinstance(app().config, dict), "site.name" in app().config',
      '1, True, True',
    ],
    ['response.status, response.status_code', "'200 OK', 200"],
  ])('gives %s', async (code, values) => {
    const { text } = await answerTo(`{{!(${code})}}`, {
      'x-requested-with': 'XMLHttpRequest',
      cookie: 'a=1',
    });
    expect(text).toBe(`(${values})`);
  });

  test.each([
    ...'native host scope cache state signal content copy __dict__ constructor'
      .split(' ')
      .map((name) => `request.${name}`),
    ...['given.native', 'getattr(request, "native")', 'request["native"]', '"{0.native}".format(request)'],
    ...[
      'request.app.router',
      'request.app.config.loadModule',
      'request.route.config.loadConfig',
      'request.route.callback',
      'response.headers.lists',
    ],
  ])('hides %s', async (code) => {
    expect((await answerTo(`{{${code}}}`)).error.reason).toMatch(/^(?:Attribute|Key)Error/);
  });

  test("accepts the app's import line, and refuses a call of what only the app can use", async () => {
    expect((await answerTo('% from bottle import route, run, static_file\nfine')).text).toBe('fine');
    expect((await answerTo('% run(port=1)')).error.reason).toContain('cannot call bottle.run');
  });

  test('lets a template redirect', async () => {
    expect(await answerTo('% redirect("/login")')).toMatchObject({ status: 303, error: undefined });
  });

  test('renders another template only by its name', async () => {
    expect((await answerTo('{{template("{{1}}")}}')).error.code).toBe('TEMPLATE_NOT_FOUND');
  });
});
