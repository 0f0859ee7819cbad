// The values that an answer hands to its client, which may send them back: ids, tokens, CSRF values and cookies.
import { unescape } from 'node:querystring';
import { type Answer, contentTypeOf } from '../migrate/compare/answer.js';
import { cookiesSetBy } from '../migrate/compare/cookies.js';
import { parseExactJson } from '../util/json.js';

/** A value in an answer. */
export interface Handout {
  readonly key: string;
  /** The key above it, or the segment before it in a URL. */
  readonly owner: string | undefined;
  readonly value: string;
  readonly isInUrl?: boolean;
}

const CREDENTIAL =
  /auth(?!or(?!iz))|token|sess(?:ion|id|$)|jwt|[cx]srf|nonce|(?:api|access)[-_]?key|^sid$|secret/i;
const CSRF = /[cx]srf|authenticity|requestverification|nonce|^_token$/i;
const TAG = /<[a-z][^<>]*>/gi;
const ATTRIBUTE = /([\w-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s"'>]+))/g;
const WORD = /[\w+/=%.~:?&-]*\w=*/g;
const MAX_HANDOUTS = 20_000;
const MAX_DEPTH = 32;

/** Whether a header, field or cookie of this name says who a client is. */
export function isCredentialName(name: string): boolean {
  return CREDENTIAL.test(name) || isCsrfName(name);
}

/** Whether it proves that a request comes from the app's own page. */
export function isCsrfName(name: string): boolean {
  return CSRF.test(name);
}

/** Whether a key is one such as `id`, `order_id` or `orderIds`. */
export function isIdName(name: string): boolean {
  return /(?:^|[_-])(?:ids?|pk|no|number)$/i.test(name) || /[a-z](?:Ids?|ID|No|Number)$/.test(name);
}

/** Whether a value is so unusual that it means the same wherever it turns up. */
export function isDistinctive(value: string): boolean {
  return !/\s/.test(value) && (value.length >= 16 || (value.length >= 8 && /\d/.test(value)));
}

/** Whether an answer's body is of a type that may hold handouts. */
export function hasText(answer: Answer): boolean {
  return /^(?:$|text\/|.*(?:json|xml|urlencoded))/i.test(contentTypeOf(answer));
}

/** The handouts of an answer, by a place that is the same in every answer of that shape. */
export function handoutsOf(answer: Answer): Map<string, Handout> {
  const found = new Handouts();
  for (const [name, value] of answer.headers) {
    if (/location$|^link$|^etag$|^x-(?!request|powered)/.test(name) || isCredentialName(name))
      found.addText(name, name, undefined, value);
  }
  for (const [name, value] of cookiesSetBy(answer))
    if (value) found.add(`cookie ${name}`, name, undefined, unescape(value));
  const body = hasText(answer) ? answer.body : undefined;
  if (body) found.addBody(body.toString());
  return found.all;
}

/** The same for parsed JSON, such as the body of a mail. */
export function handoutsIn(json: unknown): Map<string, Handout> {
  const found = new Handouts();
  found.addJson('$', '', undefined, json, 0);
  return found.all;
}

class Handouts {
  readonly all = new Map<string, Handout>();
  private readonly counts = new Map<string, number>();

  add(place: string, key: string, owner: string | undefined, value: string, isInUrl = false): void {
    if (value === '' || this.all.size >= MAX_HANDOUTS) return;
    const count = (this.counts.get(place) ?? 0) + 1;
    this.counts.set(place, count);
    this.all.set(`${place} ${count}`, { key, owner, value, isInUrl });
  }

  addBody(text: string): void {
    try {
      this.addJson('$', '', undefined, parseExactJson(text), 0);
    } catch {
      this.addText('body', '', undefined, text.trim());
    }
  }

  addJson(place: string, key: string, owner: string | undefined, value: unknown, depth: number): void {
    if (typeof value === 'string') this.addText(place, key, owner, value);
    else if (typeof value === 'bigint' || Number.isInteger(value)) this.add(place, key, owner, String(value));
    else if (typeof value !== 'object' || value === null || depth === MAX_DEPTH) return;
    // Lists of different lengths do not line up.
    else if (Array.isArray(value))
      for (const item of value) this.addJson(`${place}[${value.length}]`, key, owner, item, depth + 1);
    else
      for (const [name, member] of Object.entries(value))
        this.addJson(`${place}.${name}`, name, key || undefined, member, depth + 1);
  }

  addText(place: string, key: string, owner: string | undefined, text: string): void {
    if (!/[\s<]/.test(text)) {
      this.add(place, key, owner, text);
      if (/^\/|^https?:|\?/.test(text)) this.addUrl(place, text);
      return;
    }
    const rest = text.replace(TAG, (tag) => {
      this.addTag(place, tag);
      return ' ';
    });
    for (const { 0: word, index } of rest.matchAll(WORD)) {
      if (/^\/|^https?:/.test(word)) this.addUrl(place, word);
      else if (isDistinctive(word) || /^\d{6,}$/.test(word)) {
        const label = /([a-z_]+)[^a-z\d]*$/i.exec(rest.slice(Math.max(index - 40, 0), index))?.[1] ?? '';
        this.add(`${place} after ${label}`, isCredentialName(key) ? key : label, undefined, word);
      }
    }
  }

  private addTag(place: string, tag: string): void {
    const attributes = [...tag.matchAll(ATTRIBUTE)].map(
      ([, name, ...values]) => [name!.toLowerCase(), unescapeHtml(values.join(''))] as const,
    );
    const field = attributes.find(([name]) => name === 'name')?.[1];
    for (const [name, value] of attributes) {
      const key = name === 'value' || name === 'content' ? (field ?? name) : name;
      if (/^(?:href|action|src|hx-\w+)$/.test(name)) this.addUrl(place, value);
      else if (/^(?:value|content|data-.*)$/.test(name)) this.add(`${place} ${key}`, key, undefined, value);
    }
  }

  private addUrl(place: string, url: string): void {
    const [path = '', query = ''] = url.replace(/^https?:\/\/[^/]*/, '').split(/[?#]/);
    path.split('/').forEach((segment, index, all) => {
      const owner = all[index - 1] ?? '';
      const label = /\d/.test(owner) ? '' : owner;
      this.add(`${place} ${label}/${index}`, 'id', owner, unescape(segment), true);
    });
    for (const [key, value] of new URLSearchParams(query))
      this.add(`${place} ?${key}`, key, undefined, value);
  }
}

/** Only what a token or a link may hold. */
function unescapeHtml(text: string): string {
  return text
    .replace(/&#(x[\da-f]{1,4}|\d{1,4});/gi, (_, code: string) => String.fromCharCode(Number(`0${code}`)))
    .replaceAll('&amp;', '&');
}
