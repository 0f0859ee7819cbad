import { Bottle } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { conformance } from '../support/files.js';

test.each(conformance('router'))('routes as Bottle does (table %#)', ({ routes, probes }) => {
  const app = new Bottle();
  for (const [method, rule] of routes) app.route(rule, { method }, () => {});
  for (const { method, path, ...expected } of probes) {
    let answer;
    try {
      const [route, args] = app.match(method, path);
      answer = { route: app.routes.indexOf(route), args };
    } catch (error) {
      answer = { status: error.status, allow: error.getHeader('Allow') };
    }
    expect(answer, `${method} ${path}`).toEqual({ ...expected, allow: expected.allow ?? undefined });
  }
});
