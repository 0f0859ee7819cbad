import { percentDecode } from '../routing/path.js';
import type { Limit } from './body/limits.js';
import { FormsDict } from './multi-dict.js';

/** Reads a query or a form, given with one character for each byte. Only `&` separates, as in Bottle 0.13. */
export function parseUrlEncoded(latin1: string, limit?: Limit): FormsDict {
  const fields = new FormsDict();
  let count = 0;
  for (let start = 0, end; start < latin1.length; start = end + 1) {
    end = latin1.indexOf('&', start);
    if (end < 0) end = latin1.length;
    if (end === start) continue;
    limit?.check(++count);
    const pair = latin1.slice(start, end);
    const equals = pair.indexOf('=');
    if (equals < 0) fields.append(decode(pair), '');
    else fields.append(decode(pair.slice(0, equals)), decode(pair.slice(equals + 1)));
  }
  return fields;
}

function decode(text: string): string {
  return /[%+\x80-\xff]/.test(text) ? percentDecode(text.replaceAll('+', ' ')).toString() : text;
}
