import { types } from 'node:util';
import { parseExactJson } from '../../../util/json.js';
import { messageOf } from '../../../util/errors.js';
import { decode } from '../runtime/bytes.js';
import { compare } from '../runtime/comparison.js';
import { exceptionTypes, PyException, raise } from '../runtime/errors.js';
import { callJs, type JsFunction, readMember } from '../runtime/foreign.js';
import { builtins, call } from '../runtime/functions.js';
import { unpack } from '../runtime/iteration.js';
import { isList, isNone, PyType } from '../runtime/objects.js';
import { reprNumber } from '../runtime/repr.js';
import { asMapping, isRecord, isTrue, requireInteger, requireText, typeName } from '../runtime/types.js';
import type { Members } from './registry.js';

interface Style {
  readonly indent: string | undefined;
  readonly comma: string;
  readonly colon: string;
  readonly sortsKeys: boolean;
  readonly isAscii: boolean;
  readonly fallback: unknown;
}

const JSONDecodeError = new PyType('JSONDecodeError', exceptionTypes.ValueError);

export const json: Members = {
  JSONDecodeError,
  ...builtins({
    'dumps(obj, *, indent?, separators?, sort_keys?, ensure_ascii?, default?)': (
      value,
      indent,
      separators,
      sortKeys,
      ensureAscii = true,
      fallback,
    ) => {
      const [comma, colon] = unpack(separators ?? [isNone(indent) ? ', ' : ',', ': '], 2).map(requireText);
      const style: Style = {
        indent: isNone(indent)
          ? undefined
          : typeof indent === 'string'
            ? indent
            : ' '.repeat(Math.max(0, requireInteger(indent))),
        comma: comma!,
        colon: colon!,
        sortsKeys: isTrue(sortKeys),
        isAscii: isTrue(ensureAscii),
        fallback,
      };
      return dump(value, style, []);
    },
    'loads(s)': (source) => {
      const text = types.isUint8Array(source) ? decode(source) : requireText(source);
      try {
        return parseExactJson(text);
      } catch (error) {
        throw new PyException(JSONDecodeError, messageOf(error));
      }
    },
  }),
};

function dump(value: unknown, style: Style, enclosing: unknown[]): string {
  const simple = scalar(value, style);
  if (simple !== undefined) return simple;
  if (enclosing.includes(value)) raise('ValueError', 'Circular reference detected');
  const inner = (item: unknown) => dump(item, style, [...enclosing, value]);
  if (isList(value)) return bracketed('[]', Array.from(value, inner), style);
  const toJSON = isRecord(value) && readMember(value, 'toJSON');
  if (typeof toJSON === 'function') return inner(callJs(toJSON as JsFunction, value, [], undefined));
  const mapping = asMapping(value);
  if (mapping) {
    const entries = [...mapping];
    if (style.sortsKeys) entries.sort(([one], [other]) => compare(one, other));
    return bracketed(
      '{}',
      entries.map(([key, item]) => keyText(key, style) + style.colon + inner(item)),
      style,
    );
  }
  if (isNone(style.fallback))
    raise('TypeError', `Object of type ${typeName(value)} is not JSON serializable`);
  return inner(call(style.fallback, [value]));
}

function scalar(value: unknown, { isAscii }: Style): string | undefined {
  if (isNone(value)) return 'null';
  if (typeof value === 'number') return Number.isFinite(value) ? reprNumber(value) : String(value);
  if (typeof value === 'boolean' || typeof value === 'bigint') return String(value);
  if (typeof value !== 'string') return undefined;
  const text = JSON.stringify(value);
  return isAscii
    ? text.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    : text;
}

function keyText(key: unknown, style: Style): string {
  const text =
    scalar(key, style) ??
    raise('TypeError', `keys must be str, int, float, bool or None, not ${typeName(key)}`);
  return typeof key === 'string' ? text : `"${text}"`;
}

function bracketed(brackets: string, items: string[], { indent, comma }: Style): string {
  if (indent === undefined || items.length === 0) return brackets[0] + items.join(comma) + brackets[1];
  const lines = `\n${items.join(`${comma}\n`)}`.split('\n');
  return `${brackets[0]}${lines.join(`\n${indent}`)}\n${brackets[1]}`;
}
