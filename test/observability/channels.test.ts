import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { abort, request } from 'bottle-middleware';
import { bottleMiddleware } from 'bottle-middleware/express';
import express from 'express';
import { expect, onTestFinished, test, vi } from 'vitest';
import { legacyService, migrating, stoppedService } from '../migrate/support.js';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { everyServer, listen, serve } from '../support/hosts.js';

const fail = () => {
  throw new Error('out of stock');
};

function on(name, listener) {
  subscribe(`bottle-middleware.route.${name}`, listener);
  onTestFinished(() => void unsubscribe(`bottle-middleware.route.${name}`, listener));
}

/** Gives a function that takes out what has been published so far. */
function record() {
  const lines = [];
  on('start', ({ rule }) => lines.push(`start ${rule}`));
  on('error', ({ error }) => lines.push(`error ${error.message}`));
  on('end', ({ rule, response, passedOn }) =>
    lines.push(passedOn ? 'passed on' : `end ${rule} ${response.status}`),
  );
  return () => lines.splice(0);
}

test.each(everyServer)('start, error and end are published on $name', async (host) => {
  const app = quietApp().get('/stocks/<id:int>', async () => 'text');
  app.get('/fail', fail).get('/escape', { catchall: false }, fail);
  app.hook('before_request', () => request.query.has('refuse') && abort(401));
  const base = await host.serve(app, '/api');
  const published = record();
  const linesFor = async (path) => (await send(base, `/api${path}`), published());

  const rule = '/api/stocks/<id:int>';
  expect(await linesFor('/stocks/7')).toEqual([`start ${rule}`, `end ${rule} 200`]);
  expect(await linesFor('/stocks/7?refuse')).toEqual([`start ${rule}`, `end ${rule} 401`]);
  for (const path of ['/fail', '/escape'])
    expect(await linesFor(path)).toEqual([`start /api${path}`, 'error out of stock', `end /api${path} 500`]);
  expect(await linesFor('/missing')).toEqual([]);
});

test('a request has one message, and subscribers run in its context', async () => {
  const [messages, paths] = [new Set(), []];
  for (const name of ['start', 'error', 'end']) {
    on(name, (message) => {
      messages.add(message);
      paths.push(request.path);
    });
  }
  await send(await serve(quietApp().get('/fail', async () => fail())), '/fail');
  expect([messages.size, paths]).toEqual([1, ['/fail', '/fail', '/fail']]);
});

test("a stream's failure is published after the end", async () => {
  const app = quietApp().get('/', async function* () {
    yield 'first';
    fail();
  });
  const published = record();
  await send(await serve(app), '/').catch(() => {});
  await vi.waitFor(() => expect(app.errors).toHaveLength(1), 20_000);
  expect(published()).toEqual(['start /', 'end / 200', 'error out of stock']);
});

test('a request that a hook rewrites ends under its new rule, or as passed on', async () => {
  const app = quietApp().get(['/old/<name>', '/new'], () => 'text');
  app.hook('before_request', () => void (request.path = request.path.replace('/old', '')));
  const base = await listen(express().use(bottleMiddleware(app, { hooks: 'all' })));
  const published = record();
  await send(base, '/old/new');
  expect(published()).toEqual(['start /old/<name>', 'end /new 200']);
  await send(base, '/old/gone');
  expect(published()).toEqual(['start /old/<name>', 'passed on']);
});

test.each(everyServer)('a port that fails in the shadow on $name is not a failed request', async (host) => {
  const { app, reportOf } = migrating({ legacy: (await legacyService()).url });
  const responses = [];
  app.get('/x', { 'migrate.mode': 'shadow' }, fail);
  on('start', ({ request }) => responses.push(request.native.res));
  const published = record();
  await send(await host.serve(app), '/x');
  expect(await reportOf()).toMatchObject({ calls: 1, matches: 0 });
  expect(published()).toEqual(['start /x', 'end /x 200']);
  expect(responses.map((res) => res.err)).toEqual([undefined]);
});

test('a legacy service that cannot be reached is published as an error', async () => {
  const { app } = migrating({ legacy: await stoppedService() });
  app.get('/x', { 'migrate.mode': 'legacy' }, () => 'port');
  const published = record();
  await send(await serve(app), '/x');
  expect(published()).toEqual(['start /x', expect.stringMatching(/^error .*ECONNREFUSED/), 'end /x 502']);
});
