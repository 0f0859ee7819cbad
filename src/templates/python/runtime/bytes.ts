// A Buffer or Uint8Array as Python's bytes.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { raise } from './errors.js';
import { addMethods } from './functions.js';
import { addView, PyObject, PyType } from './objects.js';
import { multiply } from './operators.js';
import { repr, reprText } from './repr.js';
import { itemOfText, Slice } from './subscripts.js';
import { requireInteger, requireText, StrType, typeName } from './types.js';

export const BytesType = new PyType('bytes');

const WHITESPACE = Buffer.from(' \t\n\r\v\f');

class Bytes extends PyObject {
  readonly type = BytesType;

  constructor(readonly data: Buffer) {
    super();
  }

  override repr(): string {
    return `b${reprText(this.data.toString('latin1'), /[\\']|[^ -~]/g)}`;
  }

  override hashKey(): string {
    return this.repr();
  }

  override compare(other: unknown): number | undefined {
    return other instanceof Bytes ? this.data.compare(other.data) : undefined;
  }

  override operate(operator: string, other: unknown): unknown {
    if (operator === '*')
      return Buffer.from(multiply(this.data.toString('latin1'), requireInteger(other)) as string, 'latin1');
    return operator === '+' && other instanceof Bytes ? Buffer.concat([this.data, other.data]) : undefined;
  }

  override length(): number {
    return this.data.length;
  }

  override iterate(): Iterable<unknown> {
    return this.data;
  }

  override item(key: unknown): unknown {
    const part = Buffer.from(itemOfText(this.data.toString('latin1'), key), 'latin1');
    return key instanceof Slice ? part : part[0];
  }
}

addView(types.isUint8Array, (bytes) => new Bytes(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)));

addMethods<Bytes>(BytesType, {
  'decode(encoding?, errors?)': ({ data }, encoding, errors) => decode(data, encoding, errors),
  'hex()': ({ data }) => data.toString('hex'),
  'replace(old, new)': ({ data }, old, replacement) => viaText('replace', data, old, replacement),
  'strip(bytes?)': ({ data }, unwanted) => viaText('strip', data, unwanted ?? WHITESPACE),
  'lstrip(bytes?)': ({ data }, unwanted) => viaText('lstrip', data, unwanted ?? WHITESPACE),
  'rstrip(bytes?)': ({ data }, unwanted) => viaText('rstrip', data, unwanted ?? WHITESPACE),
});

/** Runs the method of `str`, with one character for each byte. */
function viaText(method: string, ...operands: unknown[]): Buffer {
  const texts = operands.map((operand) =>
    types.isUint8Array(operand)
      ? Buffer.from(operand).toString('latin1')
      : raise('TypeError', `a bytes-like object is required, not '${typeName(operand)}'`),
  );
  return Buffer.from(StrType.method(method)!.invoke(texts, undefined) as string, 'latin1');
}

/** For each encoding, the characters that it cannot hold. */
const ENCODINGS: [name: RegExp, outside: RegExp | undefined][] = [
  [/^utf[-_]?8$/i, undefined],
  [/^(?:us-)?ascii$/i, /[\x80-\u{10ffff}]/gu],
  [/^(?:latin[-_]?1|iso-?8859-1)$/i, /[\u0100-\u{10ffff}]/gu],
];

function outsideOf(encoding: unknown = 'utf-8'): RegExp | undefined {
  const known = ENCODINGS.find(([name]) => name.test(requireText(encoding)));
  return (known ?? raise('LookupError', `unknown encoding: ${repr(encoding)}`))[1];
}

export function encode(text: string, encoding?: unknown, errors?: unknown): Buffer {
  const outside = outsideOf(encoding);
  if (!outside) return Buffer.from(text);
  const fitting = text.replace(outside, (character) => {
    if (errors === 'ignore' || errors === 'replace') return errors === 'ignore' ? '' : '?';
    if (errors === 'xmlcharrefreplace') return `&#${character.codePointAt(0)};`;
    return raise('UnicodeEncodeError', `${repr(encoding)} cannot encode ${repr(character)}`);
  });
  return Buffer.from(fitting, 'latin1');
}

export function decode(bytes: Uint8Array, encoding?: unknown, errors?: unknown): string {
  const outside = outsideOf(encoding);
  const data = Buffer.from(bytes);
  if (!outside && isUtf8(data)) return data.toString();
  return data.toString(outside ? 'latin1' : 'utf8').replace(outside ?? /\ufffd/g, () => {
    if (errors === 'ignore' || errors === 'replace') return errors === 'ignore' ? '' : '\ufffd';
    return raise('UnicodeDecodeError', `the bytes are not valid ${repr(encoding ?? 'utf-8')}`);
  });
}
