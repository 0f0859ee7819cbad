import { request } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { everyServer } from '../support/hosts.js';

describe.each(everyServer)('$name: the request', (server) => {
  /** What `read` gives inside a request to /app<path>. */
  async function inRequest(read, path = '/x', options = {}) {
    let result;
    const app = quietApp().route(
      '/<rest:re:.*>',
      { method: 'ANY' },
      async () => void (await (result = (async () => read(app))())),
    );
    await send(await server.serve(app, '/app'), `/app${path}`, {
      ...options,
      headers: { host: 'example.org', ...options.headers },
    });
    return result;
  }

  test('tells its address', async () => {
    const read = () => [
      request.path,
      request.fullpath,
      request.queryString,
      request.url,
      request.urlparts,
      request.urlArgs,
      request.route.rule,
    ];
    expect(await inRequest(read, '/a%20b/é'.replace('é', '%C3%A9') + '?q=%20#hash')).toEqual([
      '/a b/é',
      '/app/a b/é',
      'q=%20',
      'http://example.org/app/a%20b/%C3%A9?q=%20',
      { scheme: 'http', host: 'example.org', path: '/app/a%20b/%C3%A9', query: 'q=%20', fragment: '' },
      { rest: 'a b/é' },
      '/<rest:re:.*>',
    ]);
  });

  test('reads the query as UTF-8, with any key', async () => {
    expect(
      await inRequest(() => request.query.allItems(), '/?a=1&&b&a=%C3%A9+x&__proto__=p&c=%zz;d=%ff'),
    ).toEqual([
      ['a', '1'],
      ['a', 'é x'],
      ['b', ''],
      ['__proto__', 'p'],
      ['c', '%zz;d=\ufffd'],
    ]);
  });

  test('tells its headers', async () => {
    const headers = {
      'X-Requested-With': 'XMLHttpRequest',
      'Content-Type': 'Text/Plain',
      Authorization: 'Basic dTpwOnc=',
    };
    const read = () => [
      request.getHeader('x-REQUESTED-with'),
      request.getHeader('constructor', 'none'),
      request.headers.get('CONTENT-TYPE'),
      request.contentType,
      request.contentLength,
      request.chunked,
      request.isXhr,
      request.auth,
      request.remoteRoute,
    ];
    expect(await inRequest(read, '/', { method: 'POST', headers, body: 'abc' })).toEqual([
      'XMLHttpRequest',
      'none',
      'Text/Plain',
      'text/plain',
      3,
      false,
      true,
      ['u', 'p:w'],
      ['127.0.0.1'],
    ]);
    expect(
      await inRequest(() => [request.contentLength, request.chunked, request.auth], '/', {
        method: 'POST',
        body: ['a'],
      }),
    ).toEqual([-1, true, undefined]);
  });

  test('has a CGI-style environ, whose changes it follows', async () => {
    const read = () => {
      const before = { ...request.environ };
      Object.assign(request.environ, { QUERY_STRING: 'b=2', HTTP_COOKIE: 'c=3', REMOTE_USER: 'ada' });
      return [before, request.query.get('b'), request.getCookie('c'), request.auth];
    };
    const [environ, ...changed] = await inRequest(read, '/x?a=1', {
      headers: { 'X-User': 'real', X_User: 'forged' },
    });
    expect(environ).toMatchObject({
      REQUEST_METHOD: 'GET',
      SCRIPT_NAME: '/app',
      PATH_INFO: '/x',
      QUERY_STRING: 'a=1',
      HTTP_X_USER: 'real',
      'wsgi.url_scheme': 'http',
    });
    expect(changed).toEqual(['2', '3', ['ada', undefined]]);
  });

  test('follows a corrected content type, origin and address in environ', async () => {
    const read = async () => {
      Object.assign(request.environ, {
        CONTENT_TYPE: 'application/json',
        'wsgi.url_scheme': 'https',
        HTTP_HOST: 'a.example',
        REMOTE_ADDR: '203.0.113.9',
      });
      return [await request.json(), request.url, request.remoteAddr, request.getHeader('CONTENT_TYPE')];
    };
    expect(await inRequest(read, '/x', { method: 'POST', body: '[1]' })).toEqual([
      [1],
      'https://a.example/app/x',
      '203.0.113.9',
      'application/json',
    ]);
  });

  test('shifts segments between path and scriptName', async () => {
    const shift = (by) => (request.pathShift(by), [request.scriptName, request.path]);
    expect(await inRequest(() => [shift(1), shift(1), shift(-3)], '/a/b/')).toEqual([
      ['/app/a/', '/b/'],
      ['/app/a/b/', '/'],
      ['/', '/app/a/b/'],
    ]);
    await expect(inRequest(() => shift(2), '/a')).rejects.toThrow('Cannot shift');
  });

  test('takes properties of your own, and can be copied', async () => {
    const read = () => {
      request.user = 'ada';
      const copy = Object.assign(request.copy(), { path: '/other' });
      return [copy.user, copy.path, request.path];
    };
    expect(await inRequest(read)).toEqual(['ada', '/other', '/x']);
  });

  test('gives its body repeatedly, in any form, to readers side by side', async () => {
    const body = ['a=1&', 'b=', 'x'.repeat(300_000)];
    const read = async () => {
      const streamed = request.stream().toArray().then(Buffer.concat);
      const all = await Promise.all([streamed, request.body(), request.text(), request.params()]);
      return [...all.slice(0, 3), await request.text()]
        .map((each) => String(each) === body.join(''))
        .concat(all[3].getAll('a'));
    };
    expect(await inRequest(read, '/?a=0', { method: 'PUT', body })).toEqual([
      true,
      true,
      true,
      true,
      '0',
      '1',
    ]);
  });
});
