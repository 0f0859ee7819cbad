import { abort, HTTPError } from 'bottle-middleware';
import { bottleMiddleware } from 'bottle-middleware/express';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { send } from '../../support/client.js';
import { expressHosts, listen, serve } from '../../support/hosts.js';
import { answering, legacyService, migrating } from '../support.js';

const placesIn = (diffs) => diffs.flatMap(({ differences }) => differences.map(({ where }) => where));

describe.each(expressHosts)('the default page of $name', ({ framework }) => {
  test.each([
    ['development', 'No  such <item>', []],
    ['development', 'Another message', ['error message']],
    ['production', 'Not Found', []],
    ['production', 'No  such <item>', ['error message']],
  ])('in %s, against abort(404, %j), differs at %j', async (env, message, expected) => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const { app, diffs, reportOf } = migrating({ legacy: 'host' });
    app.get('/', { 'migrate.mode': 'shadow' }, () => abort(404, message));
    const host = framework().set('env', env).use(bottleMiddleware(app));
    host.use((_req, _res, next) => next(Object.assign(new Error('No  such <item>'), { status: 404 })));
    await send(await listen(host), '/');
    const { matches, differences } = await reportOf();
    expect([placesIn(diffs), matches + differences]).toEqual([expected, 1]);
  });
});

test('a page is no stand-in for an error in JSON', async () => {
  const error = answering('{"error":"Gone","status":404}', 'application/json', 404, { vary: 'Accept' });
  const { app, diffs, reportOf } = migrating({ legacy: (await legacyService(error)).url });
  app.get('/', { 'migrate.mode': 'shadow' }, () => abort(404, 'Gone'));
  await send(await serve(app), '/');
  await reportOf();
  expect(placesIn(diffs)).toEqual(['content-type']);
});

test.each([
  ['None', []],
  ['', []],
  ['No such item', ['error message']],
])(
  "Bottle's page with the message %j, against a 404 without one, differs at %j",
  async (message, expected) => {
    const page = `<!DOCTYPE HTML PUBLIC "-//IETF//DTD HTML 2.0//EN"><html><head><title>Error: 404 Not Found</title>
    <style type="text/css"></style></head><body><h1>Error: 404 Not Found</h1>
    <p>Sorry, the requested URL <tt>/</tt> caused an error:</p><pre>${message}</pre></body></html>`;
    const { app, diffs, reportOf } = migrating({
      legacy: (await legacyService(answering(page, 'text/html', 404))).url,
    });
    app.get('/', { 'migrate.mode': 'shadow' }, () => {
      throw new HTTPError(404);
    });
    await send(await serve(app), '/');
    const { matches, differences } = await reportOf();
    expect([placesIn(diffs), matches + differences]).toEqual([expected, 1]);
  },
);
