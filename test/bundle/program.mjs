// Uses every entry, and each part that is loaded only on first use. It prints what it saw, as JSON.
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { abort, Bottle, run, staticFile, template } from 'bottle-middleware';
import { beakerSession } from 'bottle-middleware/beaker';
import * as forExpress from 'bottle-middleware/express';
import { openapi, validate } from 'bottle-middleware/jsonschema';
import * as forKoa from 'bottle-middleware/koa';
import { Migration, renderReport } from 'bottle-middleware/migrate';
import { SimpleTemplate } from 'bottle-middleware/templates';
import express from 'express';
import Koa from 'koa';

const DRAFTS = ['draft-04', 'draft-06', 'draft-07', 'draft/2019-09', 'draft/2020-12'];
const CATCHING = `% import json
% try:
%   json.loads('{}')['a']
% except KeyError as error:
{{!repr(error)}}\\\\
% end`;
const ok = () => 'ok';

function createApp(migration) {
  const app = new Bottle();
  app.install(migration);
  app.get('/legacy', migration.forward);
  for (const draft of DRAFTS)
    app.post(`/${draft}`, validate({ body: { $ref: `https://json-schema.org/${draft}/schema` } }, ok));
  app.post('/email', validate({ body: { format: 'email' } }, ok));
  app.post('/upload', async (_args, { request }) => (await request.forms()).get('name'));
  app.post('/text', (_args, { request }) => request.text());
  app.get('/file', () => staticFile('page.tpl', '.'));
  app.get('/gone', () => abort(410, 'gone'));
  app.get(
    '/express',
    forExpress.expressHandler((_req, res) => res.send('from Express')),
  );
  app.get(
    '/koa',
    forKoa.koaHandler((ctx) => void (ctx.body = 'from Koa')),
  );
  const sessions = beakerSession({ 'session.type': 'cookie', 'session.validate_key': 'secret' });
  app.get('/session', { apply: sessions }, async ({ session }) => {
    await session.set('user', 'ada').save();
  });
  return app;
}

async function listen(host) {
  const server = host.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

async function main() {
  const legacy = await run(new Bottle().get('/legacy', ok), { port: 0, quiet: true });
  const migration = new Migration({ legacy: legacy.url });
  const app = createApp(migration);
  const base = await listen(express().use(forExpress.bottleMiddleware(app)));
  const koaBase = await listen(new Koa().use(forKoa.bottleMiddleware(app)));

  const get = (path, headers) => fetch(base + path, { headers });
  const post = (path, body, headers) => fetch(base + path, { method: 'POST', body, headers });
  const text = async (answer) => (await answer).text();
  const status = async (path, data) =>
    (await post(path, JSON.stringify(data), { 'content-type': 'application/json' })).status;
  const form = new FormData();
  form.set('name', 'ada');

  app.config.loadConfig('app.ini', { dialect: 'ini', encoding: 'koi8-r' });
  await app.config.loadModule('./settings.mjs');
  await app.config.loadModule('./settings.json');
  const seen = {
    metaSchemas: await Promise.all(
      DRAFTS.map(async (draft) => [
        await status(`/${draft}`, { type: 'null' }),
        await status(`/${draft}`, { type: 5 }),
      ]),
    ),
    format: await status('/email', 'ada'),
    openapi: openapi(app).openapi,
    multipart: await text(post('/upload', form)),
    gzip: await text(post('/text', gzipSync('unpacked'), { 'content-encoding': 'gzip' })),
    file: await text(get('/file')),
    errorType: (await get('/gone', { accept: 'application/json' })).headers.get('content-type'),
    hosts: [await text(get('/express')), await text(fetch(`${koaBase}/koa`))],
    session: (await get('/session')).headers.get('set-cookie'),
    forwarded: await text(get('/legacy')),
    report: renderReport(await migration.report()),
    templates: [template('page', { names: ['a', 'b'] }), new SimpleTemplate({ source: CATCHING }).render()],
    config: app.config.toObject('from'),
    handlerArgs: new Bottle().get('/', ({ name }) => name).routes[0].getCallbackArgs(),
  };
  process.stdout.write(JSON.stringify(seen), () => process.exit());
}

void main();
