import { abort, Bottle, requestListener, RouteBuildError, Router, RouteSyntaxError } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';

function routerOf(...rules) {
  const router = new Router();
  for (const rule of rules) router.add(rule, 'GET', rule);
  return router;
}

function outcome(router, path, method = 'GET') {
  try {
    return router.match(method, path);
  } catch (error) {
    return error.status ?? error;
  }
}

describe('wildcards', () => {
  test.each([
    ['/<a>', '/x y', { a: 'x y' }],
    ['/<a>', '/x/y', 404],
    ['/<n:int>', '/-007', { n: -7 }],
    ['/<n:int>', '/-0', { n: 0 }],
    ['/<n:int>', '/٤٢', { n: 42 }],
    ['/<n:int>', '/9007199254740991', { n: 9007199254740991 }],
    ['/<n:int>', '/9007199254740992', 400],
    ['/<n:bigint>', '/9007199254740993', { n: 9007199254740993n }],
    ['/<n:float>', '/-.5', { n: -0.5 }],
    ['/<n:float>', '/1.2.3', 400],
    ['/<n:float>', '/.', 400],
    ['/<p:path>/edit', '/a/edit/b/edit', { p: 'a/edit/b' }],
    ['/<a>-<b>.<c>', '/w-x-y.z', { a: 'w-x', b: 'y', c: 'z' }],
    ['/<>/<:int>/<a>', '/x/1/y', { a: 'y' }],
    ['/\\<a>/\\:b', '/<a>/:b', {}],
    ['/:a/:b#\\d+#', '/x/12', { a: 'x', b: '12' }],
    ['/:#[ab]#', '/a', {}],
    ['/<a><b>', '/😀😀', { a: '😀', b: '😀' }],
    ['/<__proto__>', '/x', JSON.parse('{"__proto__":"x"}')],
  ])('%s against %s', (rule, path, expected) => {
    expect(outcome(routerOf(rule), path)).toEqual(typeof expected === 'number' ? expected : [rule, expected]);
  });

  test('a filter of your own converts both ways, and may refuse', () => {
    const app = new Bottle();
    const toList = (separator) => (text) =>
      text.length > 9 ? abort(414) : text.split(separator).map(BigInt);
    app.addFilter('list', (separator) => ['[^/]+', toList(separator), (ids) => ids.join(separator)]);
    app.get('/<ids:list:->', { name: 'ids' }, () => {});
    expect(app.match('GET', '/1-2')[1]).toEqual({ ids: [1n, 2n] });
    expect(app.getUrl('ids', { ids: [3, 4] })).toBe('/3-4');
    expect([outcome(app, '/1-x'), outcome(app, '/1-2-3-4-5-6')]).toEqual([400, 414]);
  });

  test.each(['/<a>/<a>', '/<a:nope>', '/<a:re:(>', '/<a:re:(x)\\1>', '/<a:re:[z-a]>', '/<a:re:\\p{L}>'])(
    '%s is refused at registration, by name',
    (rule) => {
      const app = new Bottle();
      expect(() => app.get(rule, () => {})).toThrow(RouteSyntaxError);
      expect(() => app.get(rule, () => {})).toThrow(rule);
      expect(app.routes).toEqual([]);
    },
  );

  // Backtracking would not finish any of these within the test's time.
  test.each([
    ['/<a>-<b>-<c>-<d>/x', `/${'-'.repeat(16_384)}/y`],
    ['/<a:path>/<b:path>/<c:path>/<d:path>/x', '/'.repeat(16_384)],
    ['/<a>-<b>-<c>.<format:re:json|xml>', `/${'-'.repeat(16_384)}.js`],
    ['/<year:re:\\d{4}>/<a>-<b>-<c>/x', `/2024/${'-'.repeat(16_384)}/y`],
    ['/<a:int><b:int><c:float><d>x', `/${'1'.repeat(16_384)}`],
  ])('%s gives up on a 16 KB near miss', (rule, path) => {
    expect(outcome(routerOf(rule), path)).toBe(404);
  });
});

