import { Bottle } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';

const ok = () => 'ok';

test.each([
  ['/x/:id?', "['/x', '/x/<id>']"],
  ['/x/<page:int>?', "['/x', '/x/<page>']"],
  ['/x{/:id}', 'Give a list of rules'],
  ['/:file{.:ext}', 'Give a list of rules'],
  ['/{*splat}', 'Give a list of rules'],
  ['/x/*rest', '<rest:path>'],
  ['/x/*', '<rest:path>'],
  ['*', '<rest:path>'],
  ['/x/(.*)', '<rest:path>'],
  ['/x/:parts+', '<parts:path>'],
  ['/x/:parts*/edit', '<parts:path>'],
  ['/x/:id(\\d+)', '<id:re:\\d+>'],
  ['/x/:kind(a|b)', '<kind:re:a|b>'],
  ['/x/{id}', '<id>'],
  ['/find?q=<text>', 'request.query'],
])('%s gets one warning, with the remedy', (rule, remedy) => {
  const app = quietApp()
    .route(rule, { method: ['GET', 'PUT'] }, ok)
    .post(rule, ok);
  expect(app.warnings).toEqual([expect.stringContaining(remedy)]);
  expect(app.warnings[0]).toContain(rule);
  expect(app.routes).toHaveLength(3);
});

test('a mount prefix gets one too', () => {
  const app = quietApp()
    .mount('/a/:lang?', new Bottle())
    .mount('/b/*', (_req, res) => res.end());
  expect(app.warnings).toEqual([expect.stringContaining('/a/:lang?'), expect.stringContaining('/b/*')]);
});

test.each([
  '/x/:id',
  '/x/<id:re:(?:a|b)*\\d{2}c?>',
  '/x/:id#\\d+?#',
  '/c++/<a>+<b>',
  '/<set>(<key>)',
  '/wiki/Foo_(bar)',
  '/x/<:re:\\*>',
])('%s gets none', (rule) => {
  expect(quietApp().get(rule, ok).warnings).toEqual([]);
});

test("Flask's order of filter and name is refused, with ours", () => {
  expect(() => new Bottle().get('/x/<int:id>', ok)).toThrow('write <id:int>');
});
