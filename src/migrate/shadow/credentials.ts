import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import type { HeaderPairs } from '../../bridge/tap.js';
import { headerToWire } from '../../http/header-dict.js';
import { getOrCreate } from '../../util/objects.js';
import { isSecretName, looksLikeKey } from '../compare/redaction.js';
import type { WireRequest } from '../legacy/reentry.js';

/** As a gateway names the user that it has let in, or a client its key. */
const IDENTITY = /^(?!sec-).*\b(?:user(?:-?id|-?name)?|e?mail|roles?|groups|key|auth(?:-.*)?)$/i;
/** They are the first client's, and would get a 304 from one side alone. */
const VALIDATOR = /^if-/;
const MAX_NAMES = 500;

/** Knows what in a request tells who sent it, and puts a test user's credentials in its place. */
export class Credentials {
  /** Whom a probe is sent as: nobody, and then each test user. */
  readonly users: readonly (string | undefined)[];
  /** The names that the user has given us, in lower case. Their values never reach a report. */
  readonly names: readonly string[];

  private readonly testUsers = new Map<string | undefined, HeaderPairs>();
  private readonly knownHeaders = new Map<string, boolean>();

  constructor(
    testUsers: Readonly<Record<string, Readonly<Record<string, string>>>> = {},
    redact: readonly string[] = [],
  ) {
    for (const [user, headers] of Object.entries(testUsers))
      this.testUsers.set(
        user,
        Object.entries(headers).map(([name, value]) => [name.toLowerCase(), headerToWire(value)]),
      );
    this.users = [undefined, ...this.testUsers.keys()];
    const ofUsers = [...this.testUsers.values()].flat().map(([name]) => name);
    this.names = [...new Set([...redact.map((name) => name.toLowerCase()), ...ofUsers])];
  }

  isHeader(name: string): boolean {
    if (this.knownHeaders.size > MAX_NAMES) this.knownHeaders.clear();
    return getOrCreate(this.knownHeaders, name, () => this.isSecret(name) || IDENTITY.test(name));
  }

  areIn({ url = '', rawHeaders }: IncomingMessage): boolean {
    return (
      rawHeaders.some((name, index) => index % 2 === 0 && this.isHeader(name)) ||
      this.withoutKeys(url) !== url
    );
  }

  /** The request with none of its client's credentials, and with the test user's if one is named. */
  replaceIn(wire: WireRequest, user: string | undefined): WireRequest {
    const kept = wire.headers.filter(([name]) => !this.isHeader(name) && !VALIDATOR.test(name));
    return wire.with(this.withoutKeys(wire.url), [...kept, ...(this.testUsers.get(user) ?? [])]);
  }

  private isSecret(name: string): boolean {
    return this.names.includes(name.toLowerCase()) || isSecretName(name);
  }

  private withoutKeys(url: string): string {
    const start = url.indexOf('?');
    if (start < 0) return url;
    const isKey = (pair: string) => {
      const [name = '', value = ''] = pair.split('=').map((part) => unescape(part));
      return this.isSecret(name) || looksLikeKey(name, value);
    };
    const kept = url
      .slice(start + 1)
      .split('&')
      .filter((pair) => !isKey(pair));
    return url.slice(0, kept.length > 0 ? start + 1 : start) + kept.join('&');
  }
}
