import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { moduleSources } from '../templates/module-samples.js';
import { files, sources, vars } from '../templates/samples.js';
import { resultOf } from '../templates/support.js';
import { pythons } from './programs.js';

const RUNS = Number(process.env.TEMPLATE_RUNS ?? 2000);
const sample = (arbitrary) =>
  fc.sample(arbitrary, { numRuns: RUNS, seed: Number(process.env.TEMPLATE_SEED ?? 1) });
const one = (words) => fc.constantFrom(...words.split(' '));
const joined = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((all) => all.join(''));

function inBottle(all, lookup, python = pythons[0].python) {
  const input = JSON.stringify({ vars, lookup, sources: all });
  const script = join(import.meta.dirname, 'templates.py');
  return JSON.parse(execFileSync(python, [script], { input, maxBuffer: 2 ** 28 }));
}

/** `isCompared` leaves out what Bottle's result shows to be a documented difference. */
function expectAgreement(all, { view = (result) => result, isCompared = (_theirs, _source) => true } = {}) {
  const lookup = tempFolder(files);
  const cases = inBottle(all, lookup)
    .map((theirs, index) => ({ source: all[index], theirs }))
    .filter(({ theirs, source }) => isCompared(theirs, source));
  const differences = cases
    .map(({ source, theirs }) => ({
      source,
      theirs: view(theirs),
      ours: view(resultOf(source, vars, lookup)),
    }))
    .filter(({ ours, theirs }) => JSON.stringify(ours) !== JSON.stringify(theirs));
  expect(differences.slice(0, 15).map((difference) => JSON.stringify(difference))).toEqual([]);
  expect(cases.filter(({ theirs }) => 'output' in theirs).length).toBeGreaterThan(all.length / 5);
}

const withoutPointZero = ({ output, error }) =>
  error ?? output.replace(/(?<![\d.])-0\.0\b/g, '0').replace(/\.0\b/g, '');

test('the samples render as in Bottle', () => expectAgreement(sources));

test('the standard modules work as in the newer Python too', () => {
  const newer = [
    '% from itertools import batched\n{{!list(batched(range(5), 2))}}',
    '% from itertools import batched\n{{batched(nums, 0)}}',
    '% from collections import OrderedDict\n{{!OrderedDict(a=1)}} {{OrderedDict()}}',
  ];
  const all = [...moduleSources, ...newer];
  const lookup = tempFolder(files);
  const withSources = (results) => results.map((result, index) => ({ source: all[index], ...result }));
  expect(withSources(all.map((source) => resultOf(source, vars, lookup)))).toEqual(
    withSources(inBottle(all, lookup, pythons[1].python)),
  );
});

test('random inputs are decoded, unescaped and drawn as in Python', () => {
  const text = (words) => fc.array(one(words), { maxLength: 9 }).map((parts) => parts.join(''));
  const size = fc.integer({ min: 0, max: 120 });
  const all = sample(
    fc.oneof(
      joined('base64.b64decode("', text('Q Uw + / = == * QUJD'), '")'),
      joined('base64.b32decode("', text('ME ====== MFRA ==== MFRGG === a'), '")'),
      joined('html.unescape("', text('& & # x ; amp not in 1 12 8 é lt _'), '")'),
      joined('random.Random(', fc.bigInt(), ').sample(range(', size, '), ', fc.nat(30), ')'),
      joined('random.Random(', fc.nat(), ').randrange(', size, ', ', size, ', ', one('1 3 -1 -7'), ')'),
    ),
  );
  expectAgreement(all.map((code) => `% import base64, html, random\n{{![${code}]}}`));
});

test('the recording of the samples is what Bottle gives', async () => {
  const results = inBottle(sources, tempFolder(files));
  const lines = sources.map((source, index) => JSON.stringify({ source, ...results[index] }));
  await expect(`[\n${lines.join(',\n')}\n]\n`).toMatchFileSnapshot('../fixtures/templates/recorded.json');
});

test('operators bind as in Python', () => {
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { maxDepth: 4, depthSize: 'large' },
      one('0 1 2 3 n yes False none'),
      joined(
        tie('expression'),
        ' ',
        one('+ - * // % & | ^ and or and or == != < <= > >='),
        ' ',
        tie('expression'),
      ),
      joined(tie('expression'), ' ', one('and or'), ' not ', tie('expression')),
      joined(fc.constantFrom('not ', '-', '+', '~'), tie('expression')),
      joined(
        tie('expression'),
        fc.constantFrom(' ** 2', ' << 1', ' >> 1', ' in nums', ' not in nums', ' is None', ' is not None'),
      ),
      joined(tie('expression'), ' if ', tie('expression'), ' else ', tie('expression')),
      joined('(', tie('expression'), ')'),
    ),
  }));
  const all = sample(expression).map((code) => `{{${code}}}`);
  expectAgreement(all, { isCompared: (_, source) => !/\*\* 2\)* \*\* 2/.test(source) });
});

