import { runInThisContext } from 'node:vm';
import { Bottle, wraps, yieldRoutes } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { send } from '../support/client.js';
import { everyServer } from '../support/hosts.js';

// The functions are made from text, so that no transform of the test changes their source.
const functionFrom = (source) => runInThisContext(`(${source})`);
const argumentsOf = (handler) => new Bottle().get('/', handler).routes[0].getCallbackArgs();

test.each([
  ['function a() {}', ['/a']],
  ['function b({ x, y }) {}', ['/b/<x>/<y>']],
  ['function c({ x, y = 5 }) {}', ['/c/<x>', '/c/<x>/<y>']],
  ['function d({ x = 5, y = 6 }) {}', ['/d', '/d/<x>', '/d/<x>/<y>']],
  ['function e({ y = 5, x }) {}', ['/e/<x>', '/e/<x>/<y>']],
  ['function __admin__users(args, { request }) {}', ['/admin/users']],
  ['{ größe: async ({ x, x: again }) => {} }.größe', ['/größe/<x>']],
])('%s yields %j', (source, rules) => {
  expect([...yieldRoutes(functionFrom(source))]).toEqual(rules);
});

test.each([
  '({ a, b }) => a',
  'async function* ({ a: renamed, "b": { inner } = {}, [computed]: c, ...rest } = {}, { request }) {}',
  'function (/* { no } */ { a = "}, x", // y,\n b = /[)}]/ }) {}',
  '{ get({ a, b }) { return super.x } }.get',
  '{ async *delete({ a, b = 1 }) {} }.delete',
  '{ ["x"]({ a, b }) {} }.x',
  'new (class { #p; async #m({ a, b }) { this.#p } m = this.#m })().m',
  'new (class { #p; m = ({ a, b }) => this.#p })().m',
])('getCallbackArgs reads %s', (source) => {
  expect(argumentsOf(functionFrom(source))).toEqual(['a', 'b']);
});

test.each(['() => 1', 'args => args.a', '([a]) => a', '(({ a }) => a).bind(null)', 'Math.max'])(
  'getCallbackArgs finds none in %s',
  (source) => {
    expect(argumentsOf(functionFrom(source))).toEqual([]);
  },
);

test.each([
  '({ x }) => x',
  '{ default({ x }) {} }.default',
  '(function a({ x }) {}).bind(null)',
  'new Proxy(function a({ x }) {}, {})',
  'function a({ "x-y": z }) {}',
])('no rule is made up for %s', (source) => {
  expect(() => new Bottle().route(functionFrom(source))).toThrow(
    expect.objectContaining({ code: 'ROUTE_HANDLER' }),
  );
});

test('both see through a decorator made with wraps', () => {
  const inner = functionFrom('function show({ id }) {}');
  const decorated = wraps(inner, (...args) => inner(...args));
  expect([[...yieldRoutes(decorated)], argumentsOf(decorated)]).toEqual([['/show/<id>'], ['id']]);
});

test.each(everyServer)('routes without a rule answer on $name', async ({ serve }) => {
  const app = new Bottle()
    .route(functionFrom('function greet({ name, word = "Hello" }) { return `${word} ${name}` }'))
    .post({ name: 'save' }, functionFrom('function notes__save() { return "saved" }'));
  const base = await serve(app);
  expect((await send(base, '/greet/Ada')).text).toBe('Hello Ada');
  expect((await send(base, '/greet/Ada/Hi')).text).toBe('Hi Ada');
  expect((await send(base, app.getUrl('save'), { method: 'POST' })).text).toBe('saved');
});
