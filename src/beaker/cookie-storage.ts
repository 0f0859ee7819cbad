import { types } from 'node:util';
import type { FormsDict } from '../http/multi-dict.js';
import type { BaseRequest } from '../http/request.js';
import { decode, encode } from './codec.js';
import { expiryOf, readCookie, writeCookie } from './cookie.js';
import { type Digests, newId, nowInSeconds, SessionData } from './data.js';
import { PythonValue, toDate } from './python-value.js';
import type { Settings } from './settings.js';
import {
  digestsOf,
  type Found,
  hasTimedOut,
  LONG_AGO,
  type EndedSession,
  type Plan,
  type Storage,
} from './storage.js';

/** The type `cookie`: the whole session travels in its cookie. */
export class CookieStorage implements Storage {
  constructor(private readonly settings: Settings) {}

  find(request: BaseRequest): Found {
    const { settings } = this;
    return {
      parse: () => this.parse(readCookie(request.cookies, settings)),
      get deadCookie() {
        return request.cookies.get(settings.key) ? 'replaced' : undefined;
      },
    };
  }

  plan({ found, id, data, action }: EndedSession): Plan {
    const sent = action === 'touch' ? found.parse()?.data : data;
    if (!sent) return {};
    const expires = action === 'delete' ? LONG_AGO : this.fixExpiry(sent);
    sent.entries.set('_id', id).set('_accessed_time', nowInSeconds());
    const text = sent.write((pickled) => encode(pickled, this.settings));
    return { cookie: writeCookie(text, expires, sent, this.settings) };
  }

  reread(found: Found, cookies: FormsDict): Promise<Digests | undefined> {
    if (!cookies.has(this.settings.key)) return Promise.resolve(digestsOf(found));
    // A cookie that is removed holds no session. The comparison of cookies sees to that.
    return Promise.resolve(this.dataIn(readCookie(cookies, this.settings))?.digests());
  }

  private dataIn(text: string | undefined): SessionData | undefined {
    return text ? SessionData.read(() => decode(text, this.settings)) : undefined;
  }

  private parse(text: string | undefined): ReturnType<Found['parse']> {
    const data = this.dataIn(text);
    if (!data || hasTimedOut(data, this.settings.timeout)) return undefined;
    const id = data.entries.get('_id');
    return { id: typeof id === 'string' ? id : newId(), data };
  }

  /** Beaker keeps the first expiry in `_expires`, so that use does not put it off. JSON cannot hold that. */
  private fixExpiry({ entries }: SessionData): Date | undefined {
    const stored = entries.get('_expires');
    if (stored instanceof PythonValue && stored.type === 'datetime.datetime') return toDate(stored);
    const wanted = stored instanceof PythonValue ? toDate(stored) : stored;
    const isUsable = typeof wanted === 'boolean' || types.isDate(wanted);
    const expires = expiryOf(isUsable ? wanted : this.settings.cookie_expires);
    if (expires && this.settings.data_serializer === 'pickle')
      entries.set('_expires', PythonValue.datetime(expires));
    return expires;
  }
}
