import { FormsDict, HTTPError } from 'bottle-middleware';
import { registerModule } from 'bottle-middleware/templates';
import { describe, expect, test, vi } from 'vitest';
import { errorOf, render } from '../support.js';

class Model {
  static table = 'models';
  static find = (id) => `found ${id}`;

  describe({ prefix = '' } = {}) {
    return prefix + this.name;
  }
}

class Host extends Model {
  name = 'web';
  #load = 0.5;

  get load() {
    return this.#load;
  }
}

describe('JavaScript values', () => {
  test.each([
    ['{{a}}|{{a is None}}|{{defined("a")}}|{{[a]}}', undefined, '|True|True|[None]'],
    ['{{a}} {{a / 2}} {{type(a).__name__}}', 4, '4 2 int'],
    ['{{a + 1}} {{a == 5}} {{{5: "x"}[a] }}', 5n, '6 True x'],
    ['{{a.b.c}} {{a["b"].c}} {{a.items}} {{len(a.items())}}', { b: { c: 1 }, items: 2 }, '1 1 2 2'],
    ['{{a[1]}} {{1 in a}} {{!list(a)}}', { 1: 'x' }, "x True ['1']"],
    ['{{!a}} {{a.get("toString")}} {{bool(a)}}', Object.create(null), '{}  False'],
    [
      '{{!a}} {{a[1]}} {{a.get(2, 0)}} {{a == {1: "x"} }} {{len(a)}}',
      new Map([[1, 'x']]),
      "{1: 'x'} x 0 True 1",
    ],
    ['{{a}} {{2 in a}} {{a - {1} }} {{bool(a - a)}}', new Set([1, 2]), '{1, 2} True {2} False'],
    ['{{"%s-%s" % a}} {{a + (3,)}} {{{a: 1}[1, 2] }}', [1, 2], '1-2 [1, 2, 3] 1'],
    ['{{a}} {{len(a)}} {{!repr(a)}}', Buffer.from('é'), "é 2 b'\\xc3\\xa9'"],
    ['{{a[-1]}} {{sum(a)}} {{len(a)}}', new Float64Array([1, 2.5]), '2.5 3.5 2'],
    ['{{a}} {{a.pathname}}', new URL('http://example.org/a?b&c'), 'http://example.org/a?b&amp;c /a'],
    ['{{a}} {{a.message}}', new RangeError('far'), 'far far'],
    ['{{a.status}} {{a.status_code}} {{a.body}}', new HTTPError(404, 'Gone'), '404 Not Found 404 Gone'],
  ])('%s', (source, a, output) => {
    expect(render(source, { a })).toBe(output);
  });

  test('an iterator is looped over', () => {
    function* count() {
      yield* [1, 2, 3];
    }
    expect(render('{{next(a)}} {{[x * 2 for x in a]}}', { a: count() })).toBe('1 [4, 6]');
  });

  test('a Date is a datetime in local time', () => {
    const source = `% from datetime import datetime, timedelta
{{a}}|{{a.year}}|{{a.strftime("%d %b")}}|{{(b - a).days}}|{{a < b}}|{{a == datetime(2024, 3, 5, 14, 7)}}|{{isinstance(a, datetime)}}|{{a + timedelta(hours=1)}}`;
    expect(render(source, { a: new Date(2024, 2, 5, 14, 7), b: new Date(2024, 2, 8, 15) })).toBe(
      '2024-03-05 14:07:00|2024|05 Mar|3|True|True|True|2024-03-05 15:07:00',
    );
  });

  test('a FormsDict has attribute access and the methods of a MultiDict', () => {
    const form = new FormsDict([
      ['a', '1'],
      ['a', '2'],
      ['lists', 'x'],
    ]);
    const source =
      '{{f.a}}|{{f.nothing}}|{{f.lists}}|{{f["a"]}}|{{!f.getall("a")}}|{{f.get("a", index=0, type=int) + 1}}|{{f.get("lists", 0, type=int)}}|{{"a" in f}}|{{!dict(f)}}';
    expect(render(source, { f: form })).toBe("2||x|2|['1', '2']|2|0|True|{'a': '2', 'lists': 'x'}");
  });

  test('an instance shows its data, getters, methods and class', () => {
    const source = `{{h.name}} {{h["load"]}} {{h.describe(prefix="> ")}} {{!h.__dict__}} {{h.__class__.__name__}} {{h.__class__.table}}
{{isinstance(h, Model)}} {{h == Host()}} {{Host.find(1)}} {{hasattr(h, "load")}} {{!vars(h).keys()}}`;
    expect(render(source, { h: new Host(), Host, Model })).toBe(
      "web 0.5 &gt; web {'name': 'web'} Host models\nTrue False found 1 True dict_keys(['name'])",
    );
  });

  test('a promise is refused with the remedy', () => {
    expect(() => render('{{f()}}', { f: async () => 1 })).toThrow(/Await it in the handler/);
  });

  test('assignments do not reach the object of variables', () => {
    const vars = { a: 1 };
    expect(render('% a = b = 2\n{{a}}', vars)).toBe('2');
    expect(vars).toEqual({ a: 1 });
  });
});

