import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { template } from 'bottle-middleware';
import { SimpleTemplate, TemplateError } from 'bottle-middleware/templates';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { sources } from './samples.js';
import { errorOf, render } from './support.js';

class Thing {
  method() {}
}

const values = () => ({
  text: 'a',
  number: 1,
  list: [1],
  object: { a: 1 },
  instance: new Thing(),
  map: new Map(),
  date: new Date(),
  bytes: Buffer.alloc(1),
  pattern: /a/,
  promise: Promise.resolve(),
  error: new Error('e'),
  fn: function () {},
  later: async () => {},
  Thing,
  steps: (function* () {})(),
});

const HOLDERS = [
  ...Object.keys(values()),
  ...[
    'None',
    '{}',
    'len',
    'str',
    'include',
    'json',
    'range(1)',
    '(lambda: 1)',
    '(x for x in list)',
    'text.upper',
  ],
  ...['instance.method', 'instance.__class__', 'ValueError()', 'locals()'],
];
const INTERNALS =
  'constructor __proto__ prototype call apply bind caller toString valueOf hasOwnProperty __defineGetter__ __lookupGetter__ stack then next __globals__ __bases__ __subclasses__ __code__ gi_frame type target registry methods run'.split(
    ' ',
  );

describe('a template', () => {
  test.each([
    ['an attribute', (holder, name) => `(${holder}).${name}`],
    ['a method call', (holder, name) => `(${holder}).${name}("x")`],
    ['getattr', (holder, name) => `getattr(${holder}, "${name}")`],
    ['a subscript', (holder, name) => `(${holder})["${name}"]`],
    ['a format attribute', (holder, name) => `"{0.${name}}".format(${holder})`],
    ['a format key', (holder, name) => `"{0[${name}]}".format(${holder})`],
    ['a % key', (holder, name) => `"%(${name})s" % (${holder})`],
    ['__dict__', (holder, name) => `(${holder}).__dict__["${name}"]`],
  ])('reaches no internals through %s', (_, write) => {
    const reached = HOLDERS.flatMap((holder) => {
      const attempts = INTERNALS.map(
        (name) =>
          `% try:\n% ${write(holder, name)}\n${holder} ${name}\n% except (AttributeError, KeyError, TypeError):\n% pass\n% end\n`,
      );
      return render(`% import json\n${attempts.join('')}`, values())
        .split('\n')
        .filter(Boolean);
    });
    expect(reached).toEqual([]);
  });

  test.each(
    'globalThis process require Function Object py frame page line raw args e v0 arguments this constructor __proto__'.split(
      ' ',
    ),
  )('has no name %s', (name) =>
    expect(() => render(`{{${name}}}`)).toThrow(`NameError: name '${name}' is not defined`),
  );

  test.each(['fs', 'child_process', 'sys', 'constructor', '__proto__', 'os.path.constructor'])(
    'cannot import %s',
    (name) => {
      expect(() => render(`% import ${name}`)).toThrow('ModuleNotFoundError');
    },
  );

  test('cannot change a prototype', () => {
    const vars = { object: {}, instance: new Thing(), keep: (value, options) => kept.push(value, options) };
    const kept = [];
    render(
      `% for target in (object, instance):
% target["__proto__"] = {"polluted": 1}
% target.__proto__ = {"polluted": 1}
% target.constructor = 1
% end
% object.update({"__proto__": {"polluted": 1}})
% keep({"__proto__": {"polluted": 1}}, **{"__proto__": {"polluted": 1}})`,
      vars,
    );
    expect([vars.object, ...kept].map(Object.getPrototypeOf)).toEqual(Array(3).fill(Object.prototype));
    expect(Object.getPrototypeOf(vars.instance)).toBe(Thing.prototype);
    expect(Thing.prototype.constructor).toBe(Thing);
    for (const holder of ['fn', 'Thing', 'list', 'str', 'date', 'instance.__class__']) {
      expect(() => render(`% ${holder}.x = 1`, values())).toThrow('AttributeError');
    }
  });

  test('gets no global or prototype from a careless helper', () => {
    const vars = { ...values(), pick: (holder, key) => holder[key], receiver: new Function('return this') };
    for (const code of [
      'pick(fn, "constructor")',
      'pick(later, "constructor")',
      'pick(object, "__proto__")',
      'pick(Thing, "prototype")',
    ]) {
      expect(() => render(`{{${code}}}`, vars)).toThrow("cannot use JavaScript's globals or prototypes");
    }
    expect(render('{{receiver()}}', vars)).toBe('{}');
  });

  test('cannot apply a method to a value of another type', () => {
    expect(() => render('{{list.append(fn, 1)}}', { fn() {} })).toThrow("append() needs a 'list'");
  });

  test.each([
    '"a" * 10 ** 10',
    '[0] * 10 ** 10',
    'list(range(10 ** 10))',
    '9 ** 9 ** 9',
    '"%9999999999d" % 1',
    '1 << 10 ** 10',
  ])('is refused the memory for %s', (code) =>
    expect(() => render(`{{${code}}}`)).toThrow(/MemoryError|OverflowError/),
  );
});

