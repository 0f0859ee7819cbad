import { types } from 'node:util';
import { decode, encode } from '../runtime/bytes.js';
import { dict } from '../runtime/collections.js';
import { builtins, call } from '../runtime/functions.js';
import { toList, unpack } from '../runtime/iteration.js';
import { namedTuple } from '../runtime/named-tuple.js';
import { isList, isNone, tuple } from '../runtime/objects.js';
import { str } from '../runtime/repr.js';
import { asMapping, isTrue, requireText } from '../runtime/types.js';

interface Parts {
  scheme: string;
  netloc: string;
  path: string;
  query: string;
  fragment: string;
}

const URL_PARTS = /^(?:([a-z][a-z\d+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is;

export const urllibParse = builtins({
  'quote(string, safe?, encoding?, errors?)': (text, safe = '/', encoding, errors) =>
    quote(text, safe, encoding, errors),
  'quote_plus(string, safe?, encoding?, errors?)': quotePlus,
  'unquote(string, encoding?, errors?)': unquote,
  'unquote_plus(string, encoding?, errors?)': unquotePlus,
  'urlencode(query, doseq?, safe?, *, quote_via?)': (query, doseq, safe = '', via) => {
    const quoted = (value: unknown) => {
      const text = types.isUint8Array(value) ? value : str(value);
      return isNone(via) ? quotePlus(text, safe) : str(call(via, [text, safe]));
    };
    const pairs = [...(asMapping(query) ?? toList(query).map((pair) => unpack(pair, 2)))];
    return pairs
      .flatMap(([key, value]) =>
        (isTrue(doseq) && isList(value) ? value : [value]).map((one) => `${quoted(key)}=${quoted(one)}`),
      )
      .join('&');
  },
  'parse_qsl(qs, keep_blank_values?)': (query, keepsBlank) => parseQuery(query, keepsBlank).map(tuple),
  'parse_qs(qs, keep_blank_values?)': (query, keepsBlank) => {
    const lists = dict();
    for (const [key, value] of parseQuery(query, keepsBlank)) {
      if (!lists.has(key)) lists.set(key, []);
      (lists.get(key) as string[]).push(value);
    }
    return lists;
  },
  'urlsplit(url)': urlsplit,
  'urlparse(url)': (url) => {
    const parts = partsOf(url);
    const { scheme, netloc, query, fragment } = parts;
    const cut = parts.path.indexOf(';', parts.path.lastIndexOf('/'));
    const [path, params] = cut < 0 ? [parts.path, ''] : [parts.path.slice(0, cut), parts.path.slice(cut + 1)];
    return namedTuple('ParseResult', { scheme, netloc, path, params, query, fragment }, derived(parts));
  },
  'urlunsplit(components)': (components) => {
    const [scheme = '', netloc = '', path = '', query = '', fragment = ''] = unpack(components, 5).map(
      (part) => requireText(part ?? ''),
    );
    return unsplit({ scheme, netloc, path, query, fragment });
  },
  'urljoin(base, url)': urljoin,
});

export function urlsplit(url: unknown): unknown[] {
  const parts = partsOf(url);
  return namedTuple('SplitResult', { ...parts }, derived(parts));
}

function quote(value: unknown, safe: unknown, encoding?: unknown, errors?: unknown): string {
  const bytes = types.isUint8Array(value)
    ? Buffer.from(value)
    : encode(requireText(value), encoding ?? undefined, errors);
  const kept = requireText(safe);
  return bytes.toString('latin1').replace(/[^\w.~-]/g, (byte) => {
    const code = byte.charCodeAt(0);
    return code < 128 && kept.includes(byte) ? byte : `%${code.toString(16).toUpperCase().padStart(2, '0')}`;
  });
}

function quotePlus(value: unknown, safe: unknown = '', encoding?: unknown, errors?: unknown): string {
  return quote(value, `${requireText(safe)} `, encoding, errors).replaceAll(' ', '+');
}

function unquote(text: unknown, encoding?: unknown, errors: unknown = 'replace'): string {
  return requireText(text).replace(/(?:%[\da-f]{2})+/gi, (run) =>
    decode(Buffer.from(run.replaceAll('%', ''), 'hex'), encoding, errors),
  );
}

function unquotePlus(text: unknown, encoding?: unknown, errors?: unknown): string {
  return unquote(requireText(text).replaceAll('+', ' '), encoding, errors);
}

function parseQuery(query: unknown, keepsBlank: unknown): [string, string][] {
  return requireText(query)
    .split('&')
    .filter(Boolean)
    .map((field): [string, string] => {
      const [key, ...value] = field.split('=');
      return [unquotePlus(key), unquotePlus(value.join('='))];
    })
    .filter(([, value]) => value !== '' || isTrue(keepsBlank));
}

function partsOf(url: unknown): Parts {
  const cleaned = requireText(url).replace(/^[\0- ]+|[\t\r\n]/g, '');
  const [, scheme = '', netloc = '', path = '', query = '', fragment = ''] = URL_PARTS.exec(cleaned)!;
  return { scheme: scheme.toLowerCase(), netloc, path, query, fragment };
}

function derived(parts: Parts): Record<string, unknown> {
  const at = parts.netloc.lastIndexOf('@');
  const [username, ...password] = at < 0 ? [] : parts.netloc.slice(0, at).split(':');
  const [, bracketed, plain, port] = /^(?:\[(.*)\]|([^:]*))(?::(\d+)$)?/.exec(parts.netloc.slice(at + 1))!;
  return {
    username: username ?? null,
    password: password.length > 0 ? password.join(':') : null,
    hostname: (bracketed ?? plain)?.toLowerCase() || null,
    port: port ? Number(port) : null,
    ...builtins({ 'geturl()': () => unsplit(parts) }),
  };
}

function unsplit({ scheme, netloc, path, query, fragment }: Parts): string {
  const authority = netloc && `//${netloc}${/^[^/]/.test(path) ? '/' : ''}`;
  return (scheme && `${scheme}:`) + authority + path + (query && `?${query}`) + (fragment && `#${fragment}`);
}

function urljoin(baseUrl: unknown, url: unknown): string {
  if (!isTrue(baseUrl) || !isTrue(url)) return requireText(isTrue(url) ? url : baseUrl);
  const [base, given] = [partsOf(baseUrl), partsOf(url)];
  if (given.scheme && given.scheme !== base.scheme) return requireText(url);
  const joined = { ...given, scheme: base.scheme, netloc: given.netloc || base.netloc };
  if (given.netloc) return unsplit(joined);
  if (given.path === '') return unsplit({ ...joined, path: base.path, query: given.query || base.query });
  const isRooted = given.path.startsWith('/');
  const segments = (
    isRooted ? given.path : base.path.slice(0, base.path.lastIndexOf('/') + 1) + given.path
  ).split('/');
  const resolved: string[] = [];
  segments.forEach((segment, index) => {
    const isLast = index === segments.length - 1;
    if (segment === '..') resolved.pop();
    if (segment === '.' || segment === '..') resolved.push(...(isLast ? [''] : []));
    else if (segment !== '' || isRooted || index === 0 || isLast) resolved.push(segment);
  });
  return unsplit({ ...joined, path: resolved.join('/') || '/' });
}