describe('precedence', () => {
  test('static rules come first, unless the order is strict', () => {
    expect(outcome(routerOf('/<a>', '/new'), '/new')[0]).toBe('/new');
    const strict = new Bottle({ strictOrder: true }).get(['/<a>', '/new'], () => {});
    expect(strict.match('GET', '/new')[0].rule).toBe('/<a>');
  });

  test('an equal pattern takes the place of the earlier one', () => {
    expect(outcome(routerOf('/<a>', '/<p:path>', '/<b>'), '/x')).toEqual(['/<b>', { b: 'x' }]);
  });

  test('HEAD falls back to GET, and then to ANY', () => {
    const router = new Router();
    for (const method of ['ANY', 'GET', 'HEAD']) {
      router.add(method === 'ANY' ? '/x' : '/<a>', method, method);
      expect(outcome(router, '/x', 'HEAD')[0]).toBe(method);
    }
  });

  test('among thousands of rules that share their segments, the first match wins', () => {
    const rules = Array.from({ length: 3000 }, (_, index) => `/<page:path>/action${index}`);
    const router = routerOf(...rules, '/<rest:path>');
    expect(outcome(router, '/a/b/action2999')).toEqual([rules[2999], { page: 'a/b' }]);
    expect(outcome(router, '/a/action3000')[0]).toBe('/<rest:path>');
  });
});

describe('building URLs', () => {
  test.each([
    ['/<a>', { a: 'a b?#%é' }, '/a%20b%3F%23%25%C3%A9'],
    ['/<p:path>', { p: 'a/b c' }, '/a/b%20c'],
    ['/<n:int>/<f:float>', { n: '7', f: 3 }, '/7/3.0'],
    ['/<f:float>', { f: 1e-7 }, '/0.0000001'],
    ['/<a>-<b>', { a: 'x', b: 'y-z' }, '/x-y%2Dz'],
    ['/<:int>', { anon0: 1 }, '/1'],
    ['/café', { q: 'a&b', tag: [1, 2], none: undefined }, '/caf%C3%A9?q=a%26b&tag=1&tag=2'],
  ])('%s with %o', (rule, args, url) => {
    expect(routerOf(rule).build(rule, args)).toBe(url);
  });

  test.each([
    ['/<a>', {}, '"a" is missing'],
    ['/<a>', { a: 'x/y' }, 'route back'],
    ['/<a>', { a: '..' }, 'route back'],
    ['/<n:int>', { n: 'x' }, 'rejects'],
  ])('%s with %o is refused', (rule, args, cause) => {
    expect(() => routerOf(rule).build(rule, args)).toThrow(cause);
  });

  test('an app that is served under a prefix builds its URLs there', () => {
    const app = new Bottle().get('/u', { name: 'u' }, () => {});
    requestListener(app, { prefix: '/b' });
    expect(app.getUrl('u')).toBe('/b/u');
  });

  test('an unknown name is refused', () => {
    expect(() => new Bottle().getUrl('nope')).toThrow(RouteBuildError);
  });
});

test.each([63, 64, 65, 8000])('a rule of %d segments matches, and nothing else does', (count) => {
  const router = new Router();
  const deep = '/a'.repeat(count - 1);
  router.add(`${deep}/<last>`, 'GET', 'deep');
  expect(router.match('GET', `${deep}/z`)).toEqual(['deep', { last: 'z' }]);
  expect(() => router.match('GET', `${deep}/z/z`)).toThrow(expect.objectContaining({ status: 404 }));
});

test('a rule with too many wildcards is refused when it is added', () => {
  const ruleWith = (count) => `/<:re:.+\\.(json|css)>${'/<>'.repeat(count - 1)}`;
  const router = new Router();
  router.add(ruleWith(100), 'GET', 'many');
  expect(router.match('GET', `/a.css${'/b'.repeat(99)}`)[0]).toBe('many');
  expect(() => router.add(ruleWith(101), 'GET', 'more')).toThrow('more than 100 wildcards');
});
