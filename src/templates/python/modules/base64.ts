import { types } from 'node:util';
import { exceptionTypes, PyException, raise } from '../runtime/errors.js';
import { builtins } from '../runtime/functions.js';
import { isNone, PyType } from '../runtime/objects.js';
import { isTrue, typeName } from '../runtime/types.js';

const BinasciiError = new PyType('Error', exceptionTypes.ValueError);
const BASE32_DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';
const URL_SAFE = '-_';

const encodeLines = (value: unknown) => ascii(encode64(value).replace(/.{1,76}/g, '$&\n'));

export const base64 = builtins({
  'b64encode(s, altchars?)': (value, altchars) => ascii(encode64(value, altchars)),
  'b64decode(s, altchars?, validate?)': decode64,
  'standard_b64encode(s)': (value) => ascii(encode64(value)),
  'standard_b64decode(s)': (value) => decode64(value),
  'urlsafe_b64encode(s)': (value) => ascii(encode64(value, URL_SAFE)),
  'urlsafe_b64decode(s)': (value) => decode64(value, URL_SAFE),
  'encodebytes(s)': encodeLines,
  'decodebytes(s)': (value) => decode64(value),
  'b32encode(s)': (value) => ascii(encode32(bytesOf(value))),
  'b32decode(s, casefold?)': (value, casefold) => decode32(digitsOf(value, casefold)),
  'b16encode(s)': (value) => ascii(bytesOf(value).toString('hex').toUpperCase()),
  'b16decode(s, casefold?)': (value, casefold) => {
    const digits = digitsOf(value, casefold);
    if (/[^\dA-F]/.test(digits)) refuse('Non-base16 digit found');
    return digits.length % 2 === 0 ? Buffer.from(digits, 'hex') : refuse('Odd-length string');
  },
  // Python 2.
  'encodestring(s)': encodeLines,
  'decodestring(s)': (value) => decode64(value),
});

function encode64(value: unknown, altchars?: unknown): string {
  const digits = bytesOf(value).toString('base64');
  return isNone(altchars) ? digits : translate(digits, '+/', twoDigits(altchars));
}

/** Unless it validates, Python skips what is no digit, and stops at the padding. */
function decode64(value: unknown, altchars?: unknown, validate?: unknown): Buffer {
  const text = isNone(altchars) ? digitsOf(value) : translate(digitsOf(value), twoDigits(altchars), '+/');
  if (isTrue(validate) && !/^[A-Za-z\d+/]*={0,2}$/.test(text)) refuse('Only base64 data is allowed');
  let digits = '';
  for (const [, run, padding] of text.replace(/[^A-Za-z\d+/=]/g, '').matchAll(/([^=]+)(=*)/g)) {
    digits += run!;
    const inLastGroup = digits.length % 4;
    if (inLastGroup >= 2 && inLastGroup + padding!.length >= 4) return Buffer.from(digits, 'base64');
  }
  return digits.length % 4 === 0 ? Buffer.from(digits, 'base64') : refuse('Incorrect padding');
}

function encode32(bytes: Buffer): string {
  const bits = Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('');
  const digits = bits.replace(/.{1,5}/g, (group) => BASE32_DIGITS[parseInt(group.padEnd(5, '0'), 2)]!);
  return digits.padEnd(Math.ceil(digits.length / 8) * 8, '=');
}

function decode32(text: string): Buffer {
  const [, digits, padding] = /^([A-Z2-7]*)(=*)$/.exec(text) ?? refuse('Non-base32 digit found');
  if (text.length % 8 !== 0 || ![0, 1, 3, 4, 6].includes(padding!.length)) refuse('Incorrect padding');
  const bits = digits!.replace(/./g, (digit) => BASE32_DIGITS.indexOf(digit).toString(2).padStart(5, '0'));
  return Buffer.from((bits.match(/.{8}/g) ?? []).map((group) => parseInt(group, 2)));
}

/** Text is taken as UTF-8, since Python 2 encodes a `str`. */
function bytesOf(value: unknown): Buffer {
  if (typeof value === 'string') return Buffer.from(value);
  if (types.isUint8Array(value)) return Buffer.from(value.buffer, value.byteOffset, value.length);
  return raise('TypeError', `a bytes-like object is required, not '${typeName(value)}'`);
}

function digitsOf(value: unknown, casefold?: unknown): string {
  if (typeof value === 'string' && /[\x80-\uffff]/.test(value))
    raise('ValueError', 'string argument should contain only ASCII characters');
  const text = bytesOf(value).toString('latin1');
  return isTrue(casefold) ? text.replace(/[a-z]+/g, (letters) => letters.toUpperCase()) : text;
}

function twoDigits(altchars: unknown): string {
  const digits = digitsOf(altchars);
  return digits.length === 2 ? digits : raise('ValueError', 'altchars must be two characters');
}

function translate(text: string, from: string, to: string): string {
  return text.replace(/[^]/g, (character) => to[from.indexOf(character)] ?? character);
}

function ascii(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}

function refuse(reason: string): never {
  throw new PyException(BinasciiError, reason);
}
