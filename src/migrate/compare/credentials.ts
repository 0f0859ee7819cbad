// What counts as a credential, and how an answer may spell one that it repeats.
import { unescape } from 'node:querystring';
import { htmlEscape } from '../../util/html.js';

const SECRET_NAME =
  /authorization|cookie|token|secret|passw|passphrase|signature|sess(?:ion|id)|(?<!allow-)credential|jwt|(?:api|access|private)[-_]?key|(?:^|[^a-z])(?:auth|pwd|otp|sid|sig)$/i;
/** `code=US` is harmless, and an OAuth code is not. */
const DOUBTFUL_NAME = /(?:^|[^a-z])(?:key|code|ticket)$/i;
const GENERATED = /^(?=.*\d)[\w.~+/=%-]{16,}$/;
/** A shorter value, like the `en` of a language cookie, would turn up by chance. */
const MIN_SECRET_LENGTH = 8;
const MAX_SPELLINGS = 256;

export type NamedValue = readonly [name: string, value: string];

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Whether a value is a credential, though its name alone does not say so. */
export function looksLikeKey(name: string, value: string): boolean {
  return DOUBTFUL_NAME.test(name) && GENERATED.test(value);
}

/** The texts to look for, the longest first. */
export function spellingsOf(credentials: readonly NamedValue[]): string[] {
  const spellings = credentials.flatMap(([name, value]) => partsOf(name, value)).flatMap(spell);
  return [...new Set(spellings.filter(({ length }) => length >= MIN_SECRET_LENGTH))]
    .sort((a, b) => b.length - a.length)
    .slice(0, MAX_SPELLINGS);
}

function partsOf(name: string, value: string): string[] {
  if (/^(?:set-)?cookie$/i.test(name)) {
    const pairs = value.split(';', /^set/i.test(name) ? 1 : undefined);
    return pairs.map((pair) => pair.slice(pair.indexOf('=') + 1).replace(/^[\s"]+|"\s*$/g, ''));
  }
  const withoutScheme = value.replace(/^\S+ +/, '');
  if (!/^basic /i.test(value)) return [value, withoutScheme];
  const login = Buffer.from(withoutScheme, 'base64').toString();
  const [user = '', ...password] = login.split(':');
  // An API key is often sent as a user without a password.
  return [value, withoutScheme, password.join(':') || user];
}

function spell(secret: string): string[] {
  const plain = unescape(secret);
  const encoded = encodeURIComponent(plain.toWellFormed());
  return [
    secret,
    plain,
    unescape(secret.replaceAll('+', ' ')),
    encoded,
    // Python leaves slashes alone.
    encoded.replaceAll('%2F', '/'),
    htmlEscape(plain),
  ];
}
