// `str.format`.
import { getAttribute } from './attributes.js';
import { raise } from './errors.js';
import { convert, format } from './format-spec.js';
import { memoize } from './text.js';
import { getItem } from './subscripts.js';

const TOKEN = /\{\{|\}\}|\{((?:[^{}]|\{[^{}]*\})*)\}|[{}]|[^{}]+/g;
const FIELD = /^([^.[!:]*)((?:\.[^.[!:]+|\[[^\]]+\])*)(?:!(.))?(?::(.*))?$/s;
const STEP = /\.([^.[]+)|\[([^\]]+)\]/g;

interface Field {
  /** A position, a keyword, or empty for the next position. */
  readonly argument: string | number;
  readonly steps: ((value: unknown) => unknown)[];
  readonly conversion: string;
  readonly spec: string;
}

const keyOf = (text: string) => (/^\d+$/.test(text) ? Number(text) : text);

const parse = memoize((template) =>
  Array.from(template.matchAll(TOKEN), ([token, field]): string | Field => {
    if (token === '{' || token === '}') raise('ValueError', `Single '${token}' encountered in format string`);
    if (field === undefined) return token === '{{' || token === '}}' ? token[0]! : token;
    const [, argument, path, conversion = '', spec = ''] =
      FIELD.exec(field) ?? raise('ValueError', `Invalid field {${field}}`);
    const steps = Array.from(
      path!.matchAll(STEP),
      ([, name, key]) =>
        (value: unknown) =>
          name ? getAttribute(value, name) : getItem(value, keyOf(key!)),
    );
    return { argument: keyOf(argument!), steps, conversion, spec };
  }),
);

export function stringFormat(template: string, args: readonly unknown[], named: unknown): string {
  let automatic = 0;
  let isNumbered = false;

  const valueOf = (argument: string | number): unknown => {
    if (typeof argument === 'string' && argument !== '') return getItem(named, argument);
    isNumbered ||= argument !== '';
    const index = argument === '' ? automatic++ : argument;
    if (isNumbered && automatic > 0) raise('ValueError', 'cannot mix automatic and manual field numbering');
    return index < args.length ? args[index] : raise('IndexError', `Replacement index ${index} out of range`);
  };

  const fill = (text: string): string => {
    let result = '';
    for (const part of parse(text)) {
      if (typeof part === 'string') result += part;
      else {
        const value = part.steps.reduce((holder, step) => step(holder), valueOf(part.argument));
        result += format(
          convert(value, part.conversion),
          part.spec.includes('{') ? fill(part.spec) : part.spec,
        );
      }
    }
    return result;
  };

  return fill(template);
}
