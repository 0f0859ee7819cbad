// Each target has samples to mutate, tokens to insert, a `run`, and a test for an error that is clear.
import { deepStrictEqual } from 'node:assert';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BottleError, ConfigDict, Router } from 'bottle-middleware';

const recorded = (name) =>
  JSON.parse(readFileSync(new URL(`../fixtures/conformance/${name}.json`, import.meta.url)));
const words = (text) => text.split(' ');

/** Ours, and not just a wrapper round an accident. */
const isClear = (error) =>
  error instanceof BottleError &&
  !/call stack|Cannot read prop|is not a function|is not iterable/.test(error.message);

const REGEX_TOKENS = words(
  String.raw`( ) (?: (?i) (?x) (?a: (?P<n> (?P=n) (?= (?<! (?> (?# [ ] [^ - ^ $ | * + ? {2} {,9} {9999999999} \ \w \W \b \Z \1 \x4 \u00e9 \U0001F600 \N{ \0 . 😀`,
);

export const targets = {
  rules: () => ({
    samples: recorded('router').flatMap(({ routes }) => routes.map(([, rule]) => rule)),
    tokens: [...words('< > : # / \\ <a> <b:int> <:path> <c:re: :old :x#a# <__proto__> %'), ...REGEX_TOKENS],
    run(rule) {
      const router = new Router();
      router.add(rule, 'GET', null);
      try {
        router.match('GET', '/a/1');
      } catch (error) {
        if (![400, 404].includes(error.status)) throw error;
      }
    },
    isClear,
  }),

  async regex() {
    const { translatePattern } = await import('#src/python/regex');
    return {
      samples: words(
        String.raw`\d{4}-\d{2} ([\w,-]+) (?i:abc) [a-z]+\Z []a]{,2} (?P<n>a|b)(?P=n) (?<=a)b*+ (?x)a#b [^\W\d]\b`,
      ),
      tokens: REGEX_TOKENS,
      run: (pattern) =>
        new RegExp(translatePattern(pattern, { captures: pattern.length % 2 === 0 }).source, 'u').test('a'),
      isClear,
    };
  },

  ini() {
    const folder = mkdtempSync(join(tmpdir(), 'bottle-fuzz-'));
    process.on('exit', () => rmSync(folder, { recursive: true }));
    const file = join(folder, 'app.ini');
    return {
      samples: recorded('ini').map(({ text }) => text),
      tokens: [
        ...words('[ ] [DEFAULT] [bottle] = : # ; $ $$ ${ } ${a} ${s:a} __proto__ \ufeff \0'),
        '\n',
        '\r',
        '\n  ',
        ' ',
        '\na=${a}${a}',
      ],
      run(text) {
        writeFileSync(file, text, text.length % 4 === 0 ? 'latin1' : 'utf8');
        new ConfigDict().loadConfig(file);
      },
      isClear: (error) => isClear(error) && error.message.includes('app.ini'),
    };
  },

  async cookies() {
    const { parseCookies } = await import('#src/http/cookies');
    const { cookieDecode } = await import('bottle-middleware');
    return {
      samples: recorded('cookies').map(({ cookie }) => cookie),
      tokens: [...words('; = " \\ \\3 \\377 ! ? , __proto__= $Path= é'), ' ', '; '],
      run(header) {
        const cookies = parseCookies(`${Buffer.from(header).toString('latin1')}; last=kept`);
        for (const value of cookies.values()) cookieDecode(value, 'open-secret', ['sha256', 'md5']);
        deepStrictEqual(cookies.get('last'), 'kept');
      },
      isClear: () => false,
    };
  },

  async pickle() {
    const { PickleError, unpickle } = await import('#src/python/plain-pickle');
    const { Op } = await import('#src/python/pickle-opcodes');
    const signed = recorded('cookies').filter(({ secret }) => secret);
    return {
      samples: signed.map(({ cookie }) => atob(cookie.split('?')[1].slice(0, -1))),
      tokens: [
        ...Object.values(Op).map((code) => String.fromCharCode(code)),
        'h\0',
        'h\0h\0\x86\x94',
        '\xff\xff\xff\xff',
        'cos\nsystem\n',
      ],
      run: (bytes) => unpickle(Buffer.from(bytes, 'latin1')),
      isClear: (error) => error instanceof PickleError,
    };
  },

  async templates() {
    const { SimpleTemplate } = await import('bottle-middleware/templates');
    return {
      samples: recorded('templates').flatMap(({ source }) => source ?? []),
      tokens: [
        ...words(
          '{{ }} {{! <% %> \\\\ ( ) [ ] { } : , . * ** - = == " \' """ f"{ # 1. 0x 1e \\ ` ${ \u2028 lambda: __proto__',
        ),
        ...[
          '\n',
          '\r\n',
          '\n% ',
          '\n% end\n',
          '\n% if x:\n',
          '\n% else:\n',
          '\n% for a in b:\n',
          '\n% def f(a):\n',
          '\n% try:\n',
          '\n% except:\n',
        ],
        ...[
          '\n% break\n',
          '\n% return\n',
          '\n% import ',
          ' not ',
          ' and ',
          ' if a else ',
          ' for a in ',
          ' is ',
          ' ',
        ],
      ],
      // Only compiled: a template is a program, and may loop for ever.
      run: (source) => new SimpleTemplate({ source }).prepare(),
      isClear,
    };
  },
};
