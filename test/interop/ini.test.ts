import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigDict } from 'bottle-middleware';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';

const pick = fc.constantFrom;
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const mostly = (usual, rare, weight = 8) => fc.oneof({ arbitrary: usual, weight }, rare);

const noise = fc.string({ unit: pick(...'a[]=:;#$%{}() \t\f\x1c\x85\xa0\u2028İΣ😀'), maxLength: 6 });
const indent = mostly(pick(''), pick(' ', '  ', '\t', '\u3000'), 15);
const key = mostly(
  pick('a', 'A', 'b', 'c', 'x.y', 'Größe', 'two words', 'list[]', '__proto__', 'ΟΔΟΣ'),
  noise,
  20,
);
const reference = pick('${a}', '${B}', '${c}', '${s:a}', '${DEFAULT:b}', '${t:c}', '%(a)s', '%(B)s');
const word = mostly(
  pick('1', 'x y', '"q"', 'a=b', 'a:b', '$$', '%%', ' ; c', ';c', ' #c', '\\'),
  mostly(reference, noise, 3),
);
const value = fc.array(word, { maxLength: 3 }).map((words) => words.join(''));
const line = mostly(
  joined(indent, key, pick('=', ' = ', ': ', '\t=\t', ' := '), value),
  fc.oneof(key, noise, joined(pick('    '), value), joined(indent, pick('', '', '# note', '; note'))),
  2,
);
const header = joined(
  indent,
  pick('[s]', '[t]', '[S]', '[ s ]', '[bottle]', '[ROOT]', '[DEFAULT]', '[DEFAULT]', '[a]b] c', '[u] ; n'),
);
const file = fc
  .tuple(
    fc.array(fc.tuple(header, fc.array(line, { maxLength: 4 })), { minLength: 1, maxLength: 3 }),
    pick('\n', '\r\n', '\r'),
  )
  .map(([sections, ending]) => sections.flat(2).join(ending));

const someOptions = fc.record(
  {
    interpolation: pick('extended', 'basic', false),
    allowNoValue: fc.boolean(),
    strict: pick(false),
    emptyLinesInValues: fc.boolean(),
    delimiters: pick(['='], [':=', '=', ':'], [':', ':=']),
    commentPrefixes: pick(['#'], [';', '#', 'x']),
    inlineCommentPrefixes: pick([';'], [';', '#']),
    defaultSection: pick('DEFAULT', 't'),
    defaults: pick({ A: 'one', b: 'two' }, { a: '1', b: '${a}%(a)s', c: 3 }),
  },
  { requiredKeys: [] },
);

function read({ paths, options }) {
  try {
    return Object.fromEntries(new ConfigDict().loadConfig(paths, options));
  } catch (error) {
    if (error.code !== 'CONFIG_SYNTAX') throw error;
    return 'error';
  }
}

test.each([
  ["Bottle's options", fc.constant({})],
  ['other options', someOptions],
])('generated files read as in configparser, with %s', (_, options) => {
  const folder = tempFolder();
  const samples = fc.sample(fc.record({ texts: fc.array(file, { minLength: 1, maxLength: 2 }), options }), {
    seed: 1,
    numRuns: 3000,
  });
  const cases = samples.map(({ texts, options }, index) => {
    const paths = texts.map((_, part) => join(folder, `${index}-${part}.ini`));
    paths.forEach((path, part) => writeFileSync(path, texts[part]));
    return { paths, options };
  });
  const script = join(import.meta.dirname, 'ini-reference.py');
  const expected = JSON.parse(
    execFileSync('/usr/bin/python3', [script], { input: JSON.stringify(cases), maxBuffer: 2 ** 26 }),
  );

  expect(expected.filter((values) => values !== 'error').length).toBeGreaterThan(1000);
  for (const [index, each] of cases.entries())
    expect(read(each), JSON.stringify(samples[index])).toEqual(expected[index]);
});
