import { execFileSync } from 'node:child_process';
import { Router } from 'bottle-middleware';
import fc from 'fast-check';
import { expect, test } from 'vitest';

const MATCH_IN_BOTTLE = `
import json, sys, warnings, bottle
warnings.simplefilter('ignore')
def answers(rule, paths):
    router = bottle.Router()
    try: router.add(rule, 'GET', None)
    except Exception: return 'refused'
    def one(path):
        try: return router.match({'REQUEST_METHOD': 'GET', 'PATH_INFO': path})[1]
        except bottle.HTTPError as error: return error.status_code
    return [one(path) for path in paths]
print(json.dumps([answers(*case) for case in json.load(sys.stdin)]))`;

function answers(rule, paths) {
  const router = new Router();
  try {
    router.add(rule, 'GET', null);
  } catch {
    return 'refused';
  }
  return paths.map((path) => {
    try {
      return router.match('GET', path)[1];
    } catch (error) {
      return error.status;
    }
  });
}

const atom = fc.constantFrom(
  ...String.raw`a b é - / . \w \W \d \D \s \S \- \_ \. [a-c] [^a] [\w-] []a] [^\W\d] [^/] [\D] \x61 \141 { } ]`.split(
    ' ',
  ),
);
const repeat = fc.constantFrom('', '', '', '*', '+', '?', '+?', '*?', '{2}', '{,2}', '{1,}', '{1,2}?');
const { sequence } = fc.letrec((tie) => ({
  group: fc
    .tuple(fc.constantFrom('(?:', '(?i:', '(?a:', '('), tie('sequence'), fc.constantFrom('', '|a', '|\\d'))
    .map((parts) => `${parts.join('')})`),
  item: fc.oneof(
    { maxDepth: 2 },
    { weight: 6, arbitrary: fc.tuple(atom, repeat).map((parts) => parts.join('')) },
    fc.tuple(tie('group'), fc.constantFrom('', '?', '{2}')).map((parts) => parts.join('')),
    fc.constantFrom('\\b', '\\Z', '(?!a)', '(?=\\w)', '(?<!b)'),
  ),
  sequence: fc.array(tie('item'), { minLength: 1, maxLength: 3 }).map((items) => items.join('')),
}));
const rule = fc
  .tuple(sequence, fc.constantFrom('', '<y>', '-<y:int>', '/<y:path>'))
  .map(([pattern, rest]) => `/<x:re:${pattern}>${rest}`);
const path = fc
  .string({ unit: fc.constantFrom(...'aaabAéÉ-/.1٣ _]😀'), maxLength: 4 })
  .map((text) => `/${text}`);

test('generated re filters match what they match in Bottle', () => {
  const cases = fc.sample(fc.tuple(rule, fc.array(path, { minLength: 60, maxLength: 60 })), {
    seed: 1,
    numRuns: 3000,
  });
  const expected = JSON.parse(
    execFileSync('/usr/bin/python3', ['-c', MATCH_IN_BOTTLE], {
      input: JSON.stringify(cases),
      maxBuffer: 1e8,
    }),
  );
  expect(expected.flat().filter((answer) => typeof answer === 'object').length).toBeGreaterThan(5000);
  const differences = cases.flatMap(([text, paths], index) => {
    const ours = answers(text, paths);
    if (typeof ours === 'string' || typeof expected[index] === 'string')
      return ours === expected[index] ? [] : [[text, 'refused by one']];
    const at = paths.findIndex(
      (_, each) => JSON.stringify(ours[each]) !== JSON.stringify(expected[index][each]),
    );
    return at < 0 ? [] : [[text, paths[at], ours[at], expected[index][at]]];
  });
  expect(differences.slice(0, 20)).toEqual([]);
});
