import { join } from 'node:path';
import { expect } from 'vitest';
import { send } from '../../support/client.js';
import { eventually } from '../../support/eventually.js';
import { tempFolder } from '../../support/files.js';
import { serve } from '../../support/hosts.js';
import { migrating } from '../support.js';

const QUICK = { minMatches: 3, steps: [100], stepSeconds: 0, stepCalls: 5 };

/** A route in auto mode. A test changes what `sides` do while it runs. */
export async function rollingOut(
  options = {},
  { method = 'GET', config = {}, server = { serve }, ...appOptions } = {},
) {
  const sides = { legacy: () => 'same', port: () => 'same' };
  const changes = [];
  const setup = migrating(
    {
      legacy: (_args, context) => sides.legacy(context),
      clientKey: (request) => request.getHeader('x-client'),
      onChange: (change) => changes.push(change),
      ...QUICK,
      ...options,
    },
    { config: { 'migrate.mode': 'auto', ...config }, ...appOptions },
  );
  const base = await server.serve(
    setup.app.route('/', { method, name: 'home' }, (_args, context) => sides.port(context)),
  );
  let clients = 0;
  async function call(times = 1, { path = '/', headers = {}, ...init } = {}) {
    const answers = [];
    while (answers.length < times) {
      answers.push(await send(base, path, { ...init, headers: { 'x-client': `${clients++}`, ...headers } }));
      await setup.migration.settled();
    }
    return answers;
  }
  const status = () => setup.migration.report().routes[0];
  async function callUntil(verdict) {
    for (let calls = 0; calls < 60 && status().verdict !== verdict; calls++) await call();
    expect(status().verdict).toBe(verdict);
  }
  /** Calls until the route's report has these fields. */
  const reach = (expected, init = {}) =>
    eventually(async () => {
      await call(5, init);
      expect(status()).toMatchObject(expected);
    });
  const heard = () => changes.map(({ mode, percent }) => `${mode} ${percent}`);
  return { ...setup, base, sides, changes, heard, call, callUntil, reach, status };
}

/** The file of a rehearsal that has reached one route. */
export function rehearsalFile(route, verdict, release = null) {
  const counts = { requests: 4, variants: 9, statuses: { 200: 4 }, variantStatuses: {} };
  const routes = [{ route, verdict, reason: `It has ${verdict}.`, ...counts, paths: ['/'] }];
  const result = { version: 1, release, time: new Date(), ok: verdict === 'passed', routes };
  return join(tempFolder({ 'rehearsal.json': JSON.stringify(result) }), 'rehearsal.json');
}