describe('values', () => {
  test('are escaped whatever their type, and never evaluated', () => {
    const text = `<a href='{{1 / 0}}' title="\${x}">\n% 1 / 0\n&`;
    const escaped = '&lt;a href=&#039;{{1 / 0}}&#039; title=&quot;${x}&quot;&gt;\n% 1 / 0\n&amp;';
    for (const value of [
      text,
      Buffer.from(text),
      new Error(text),
      { toString: () => text, __html__: () => text },
    ]) {
      expect(render('{{value}}', { value })).toBe(escaped);
    }
    const lookup = tempFolder({ 'layout.tpl': '{{!base}}' });
    expect(render('% rebase("layout")\n{{!text}}', { text }, { lookup })).toBe(text);
  });

  test('and text come through the generated code unchanged', () => {
    const unit = fc.constantFrom(...'`$"\'\\/*}\u2028\0\r\ud800a');
    fc.assert(fc.property(fc.string({ unit }), (text) => render(text) === text));
  });
});

describe('a name', () => {
  const folder = () => {
    const root = tempFolder({
      'secret.tpl': 'outside',
      'views.tpl': 'outside',
      'views-old/page.tpl': 'outside',
      'views/page.tpl': 'page',
      'views/a/b.html': 'b',
      'views/app.js': 'code',
      'views/README': 'text',
      'views/.env': 'hidden',
      'views/.draft.tpl': 'hidden',
      'views/.git/x.tpl': 'hidden',
      'views/folder.tpl/x': '',
    });
    symlinkSync(join(root, 'secret.tpl'), join(root, 'views/link.tpl'));
    return join(root, 'views');
  };

  test.each([
    '../secret',
    'a/../../secret.tpl',
    '../views-old/page',
    '',
    '.',
    'app.js',
    'README',
    '.env',
    '.draft',
    '.git/x',
    'folder',
    'link',
    'page\0',
    '{{1}}',
    'x'.repeat(5000),
  ])('%j finds nothing', (name) => {
    const lookup = folder();
    expect(errorOf(() => template({ name, lookup })).code).toBe('TEMPLATE_NOT_FOUND');
    expect(errorOf(() => render('% include(name)', { name }, { lookup })).code).toBe('TEMPLATE_NOT_FOUND');
  });

  test('finds a template inside the folder, by any spelling', () => {
    const lookup = folder();
    const names = ['page', 'page.tpl', './page', 'a/../page', 'a/b', join(lookup, 'page.tpl')];
    expect(names.map((name) => template({ name, lookup }))).toEqual([
      'page',
      'page',
      'page',
      'page',
      'b',
      'page',
    ]);
    expect(SimpleTemplate.search(join(lookup, '../secret.tpl'), lookup)).toBeUndefined();
  });
});

describe('compiling', () => {
  function expectResultOrPlace(source) {
    try {
      new SimpleTemplate({ source }).prepare();
    } catch (error) {
      expect(error).toBeInstanceOf(TemplateError);
      expect(error.line).toBeGreaterThan(0);
      expect(error.line).toBeLessThanOrEqual(source.split('\n').length);
    }
  }

  test('a damaged template gives a result or an error with its line', () => {
    const insert = fc.constantFrom('', ...'()[]{}"\':,=*\\#\n%.', 'not ', 'yield ', 'end', 'lambda ', '\n% ');
    fc.assert(
      fc.property(
        fc.constantFrom(...sources),
        fc.nat(),
        fc.nat(4),
        insert,
        (source, place, removed, added) => {
          const at = place % source.length;
          expectResultOrPlace(source.slice(0, at) + added + source.slice(at + removed));
        },
      ),
      { numRuns: 1000 },
    );
  });

  test.each(['{{', "{{\\'", '% if a:\n', '% end\n', '<%', '% a = \\\n'])(
    '%j, many times over, comes to an end',
    (piece) => {
      expectResultOrPlace(piece.repeat(100_000));
    },
  );

  test.each(['(', '-', 'not ', 'a+', 'a.', 'lambda:', 'a if a else '])(
    '%j, nested without bound, is refused',
    (piece) => {
      expect(errorOf(() => render(`{{${piece.repeat(10_000)}a}}`))).toMatchObject({
        code: 'TEMPLATE_SYNTAX',
        line: 1,
      });
    },
  );
});
