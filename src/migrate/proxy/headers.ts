import { HeaderDict, headerFromWire, headerToWire, HOP_BY_HOP } from '../../http/header-dict.js';
import type { BaseRequest } from '../../http/request.js';
import type { BaseResponse } from '../../http/response.js';
import { mergeVary } from '../../dispatch/write-reply.js';
import { toList } from '../../util/objects.js';
import { type Addresses, rewriteLocation } from './location.js';

/** What only the proxy may tell the legacy service. */
const OURS =
  /^(?:host|content-length|expect|forwarded|x-forwarded-.*|x-real-ip|x-scheme|(?:x-)?script-name)$/;

export function requestHeaders(request: BaseRequest, { origin, prefix }: Addresses): HeaderDict {
  const { headers } = request;
  // A client may declare its own headers hop-by-hop, but not one that the host or a hook has set for Python.
  const isHopByHop = hopByHopTest(headers.getAll('Connection'), (name) => isAsSent(request, name));
  const sent = new HeaderDict();
  for (const [name, value] of headers.allItems()) {
    // WSGI reads an underscore as a hyphen, so `X_Forwarded_For` would pass for the real one.
    const asWsgi = name.toLowerCase().replaceAll('_', '-');
    if (OURS.test(asWsgi) || isHopByHop(asWsgi) || (name.includes('_') && headers.has(asWsgi))) continue;
    // The client's values are bytes already. One that a hook has set may be any text.
    sent.append(name, /[^\0-\xff]/.test(value) ? headerToWire(value) : value);
  }
  const [scheme, host] = origin.split('://') as [string, string];
  sent.set('X-Forwarded-Proto', scheme).set('X-Forwarded-Host', host);
  if (prefix) sent.set('X-Forwarded-Prefix', prefix);
  const { remoteRoute } = request;
  if (remoteRoute[0]) sent.set('X-Forwarded-For', remoteRoute.join(', ')).set('X-Real-IP', remoteRoute[0]);
  return sent;
}

/** Puts the legacy reply's headers over those that hooks have set. Cookies add up, and `Vary` merges. */
export function adoptHeaders(
  answer: BaseResponse,
  received: Record<string, string | string[] | undefined>,
  addresses: Addresses,
): void {
  const { headers } = answer;
  const isHopByHop = hopByHopTest(toList(received.connection));
  // What Python left untyped must not become HTML.
  answer.untyped = received['content-type'] === undefined;
  headers.delete('Content-Type');
  headers.delete('Content-Length');
  for (const [name, given] of Object.entries(received)) {
    if (isHopByHop(name)) continue;
    let values = toList(given).map(headerFromWire);
    if (name === 'location' || name === 'content-location')
      values = values.map((value) => rewriteLocation(value, addresses));
    if (name === 'vary' && headers.has(name))
      values = [mergeVary([...headers.getAll(name), ...values].join())];
    if (name !== 'set-cookie') headers.delete(name);
    for (const value of values) headers.append(name, value);
  }
}

function isAsSent({ headers, native: { req } }: BaseRequest, name: string): boolean {
  const sent = req.rawHeaders.filter(
    (_, index) => index % 2 && req.rawHeaders[index - 1]!.toLowerCase() === name,
  );
  return headers.getAll(name).join(', ') === sent.join(', ');
}

type NameTest = (name: string) => boolean;

function hopByHopTest(connection: readonly string[], mayBeNamed: NameTest = () => true): NameTest {
  const named = connection.flatMap((list) => list.split(',').map((name) => name.trim().toLowerCase()));
  return (name) => HOP_BY_HOP.has(name) || (named.includes(name) && mayBeNamed(name));
}