describe('helpers', () => {
  test('get ordinary JavaScript values, and keyword arguments as a last object', () => {
    const f = vi.fn();
    const rows = [{ id: 1 }];
    render(
      '% import datetime\n% f((1, None), {"a": [{"b": 2}]}, {1: 2}, range(2), datetime.datetime(2024, 1, 2), rows, size=3, **{"x-y": {} })',
      { f, rows },
    );
    expect(f.mock.calls).toStrictEqual([
      [
        [1, null],
        { a: [{ b: 2 }] },
        new Map([[1, 2]]),
        [0, 1],
        new Date(2024, 0, 2),
        rows,
        { size: 3, 'x-y': {} },
      ],
    ]);
    expect(f.mock.calls[0][5]).toBe(rows);
  });

  test('can call the functions of a template, and be a sort key', () => {
    const vars = { twice: (f, x) => f(f(x)), negate: (x) => -x };
    expect(render('{{twice(lambda x: x * 3, 1)}} {{sorted([1, 2], key=negate)}}', vars)).toBe('9 [2, 1]');
  });

  test('throw what a template can catch', () => {
    const fail = (name) => {
      throw Object.assign(new Error('no'), { name, code: 7 });
    };
    const source = `% for name in ("KeyError", "DbError"):
% try:
% fail(name)
% except KeyError:
key
% except Exception as e:
{{e.__class__.__name__}} {{e}} {{e.code}}
% end
% end`;
    expect(render(source, { fail })).toBe('key\nDbError no 7\n');
  });
});

describe('older templates', () => {
  test("may use Python 2's names", () => {
    const source = `% for k, v in d.iteritems():
{{unicode(k).decode("utf-8")}}{{v <> 2}}{{d.has_key(k)}}{{d.keys()[0]}}{{list(xrange(v))}}{{isinstance(k, basestring)}}
% end
% try:
% d["x"]
% except KeyError, e:
{{!e}}
% end`;
    expect(render(source, { d: { a: 1 } })).toBe("aTrueTruea[0]True\n'x'\n");
  });

  test('print to the console, not to the page', () => {
    const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    const page = render('% print "a", 1\n% print(None, 2, sep="-", end="")\n');
    const written = write.mock.calls.flat();
    write.mockRestore();
    expect([page, written]).toEqual(['', ['a 1\n', 'None-2']]);
  });

  test('may escape a line with a second percent sign', () => {
    expect(render('%% a\n  \\%% b\n')).toBe('% a\n  %% b\n');
  });
});

describe('import', () => {
  test('finds a module that is registered after the template was compiled', () => {
    const source =
      '% import shop.money as m, shop\n% from shop.money import *\n{{m.cents(2)}} {{shop.money.UNIT}} {{UNIT}}';
    expect(errorOf(() => render(source)).message).toContain(
      "No module named 'shop.money'. Provide it with registerModule('shop.money'",
    );
    registerModule('shop.money', { UNIT: 'EUR', cents: (amount) => amount * 100 });
    expect(render(source)).toBe('200 EUR EUR');
  });

  test('lets the app add to a built-in module', () => {
    const source = '% import os\n{{os.environ.get("MODE")}} {{os.path.basename("a/b")}}';
    expect(() => render(source)).toThrow("registerModule('os', { environ })");
    registerModule('os', { environ: { MODE: 'test' } });
    expect(render(source)).toBe('test b');
  });

  test('names a member that is missing', () => {
    expect(() => render('% from json import load')).toThrow(
      "ImportError: module 'json' has no attribute 'load'",
    );
  });
});
