import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { errorOf, render } from './support.js';

describe('a promise', () => {
  test.each([
    '% if allowed():\nsecret',
    '% if pending:\nsecret',
    '% if user.allowed():\nsecret',
    '% if all(checks):\nsecret',
    '% for row in pending:\n{{row}}',
    '% for row in query:\n{{row}}',
    '{{len(pending)}}',
    '{{pending.get("a")}}',
  ])('is refused in %j', (source) => {
    const allowed = async () => false;
    const query = new (class Query {
      then() {}
    })();
    const vars = { allowed, user: { allowed }, pending: allowed(), checks: [allowed()], query };
    expect(errorOf(() => render(source, vars))).toMatchObject({
      line: 1,
      reason: expect.stringContaining('Await it in the handler'),
    });
  });

  test('that rejects does not reach the process', async () => {
    const unhandled = vi.fn();
    process.on('unhandledRejection', unhandled);
    onTestFinished(() => void process.off('unhandledRejection', unhandled));
    const save = () => Promise.reject(new Error('no database'));
    expect(errorOf(() => render('% save()', { save })).code).toBe('TEMPLATE_RUNTIME');
    await new Promise(setImmediate);
    expect(unhandled).not.toHaveBeenCalled();
  });
});

test("a model's getters are found by key in every way", () => {
  class User {
    get name() {
      return 'Ada';
    }
  }
  const source = '{{u["name"]}} {{u.get("name")}} {{"name" in u}} {{"%(name)s" % u}} {{"__proto__" in u}}';
  expect(render(source, { u: new User() })).toBe('Ada Ada True Ada False');
});

test.each([Array, Map, Set])(
  'a subclass of %o has the members that the app gave it, and no others',
  (Base) => {
    class Page extends Base {
      total = 30;
      pages(size) {
        return this.total / size;
      }
    }
    const source = '{{p.total}} {{p.pages(10)}} {{len(p)}} {{any(hasattr(p, name) for name in hidden)}}';
    const hidden = ['constructor', '__proto__', 'forEach', 'length', 'size'];
    expect(render(source, { p: new Page(), hidden })).toBe('30 3 0 False');
  },
);

test("the JavaScript methods of a template's own dicts and sets stay hidden", () => {
  expect(render('{{hasattr({}, "has")}} {{hasattr({1}, "delete")}}')).toBe('False False');
});

test("a helper can hand a template's function to Array.map", () => {
  expect(render('{{each(lambda n: n * 2)}}', { each: (change) => [1, 2].map(change) })).toBe('[2, 4]');
});

test('an iterator steps by its method too', () => {
  const source =
    "% from itertools import cycle\n% row = cycle('ab')\n{{row.__next__()}}{{row.__next__()}}{{next(row)}}";
  expect(render(source)).toBe('aba');
});

test("a collection's own members hide Python's, but its overrides of JavaScript's do not", () => {
  class Page extends Array {
    count = 40;
    index() {
      return 'mine';
    }
    toString() {
      return 'a page';
    }
  }
  class Cache extends Map {
    items = 'few';
    get(key) {
      return super.get(key);
    }
  }
  const source =
    '{{p.count}} {{p.index()}} {{p.count(7)}} {{p}} {{c.items}} {{c.get("no", 5)}} {{[7].count(7)}}';
  expect(render(source, { p: Page.of(7, 7), c: new Cache() })).toBe('40 mine 2 a page few 5 1');
});

test("an instance prints as its class's name, and not its fields", () => {
  class User {
    password = 'secret';
  }
  const source = '{{!u}} {{![u]}} {{!"%s" % u}} {{!f"{u!r}"}} {{!row}}';
  expect(render(source, { u: new User(), row: { a: 1 } })).toBe(
    "<User object> [<User object>] <User object> <User object> {'a': 1}",
  );
});
