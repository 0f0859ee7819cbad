import { join } from 'node:path';
import { abort, template } from 'bottle-middleware';
import { SimpleTemplate } from 'bottle-middleware/templates';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { errorOf, render } from './support.js';

describe('prepare() names the line and the cause of', () => {
  test.each([
    ['% class A:\n% pass', 1, '"class" is outside the Python subset'],
    ['a\n% with open("f") as f:\nb', 2, '"with" is outside'],
    ['\n\n{{eval("1")}}', 3, '"eval" is outside'],
    ['% def f():\n% exec("1")', 2, '"exec" is outside'],
    ['% @cached', 1, 'A decorator is outside'],
    ['{{await x}}', 1, '"await" is outside'],
    ['{{1j}}', 1, 'A complex number is outside'],
    ['<%\na = """\n"""\nb = [1,\n  2 3]\n%>', 5, 'invalid syntax at "3]"'],
    ['a\r\nb {{1 +}}', 2, 'invalid syntax at the end of the code'],
    ['% if a\nb', 1, '"if" needs a ":"'],
    ['% try:\na\n% except E as:\nb', 3, 'invalid syntax'],
    ['a\n{{ }}', 2, 'an expression is empty'],
    ['{{“a”}}', 1, 'is not a valid name'],
    ['{{a) + (b}}', 1, 'the parentheses do not match'],
    ['% if a:\nb\n% end\n% else:\nc', 4, 'remove an extra "end"'],
    ['% for a in b:\nc\n% elif d:\ne', 3, 'missing or extra "end"'],
    ['% a = 1\rb c\r', 1, 'Save the file with LF or CRLF'],
    ['<ul>\r% for a in b:\r{{a}}\r% end\r', 1, 'Save the file with LF or CRLF'],
    ['a\r  % if 0:\rhidden\r  % end\r\n', 1, 'Save the file with LF or CRLF'],
    ['% # a comment\rtext', 1, 'Save the file with LF or CRLF'],
    ['% if a: b = 1\nc', 2, 'needs its "end"'],
    ['a\n% b = (1,\nc', 2, 'a bracket is never closed'],
    ['% for a in b:\n% def f():\n% break', 3, '"break" is outside a loop'],
    ['{{f(a=1, a=2)}}', 1, 'is repeated'],
    ['{{f(a for a in b, 1)}}', 1, 'its own parentheses'],
    ['{{f"{a"}}', 1, 'lacks a "}"'],
  ])('%j', (source, line, reason) => {
    const error = errorOf(() => new SimpleTemplate({ source }).prepare());
    expect(error).toMatchObject({ code: 'TEMPLATE_SYNTAX', file: '<string>', line });
    expect(error.message).toContain(reason);
  });
});

test('a CR alone is text where it hides no code', () => {
  expect(render('a\r{{1}}\r')).toBe('a\r1\r');
  expect(render('% a = 1\n{{a}}\r% b\n')).toBe('1\r% b\n');
});

describe('a render that fails names', () => {
  test.each([
    ['a\n{{1}}\n{{missing}}\n{{2}}', 3, "NameError: name 'missing' is not defined"],
    ['% if 0:\na\n% elif {}["k"]:\nb', 3, "KeyError: 'k'"],
    ['% for a, b in ["xy", "z"]:\n{{a}}\n{{b}}\n% end', 1, 'ValueError: not enough values'],
    ['% i = 1\n% while 1 / i:\n% i -= 1\n% end', 2, 'ZeroDivisionError'],
    ['% def f():\n\n% return 1 + ""\n% end\n{{f()}}', 3, 'TypeError'],
    ['% f = lambda: 1\n\n{{f() + ""}}', 3, 'TypeError'],
    ['% try:\n% [][0]\n% except KeyError:\na\n% finally:\n{{1}}\n% end', 2, 'IndexError'],
    ['<%\na = 1\n\nraise ValueError("bad")\n%>', 4, 'ValueError: bad'],
  ])('the line in %j', (source, line, reason) => {
    const error = errorOf(() => render(source));
    expect(error).toMatchObject({ code: 'TEMPLATE_RUNTIME', line });
    expect(error.message).toContain(`<string>:${line}: ${reason}`);
  });

  test.each([
    ['% include("part")', 'part.tpl', 2, 'TEMPLATE_RUNTIME'],
    ['% rebase("part")', 'part.tpl', 2, 'TEMPLATE_RUNTIME'],
    ['% include("macros")["f"]()', 'macros.tpl', 3, 'TEMPLATE_RUNTIME'],
    ['% include("broken")', 'broken.tpl', 1, 'TEMPLATE_SYNTAX'],
    ['\n% rebase("nowhere")\na', 'page.tpl', 2, 'TEMPLATE_NOT_FOUND'],
    ['% rebase("page")', 'page.tpl', 1, 'TEMPLATE_RUNTIME'],
  ])('the file at fault in %j', (page, file, line, code) => {
    const lookup = tempFolder({
      'page.tpl': page,
      'part.tpl': '\n{{x}}',
      'macros.tpl': '% def f():\n\n% x',
      'broken.tpl': '% if',
    });
    expect(errorOf(() => template({ name: 'page', lookup }))).toMatchObject({
      code,
      file: join(lookup, file),
      line,
    });
  });

  test("a helper's error as its cause", () => {
    const cause = new Error('no database');
    const fail = () => {
      throw cause;
    };
    expect(errorOf(() => render('\n{{fail()}}', { fail }))).toMatchObject({
      message: '<string>:2: Error: no database',
      cause,
    });
  });
});

test('an abort passes through a template unchanged', () => {
  expect(errorOf(() => render('% stop(403)', { stop: abort })).statusCode).toBe(403);
});

test.each([
  () => new SimpleTemplate({}),
  () => new SimpleTemplate('{{a}}'),
  () => template(undefined),
  () => template('{{a}}', [1]),
  () => template('{{a}}', Promise.resolve({})),
  () => template({ source: 'a', syntax: '<% %>' }),
])('%s is a mistake in use', (work) => {
  expect(errorOf(work).code).toBe('TEMPLATE');
});
