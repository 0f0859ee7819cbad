export const REDACTED = '[redacted]';

const SECRET_NAME = /authorization|cookie|token|secret|passw|api[-_]?key|signature|session|credential/i;
/** A shorter value, like the `en` of a language cookie, would turn up by chance. */
const MIN_SECRET_LENGTH = 8;
const MAX_SECRETS = 64;
const JSON_MEMBER = /"([^"\\]{1,100})": ?(?:"[^"\\]*(?:\\.[^"\\]*)*"?|[\d.-]+)/g;

type Headers = Iterable<readonly [name: string, value: string]>;

/** Keeps the credentials of one exchange out of what is recorded of it, also where a body repeats them. */
export class Redaction {
  private found: string[] | undefined;

  /**
   * `headers` are those of the request and of both answers. They are not read until something is recorded, so a
   * function that gives them costs a match nothing. `extraNames` are in lower case.
   */
  constructor(
    private readonly target: string,
    private readonly headers: Headers | (() => Headers),
    private readonly extraNames: readonly string[] = [],
  ) {}

  /** Whether a header, query parameter or JSON key of this name holds a secret. */
  isSecret(name: string): boolean {
    return SECRET_NAME.test(name) || this.extraNames.includes(name.toLowerCase());
  }

  text(text: string): string {
    this.found ??= this.findSecrets();
    return this.found.reduce((rest, secret) => rest.replaceAll(secret, REDACTED), text);
  }

  /** A line of a body. It may be JSON, when the other side's body is not. */
  line(line: string): string {
    const hide = (member: string, key: string) => (this.isSecret(key) ? `"${key}": ${REDACTED}` : member);
    return this.text(line.replace(JSON_MEMBER, hide));
  }

  url(url: string): string {
    const hide = (pair: string, name: string) => (this.isSecret(name) ? `${name}=${REDACTED}` : pair);
    return this.text(url.replace(/(?<=[?&#])([^=&#?]+)=[^&#]*/g, hide));
  }

  /** A cookie that is being set keeps its name and attributes, which are what a port gets wrong. */
  header(name: string, value: string): string {
    if (name === 'set-cookie') return value.replace(/^([^=;]*=)?[^;]*/, `$1${REDACTED}`);
    return this.isSecret(name) ? REDACTED : this.url(value);
  }

  private findSecrets(): string[] {
    const headers = typeof this.headers === 'function' ? this.headers() : this.headers;
    const query = new URLSearchParams(/\?(.*)/s.exec(this.target)?.[1]);
    const values = [...headers, ...query].flatMap(([name, value]) =>
      this.isSecret(name) ? secretsIn(name, value) : [],
    );
    return [...new Set(values.filter(({ length }) => length >= MIN_SECRET_LENGTH))]
      .sort((a, b) => b.length - a.length)
      .slice(0, MAX_SECRETS);
  }
}

function secretsIn(name: string, value: string): string[] {
  if (!/^(?:set-)?cookie$/i.test(name)) return [value, value.replace(/^\S+ +/, '')];
  const pairs = value.split(';', /^set/i.test(name) ? 1 : undefined);
  return pairs.map((pair) => pair.slice(pair.indexOf('=') + 1).replace(/^[\s"]+|"\s*$/g, ''));
}
