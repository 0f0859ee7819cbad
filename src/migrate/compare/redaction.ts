import { unescape } from 'node:querystring';
import { htmlEscape } from '../../util/html.js';

export const REDACTED = '[redacted]';

export const JWT = /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g;
const URL_PASSWORD = /(:\/\/[^\s/:@"]*:)[^\s/@"]+@/g;
const QUERY_PARAMETER = /(?<=[?&#])([^=&#?]+)(=)([^&#]*)/g;
const FIELD_TAG = /<(?:input|meta)\s[^<>]*/gi;

/** The ways in which a text names a value. Each gives the name, what follows it, and the value. */
const NAMED_VALUES = [
  // JSON, and a Python dict
  /(?<=")([^"\\]{1,100})(": ?)("[^"\\]*(?:\\.[^"\\]*)*"?|[\d.-]+)/g,
  /(?<=')([\w-]{1,100})(': ?)('[^'\\]*(?:\\.[^'\\]*)*'?)/g,
  // A form or a link, and a link inside a query
  /(?<=^|[?&#;\s"'(])([\w%.[\]-]{1,100})(=)([^?&#;\s"'<>]+)/g,
  /(?<=%3F|%26)([\w.-]{1,100})(%3D)(.*?)(?=%3F|%26|[&#\s"'<>]|$)/gi,
  // XML
  /(?<=<)([\w:-]{1,100})(>)([^<]+)/g,
];

type Headers = Iterable<NamedValue>;

/** Keeps the credentials of one exchange out of what is recorded of it, also where a body repeats them. */
export class Redaction {
  private found: string[] | undefined;

  /**
   * `headers` are those of the request and of both answers, and the route's wildcards. They are not read until
   * something is recorded, so a function that gives them costs a match nothing. `extraNames` are in lower case.
   */
  constructor(
    private readonly target: string,
    private readonly headers: Headers | (() => Headers),
    private readonly extraNames: readonly string[] = [],
  ) {}

  /** Whether a header, query parameter or JSON key of this name holds a secret. */
  isSecret(name: string): boolean {
    return isSecretName(name) || this.extraNames.includes(name.toLowerCase());
  }

  /** Hides the exchange's own credentials, and those that show by their form. */
  text(text: string): string {
    this.found ??= this.findSecrets();
    return this.found
      .reduce((rest, secret) => rest.replaceAll(secret, REDACTED), text)
      .replace(JWT, REDACTED)
      .replace(URL_PASSWORD, `$1${REDACTED}@`);
  }

  /** A line of a body, or a string in JSON. It also hides the values that the line itself names as secret. */
  line(line: string): string {
    const withoutFields = this.text(line).replace(FIELD_TAG, (tag) => this.field(tag));
    return NAMED_VALUES.reduce((rest, pattern) => this.hideNamed(rest, pattern), withoutFields);
  }

  url(url: string): string {
    return this.line(this.hideNamed(url, QUERY_PARAMETER));
  }

  /** A cookie that is being set keeps its name and attributes, which are what a port gets wrong. */
  header(name: string, value: string): string {
    if (name !== 'set-cookie') return this.isSecret(name) ? REDACTED : this.url(value);
    // A port may have joined several cookies with commas.
    return value
      .replace(/^([^=;]*=)?[^;]*/, `$1${REDACTED}`)
      .replace(/(, *[^\s=;,]+=)[^;]*/g, `$1${REDACTED}`);
  }

  private holdsSecret(name: string, value: string): boolean {
    return this.isSecret(unescape(name)) || looksLikeKey(name, value);
  }

  private hideNamed(text: string, pattern: RegExp): string {
    return text.replace(pattern, (whole, name: string, between: string, value: string) =>
      this.holdsSecret(name, value) ? name + between + REDACTED : whole,
    );
  }

  private field(tag: string): string {
    const name = /\sname=["']?([^\s"']+)/i.exec(tag)?.[1];
    if (name === undefined || !this.isSecret(name)) return tag;
    return tag.replace(/(\s(?:value|content)=)(?:"[^"]*"|'[^']*'|\S+)/gi, `$1"${REDACTED}"`);
  }

  private findSecrets(): string[] {
    const headers = typeof this.headers === 'function' ? this.headers() : this.headers;
    const query = [...this.target.matchAll(QUERY_PARAMETER)].map(([, name, , value]): NamedValue => [
      name!,
      value!,
    ]);
    return spellingsOf([...headers, ...query].filter(([name, value]) => this.holdsSecret(name, value)));
  }
}

// What counts as a credential, and how an answer may spell one that it repeats.

const SECRET_NAME =
  /authorization|cookie|token|secret|passw|passphrase|signature|sess(?:ion|id)|(?<!allow-)credential|jwt|(?:api|access|private)[-_]?key|(?:^|[^a-z])(?:auth|pwd|otp|sid|sig)$/i;
/** `code=US` is harmless, and an OAuth code is not. */
const DOUBTFUL_NAME = /(?:^|[^a-z])(?:key|code|ticket)$/i;
const GENERATED = /^(?=.*\d)[\w.~+/=%-]{16,}$/;
/** A shorter value, like the `en` of a language cookie, would turn up by chance. */
const MIN_SECRET_LENGTH = 8;
const MAX_SPELLINGS = 256;

type NamedValue = readonly [name: string, value: string];

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Whether a value is a credential, though its name alone does not say so. */
export function looksLikeKey(name: string, value: string): boolean {
  return DOUBTFUL_NAME.test(name) && GENERATED.test(value);
}

/** The texts to look for, the longest first. */
function spellingsOf(credentials: readonly NamedValue[]): string[] {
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
