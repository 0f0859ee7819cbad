// Keeps credentials out of a result, which is saved, committed and printed in CI.
import { unescape } from 'node:querystring';
import type { Answer } from '../migrate/compare/answer.js';
import { cookiesSentIn } from '../migrate/compare/cookies.js';
import { REDACTED, Redaction } from '../migrate/compare/redaction.js';
import { fieldsOf } from './fields.js';
import { handoutsOf, isCredentialName, isDistinctive } from './handouts.js';
import type { RecordedRequest } from './recordings/recording.js';

const LONG_WORD = /[\w+-]{16,}/g;
const MIN_LENGTH = 4;

/** Whether a field holds a password. */
export function isPasswordName(name: string): boolean {
  return /passw|passphrase|^(?:pass|pwd?|pin)$/i.test(name);
}

/** The credentials that a rehearsal has come across. */
export class Secrets {
  private readonly values = new Set<string>();
  private readonly redaction: Redaction;

  /** `names` are more names whose values are secret, in lower case. */
  constructor(names: readonly string[] = []) {
    this.redaction = new Redaction('', [], names);
  }

  isSecret(name: string): boolean {
    return this.redaction.isSecret(name) || isCredentialName(name) || isPasswordName(name);
  }

  noteRequest(request: RecordedRequest): void {
    for (const { key, value } of fieldsOf(request)) {
      if (typeof value !== 'string' || key === 'cookie' || !this.isSecret(key)) continue;
      const bare = key === 'authorization' ? value.replace(/^\w+ +/, '') : value;
      this.add(bare);
      if (/^basic /i.test(value))
        this.add(
          Buffer.from(bare, 'base64')
            .toString()
            .replace(/^.*?:(?!$)/, ''),
        );
    }
    for (const [name, value] of cookiesSentIn(request.headers))
      if (this.isSecret(name) || isDistinctive(value)) this.add(value);
  }

  noteAnswer(answer: Answer): void {
    for (const [place, { key, value }] of handoutsOf(answer))
      if (value.length >= 8 && (this.isSecret(key) || place.startsWith('cookie'))) this.add(value);
  }

  /** A text without them. A long key keeps its first letters, since it may be one that no request has shown. */
  hide(text: string): string {
    let rest = this.redaction.line(text);
    for (const value of [...this.values]
      .filter((one) => text.includes(one))
      .sort((a, b) => b.length - a.length)) {
      const pattern = value.replace(/\W/g, '\\$&');
      if (value.length >= 8) rest = rest.replaceAll(value, REDACTED);
      else rest = rest.replace(new RegExp(`(?<![\\w.])${pattern}(?!\\w)`, 'g'), REDACTED);
    }
    return rest.replace(LONG_WORD, (word) => (looksLikeKey(word) ? `${word.slice(0, 4)}…` : word));
  }

  /** A value from the data or a call, as JSON. `name` is its table and column. */
  show(value: unknown, name: string): string {
    if (value === undefined) return 'nothing';
    const isSecretTable = this.isSecret(name);
    const json = JSON.stringify(value, (key, member: unknown) => {
      if (typeof member !== 'string' && typeof member !== 'number') return member;
      const isSecret = this.isSecret(key || name.replace(/.*\./, '')) && (key !== '' || name.includes('.'));
      if (isSecret || (isSecretTable && typeof member === 'string' && looksLikeKey(member))) return REDACTED;
      return typeof member === 'string' ? this.hide(member) : member;
    });
    return json.replaceAll(`"${REDACTED}"`, REDACTED);
  }

  private add(value: string): void {
    if (value.length < MIN_LENGTH || value.length > 4096) return;
    this.values.add(value).add(unescape(value)).add(encodeURIComponent(value.toWellFormed()));
  }
}

/** Whether a long word was made by a machine, unlike `order_confirmation_mail`. */
export function looksLikeKey(word: string): boolean {
  return word.length >= 16 && (/\d.*\d/.test(word) || /[a-z][A-Z]{2}|[A-Z][a-z]?[A-Z]+[a-z]/.test(word));
}
