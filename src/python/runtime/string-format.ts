// `str.format`.
import { getAttribute } from './attributes.js';
import { raise } from './errors.js';
import { convert, format } from './format-spec.js';
import { getItem } from './subscripts.js';

const TOKEN = /\{\{|\}\}|\{((?:[^{}]|\{[^{}]*\})*)\}|[{}]/g;
const FIELD = /^([^.[!:]*)((?:\.[^.[!:]+|\[[^\]]+\])*)(?:!(.))?(?::(.*))?$/s;
const STEP = /\.([^.[]+)|\[([^\]]+)\]/g;

export function stringFormat(template: string, args: readonly unknown[], named: unknown): string {
  let automatic = 0;
  let isNumbered = false;

  const argument = (name: string): unknown => {
    if (!/^\d*$/.test(name)) return getItem(named, name);
    isNumbered ||= name !== '';
    const index = name === '' ? automatic++ : Number(name);
    if (isNumbered && automatic > 0) raise('ValueError', 'cannot mix automatic and manual field numbering');
    return index < args.length ? args[index] : raise('IndexError', `Replacement index ${index} out of range`);
  };

  const fill = (field: string): string => {
    const [, name, path, conversion = '', spec = ''] =
      FIELD.exec(field) ?? raise('ValueError', `Invalid field {${field}}`);
    let value = argument(name!);
    for (const [, attribute, key] of path ? path.matchAll(STEP) : []) {
      value = attribute
        ? getAttribute(value, attribute)
        : getItem(value, /^\d+$/.test(key!) ? Number(key) : key);
    }
    return format(
      convert(value, conversion),
      spec.replace(/\{([^{}]*)\}/g, (_, inner: string) => fill(inner)),
    );
  };

  return template.replace(TOKEN, (token, field: string | undefined) => {
    if (field !== undefined) return fill(field);
    return token.length === 2
      ? token[0]!
      : raise('ValueError', `Single '${token}' encountered in format string`);
  });
}
