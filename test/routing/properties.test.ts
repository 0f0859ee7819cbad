import { parsePath } from '#src/routing/path';
import { Router } from 'bottle-middleware';
import fc from 'fast-check';
import { expect, test } from 'vitest';

const settings = { seed: 1, numRuns: 1500 };

const PATTERNS = {
  '': '[^/]+',
  ':path': '.+?',
  ':re:[ab]*': '[ab]*',
  ':re:-?\\d+': '-?\\d+',
  ':re:a|a/b': 'a|a/b',
  ':re:.*': '.*',
  ':re:a|ab|1?': 'a|ab|1?',
};
const piece = fc.constantFrom('/', '/', '/', 'a', 'b', 'ab', '-', '1');
const part = fc.oneof(piece, piece, fc.record({ filter: fc.constantFrom(...Object.keys(PATTERNS)) }));
const route = fc.record({
  parts: fc.array(part, { maxLength: 5 }),
  method: fc.constantFrom('GET', 'GET', 'HEAD', 'POST', 'ANY'),
});
const path = fc.array(piece, { maxLength: 7 }).map((pieces) => `/${pieces.join('')}`);

const ruleOf = (parts) =>
  `/${parts.map((each, index) => (each.filter === undefined ? each : `<w${index}${each.filter}>`)).join('')}`;
const sourceOf = (parts, open) =>
  `^/${parts.map((each, index) => (each.filter === undefined ? each : `(${open(index)}${PATTERNS[each.filter]})`)).join('')}$`;

/** Tries every route in turn, with one regular expression each. */
function referenceMatch(routes, method, text) {
  const find = (wanted) => {
    const distinct = new Map();
    for (const [index, each] of routes.entries()) {
      if (each.method === wanted)
        distinct.set(
          sourceOf(each.parts, () => ''),
          index,
        );
    }
    const matches = [...distinct.values()].flatMap((index) => {
      const found = new RegExp(sourceOf(routes[index].parts, (position) => `?<w${position}>`)).exec(text);
      return found ? [[index, { ...found.groups }]] : [];
    });
    return matches.find(([, args]) => Object.keys(args).length === 0) ?? matches[0];
  };
  const found = find(method) ?? (method === 'HEAD' ? find('GET') : undefined) ?? find('ANY');
  return found ?? (['GET', 'HEAD', 'POST'].some(find) ? 405 : 404);
}

test('the router agrees with a plain first-match reference', () => {
  const probes = fc.array(fc.tuple(fc.constantFrom('GET', 'HEAD', 'POST'), path), { minLength: 8 });
  fc.assert(
    fc.property(fc.array(route, { maxLength: 60, size: 'max' }), probes, (routes, requests) => {
      const router = new Router();
      routes.forEach(({ parts, method }, index) => router.add(ruleOf(parts), method, index));
      for (const [method, text] of requests) {
        let answer;
        try {
          answer = router.match(method, text);
        } catch (error) {
          answer = error.status;
        }
        expect(answer).toEqual(referenceMatch(routes, method, text));
      }
    }),
    { ...settings, numRuns: 400 },
  );
});

test('a built URL routes back to its values, also after a client has normalised it', () => {
  const awkward = fc.constantFrom('-', '.', '%', '%41', '?', '#', '\\', ' ', '+', 'x', ':', '😀');
  const text = fc.oneof(
    fc.string({ unit: 'grapheme', minLength: 1 }),
    fc.string({ unit: awkward, minLength: 1 }),
  );
  const name = text.filter((value) => !value.includes('/') && !/^\.\.?$/.test(value));
  const args = fc.record({
    a: name,
    b: name,
    n: fc.maxSafeInteger(),
    big: fc.bigInt(),
    f: fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
    p: fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join('/')),
  });
  const router = new Router();
  router.add('/x/<a>-<b>/<n:int>/<big:bigint>/<f:float>/<p:path>', 'GET', 'target', 'all');
  fc.assert(
    fc.property(args, text, (values, q) => {
      const url = new URL(router.build('all', { ...values, q }), 'http://example.org');
      const { entry, values: texts } = router.find('GET', parsePath(url.pathname));
      expect([entry.rule.toArgs(texts), url.searchParams.get('q')]).toEqual([{ ...values }, q]);
    }),
    settings,
  );
});
