import { unescape } from 'node:querystring';
import { isSecretName, looksLikeKey, type NamedValue, spellingsOf } from './credentials.js';

export const REDACTED = '[redacted]';

const JWT = /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g;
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
