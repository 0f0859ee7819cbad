import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { BottleError } from '../util/errors.js';
import { entriesOf, type OneOrMany, type Pairs, toList } from '../util/objects.js';
import { MultiDict } from './multi-dict.js';

export type HeaderValue = string | number | bigint | boolean;
/** Headers as an object or as pairs. A list repeats the header, and `undefined` leaves it out. */
export type HeadersInput = Pairs<OneOrMany<HeaderValue> | undefined>;

export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
// eslint-disable-next-line no-control-regex
const CONTROL_CHARACTER = /[\0-\x08\n-\x1f\x7f]/;
const NOT_ASCII = /[^\t -~]/;

/** Headers that describe one connection, and do not travel on with a message. */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

const MAX_CACHED_NAMES = 1000;
const titleCased = new Map<string, string>();

export function titleCase(name: string): string {
  let title = titleCased.get(name);
  if (title === undefined) {
    title = name.toLowerCase().replace(/(?<![a-z])[a-z]/g, (letter) => letter.toUpperCase());
    if (titleCased.size < MAX_CACHED_NAMES) titleCased.set(name, title);
  }
  return title;
}

/** A MultiDict whose keys ignore case, and whose `set` replaces. It refuses what could split a header. */
export class HeaderDict extends MultiDict {
  /** @internal Of a request's headers: the names that code has written to, as opposed to the client. */
  declare assigned: Set<string> | undefined;

  constructor(headers?: HeadersInput) {
    super();
    if (!headers) return;
    const pairs = headers instanceof MultiDict ? (headers as MultiDict).allItems() : entriesOf(headers);
    for (const [name, values] of pairs) for (const value of toList(values)) this.append(name, value);
  }

  /** Adds one more header of this name. A name or value that is not valid throws. */
  override append(name: string, value: HeaderValue): this {
    this.assigned?.add(titleCase(name));
    return super.append(name, checked(name, value));
  }

  override replace(name: string, value: HeaderValue): this {
    this.assigned?.add(titleCase(name));
    return super.replace(name, checked(name, value));
  }

  override set(name: string, value: HeaderValue): this {
    return this.replace(name, value);
  }

  protected override normalize(name: string): string {
    return titleCase(name);
  }
}

function checked(name: string, value: HeaderValue): string {
  if (!TOKEN.test(name))
    throw new BottleError('HEADER', `${JSON.stringify(name)} is not a valid header name.`);
  if (value === undefined || value === null)
    throw new BottleError('HEADER', `The header ${name} has no value.`);
  const text = String(value);
  if (CONTROL_CHARACTER.test(text)) {
    throw new BottleError(
      'HEADER',
      `The value of the header ${name} must not hold CR, LF or other control characters.`,
    );
  }
  return text;
}

/** Node has checked these already, and a client must not be able to make reading them throw. */
export function incomingHeaders(headers: IncomingHttpHeaders): HeaderDict {
  const dict = new HeaderDict();
  dict.assigned = new Set();
  for (const [name, value] of Object.entries(headers)) {
    if (value !== undefined && !name.startsWith(':')) dict.lists.set(titleCase(name), toList(value));
  }
  return dict;
}

/** Node writes a header as Latin-1, so text goes as its UTF-8 bytes. See `headerFromWire` for U+DC80 to U+DCFF. */
export function headerToWire(text: string): string {
  if (!NOT_ASCII.test(text)) return text;
  return text.replace(/[^\t -~]/gu, (character) =>
    /[\udc80-\udcff]/u.test(character)
      ? String.fromCharCode(character.charCodeAt(0) - 0xdc00)
      : Buffer.from(character).toString('latin1'),
  );
}

/** The text that `headerToWire` turns back into these bytes. As in Python, surrogates stand for non-UTF-8 ones. */
export function headerFromWire(latin1: string): string {
  if (!NOT_ASCII.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return latin1.replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
}