test('operators, builtins and methods treat every kind of value as Python does', () => {
  const value = one(
    '0 1 -2 n 2.5 -0.75 yes none "" "a" "a,b" name text empty nums words () (1,2) ("a",) user rows[0] {1:2} range(3) 2**70',
  );
  const small = one('0 1 -1 2 -3 9 None');
  const all = sample(
    fc.oneof(
      joined(value, ' ', one('+ - / // == != < >= and or'), ' ', value),
      joined(value, ' * ', small),
      joined(value, '[', small, ']'),
      joined(value, '[', small, ':', small, ':', small, ']'),
      joined(
        one('len str repr int float bool list tuple sorted sum min max abs any all round'),
        '(',
        value,
        ')',
      ),
      joined(
        one('name text "a,b,,a" ""'),
        '.',
        one('split rsplit find rfind count startswith endswith'),
        '(',
        one('"a" "," "" "😀" None'),
        ',',
        one('0 1 -1 2 30'),
        ')',
      ),
      joined(
        one('name text "-1"'),
        '.',
        one('strip lstrip rstrip partition rpartition join center zfill index'),
        '(',
        one('"a" "" 12 None words'),
        ')',
      ),
    ),
  );
  // Two documented differences: a whole float is an integer, and a list can be added to a tuple.
  const mixesBigAndFloat = (source) => source.includes('2**70') && /[./]|float/.test(source);
  const addsListAndTuple = (source) => /(?:empty|nums|words) \+ \(|\) \+ (?:empty|nums|words)/.test(source);
  expectAgreement(
    all.map((code) => `{{![${code} ]}}`),
    {
      view: withoutPointZero,
      isCompared: (_, source) => !mixesBigAndFloat(source) && !addsListAndTuple(source),
    },
  );
});

test('numbers are formatted as in Python', () => {
  const fraction = fc.oneof(
    fc.integer({ min: -9999, max: 9999 }).map((sixteenths) => (2 * sixteenths + 1) / 16),
    fc.double({ min: -1e9, max: 1e9, noNaN: true, noInteger: true }),
    fc.constantFrom(0.5, 9.995, 99999.95, 1e-5, 1.5e22, 1e23),
  );
  const float = fraction.map((value) => value.toExponential());
  const integer = fc.oneof(fc.integer(), fc.nat(99), fc.bigInt({ min: -(2n ** 80n), max: 2n ** 80n }));
  const maybe = (words) => fc.constantFrom('', '', ...words.split(' '));
  const head = joined(
    maybe('< > ^ = *^ 0='),
    maybe('+ -'),
    maybe('#'),
    maybe('0'),
    maybe('1 8 13'),
    maybe(', _'),
  );
  const flags = joined(maybe('- + 0 # +0'), maybe('3 12'), maybe('.0 .2 .7'));
  const all = sample(
    fc.oneof(
      joined('format(', float, ', "', head, maybe('.0 .1 .3 .12'), maybe('e f g % E G'), '")'),
      joined('format(', integer, ', "', head, maybe('d x X o b f e'), '")'),
      joined('"%', flags, one('f e g d s'), '" % ', float),
      joined('"%', flags, one('f e g d s'), '" % ', integer),
      joined('"%.17g" % abs(round(', float, ', ', fc.integer({ min: -2, max: 5 }), '))'),
    ),
  );
  expectAgreement(all.map((code) => `{{!${code}}}`));
});

test('any arrangement of lines and blocks that Bottle renders gives the same text', () => {
  const line = fc.constantFrom(
    ...[
      'text',
      '  {{n}} and {{!name}}',
      'joined\\\\',
      '',
      '50% {{',
      "it's",
      '% n += 1',
      '%',
      '% # note',
      '%>',
    ],
    ...[
      '% if n % 2:',
      '% elif yes:',
      '% else:',
      '% end',
      '  %end',
      '% for i in (1, 2):',
      '% try:',
      '% except:',
    ],
    ...[
      '<% n += 2 %>',
      '<%\nn *= 2\n%>',
      '<% if yes: %>',
      '<% end %>',
      '% if n > 7: n = 0',
      '% include("row", k=n)',
    ],
  );
  const lines = fc.array(line, { minLength: 2, maxLength: 7 });
  const all = sample(fc.tuple(lines, fc.constantFrom('\n', '\r\n'))).map(
    ([some, end]) => some.join(end) + end,
  );
  expectAgreement(all, { isCompared: (theirs) => 'output' in theirs });
});
