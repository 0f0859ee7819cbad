// Hosts inside something else: a cloud function's runtime, serverless-http, and NestJS.
import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { bottleMiddleware } from 'bottle-middleware/express';
import express from 'express';
import serverless from 'serverless-http';
import { describe, expect, onTestFinished, test } from 'vitest';
import { file, multipart, TYPE } from '../http/multipart.js';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { listen } from '../support/hosts.js';
import { hosts } from './contract/hosts.js';

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';

function readerApp() {
  const app = quietApp().get('/where/<name>', ({ name }, { request }) => {
    const { scriptName, path, queryString } = request;
    return { name, scriptName, path, queryString };
  });
  app.get('/lines', async function* () {
    yield* ['a', 'b'];
  });
  app.post('/json', (_, { request }) => request.json());
  app.post('/forms', async (_, { request }) => (await request.forms()).allItems());
  app.post('/upload', async (_, { request }) => (await request.files()).get('file').bytes());
  return app.post('/body', (_, { request }) => request.body());
}

describe.each(hosts)('$name', (host) => {
  const arrangements = {
    alone: (app) => host.stack(host.bottleMiddleware(app)),
    "behind the host's parsers": (app) => host.stack(...host.parsers(), host.bottleMiddleware(app)),
  };

  describe('inside a layer that has parsed the body', () => {
    function start(verify) {
      const server = arrangements.alone(readerApp());
      const parsers = [
        express.json({ verify }),
        express.urlencoded({ verify }),
        express.raw({ verify, type: '*/*' }),
      ];
      return listen(express().use(parsers, server.callback?.() ?? ((req, res) => server(req, res))));
    }

    test('and kept rawBody, every reader works', async () => {
      const base = await start((req, _res, bytes) => (req.rawBody = bytes));
      expect((await post(base, '/json', JSON_TYPE, '{"a":1}')).json).toEqual({ a: 1 });
      expect((await post(base, '/body', JSON_TYPE, '{ "a": 1.0 }')).text).toBe('{ "a": 1.0 }');
      expect((await post(base, '/forms', FORM_TYPE, 'a=1&a=2')).text).toBe('[["a","1"],["a","2"]]');
      expect((await post(base, '/upload', TYPE, multipart(file('content')))).text).toBe('content');
    });

    test('and kept only req.body, the values are there', async () => {
      const base = await start(undefined);
      expect((await post(base, '/json', JSON_TYPE, '{"a":1}')).json).toEqual({ a: 1 });
      expect((await post(base, '/forms', FORM_TYPE, 'a=1')).text).toBe('[["a","1"]]');
    });
  });

  test.each(Object.keys(arrangements))('under serverless-http, %s', async (arrangement) => {
    const app = readerApp();
    const handler = serverless(arrangements[arrangement](app));
    const invoke = (method, rawPath, type, body = '') =>
      handler(
        {
          version: '2.0',
          rawPath,
          rawQueryString: 'q=1',
          headers: { host: 'example.org', ...(type && { 'content-type': type }) },
          requestContext: { http: { method, sourceIp: '203.0.113.9' } },
          body: Buffer.from(body).toString('base64'),
          isBase64Encoded: true,
        },
        {},
      );
    expect(JSON.parse((await invoke('GET', '/where/a')).body)).toMatchObject({
      name: 'a',
      queryString: 'q=1',
    });
    expect(await invoke('POST', '/json', JSON_TYPE, '{"a":1}')).toMatchObject({
      statusCode: 200,
      body: '{"a":1}',
    });
    expect((await invoke('POST', '/forms', FORM_TYPE, 'a=1')).body).toBe('[["a","1"]]');
    expect((await invoke('POST', '/upload', TYPE, multipart(file('content')))).body).toBe('content');
    expect((await invoke('GET', '/lines')).body).toBe('ab');
    expect(app.errors).toEqual([]);

    let upload;
    app.post('/large', async (_, { request }) => void (upload = (await request.files()).get('file')));
    await invoke('POST', '/large', TYPE, multipart(file('x'.repeat(200_000))));
    await expect(upload.bytes()).rejects.toMatchObject({ code: 'REQUEST_ENDED' });
  });
});

describe('NestJS', () => {
  /** Decorators are applied by hand, since the tests are not compiled with them. */
  async function startNest({ configure = () => {}, setUp = () => {} }) {
    class Cats {
      list() {
        return 'from Nest';
      }
    }
    Get('cats')(Cats.prototype, 'list', Object.getOwnPropertyDescriptor(Cats.prototype, 'list'));
    Controller()(Cats);
    class AppModule {
      configure = configure;
    }
    Module({ controllers: [Cats] })(AppModule);
    const nest = await NestFactory.create(AppModule, { logger: false, forceCloseConnections: true });
    onTestFinished(() => nest.close());
    setUp(nest);
    await nest.listen(0, '127.0.0.1');
    return nest.getUrl();
  }

  const forRoutes = (path) => (app) => ({
    configure: (consumer) => consumer.apply(bottleMiddleware(app)).forRoutes(path),
  });

  test.each([
    ['use()', (app) => ({ setUp: (nest) => nest.use(bottleMiddleware(app)) })],
    ["forRoutes('*')", forRoutes('*')],
    ["forRoutes('{*splat}')", forRoutes('{*splat}')],
    ["forRoutes('/')", forRoutes('/')],
  ])("with %s, the app's routes and Nest's both answer", async (_, mount) => {
    const base = await startNest(mount(readerApp().get('/', () => 'home')));
    expect((await send(base, '/where/a?q=1')).json).toEqual({
      name: 'a',
      scriptName: '/',
      path: '/where/a',
      queryString: 'q=1',
    });
    expect((await post(base, '/json', JSON_TYPE, '{"a":1}')).json).toEqual({ a: 1 });
    expect((await send(base, '/')).text).toBe('home');
    expect((await send(base, '/cats')).text).toBe('from Nest');
    expect((await send(base, '/missing')).status).toBe(404);
  });
});
