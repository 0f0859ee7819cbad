// A migration's half of `compare`. A request without the probe header costs two look-ups, and is left as it is.
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { isSafeMethod } from '../http/methods.js';
import type { BaseRequest } from '../http/request.js';
import { toList } from '../util/objects.js';
import { ANSWERED_BY, PROBE, REFUSED, REPLACED, type Side, verifyChoice } from './compare/side-headers.js';

interface Probe {
  readonly value: string;
  answeredBy: Side;
  isGranted: boolean;
  refusal?: string;
}

/** Some shared caches heed a header of their own before Cache-Control, and many pass over Vary. */
const CACHE_HEADER = /^(?:(?:.+-)?cache-control|surrogate-control|edge-control|x-accel-expires|expires)$/;

const probes = new WeakMap<IncomingMessage, Probe>();

/**
 * The side that `compare` has chosen for this request, if it has proved that it knows the secret.
 * Until `noteAnsweredBy` says otherwise, the answer counts as the legacy side's.
 */
export function sideAskedFor(
  request: BaseRequest,
  secret: string | undefined,
  mayPortWrite: () => boolean,
): Side | undefined {
  const probe = probeOf(request);
  if (!probe || probe.value === 'who') return undefined;
  const method = request.native.req.method!;
  const side = secret === undefined ? undefined : verifyChoice(secret, probe.value, method);
  const isRead = isSafeMethod(method) && isSafeMethod(request.method);
  if (side === undefined) probe.refusal = 'secret';
  else if (!isRead && !mayPortWrite()) probe.refusal = 'write';
  else {
    probe.isGranted = true;
    return side;
  }
  return undefined;
}

/** Tells `compare`, if this request is from it, which side answers. The last call counts. */
export function noteAnsweredBy(request: BaseRequest, side: Side): void {
  const probe = probeOf(request);
  if (probe) probe.answeredBy = side;
}

function probeOf(request: BaseRequest): Probe | undefined {
  const { req, res } = request.native;
  const value = req.headers[PROBE];
  if (value === undefined) return probes.get(req);

  const probe: Probe = { value: String(value), answeredBy: 'legacy', isGranted: false };
  probes.set(req, probe);
  removeProbeHeader(request);
  // The head is marked as it is written, so that it makes no odds whether the app or the host writes it.
  beforeHead(res, () => markHead(request, probe));
  return probe;
}

/** Neither side sees the header, and no report holds it. */
function removeProbeHeader({ headers, native: { req } }: BaseRequest): void {
  headers.delete(PROBE);
  delete req.headers[PROBE];
  // Node builds this on first use from a count of the raw headers, so it must exist before they shrink.
  const { headersDistinct = {} } = req as Partial<IncomingMessage>;
  delete headersDistinct[PROBE];
  const raw = req.rawHeaders;
  for (let index = raw.length - 2; index >= 0; index -= 2)
    if (raw[index]!.toLowerCase() === PROBE) raw.splice(index, 2);
}

function markHead({ native: { res }, handoff }: BaseRequest, probe: Probe): void {
  // What a port has given back is answered by the host's old route.
  res.setHeader(ANSWERED_BY, handoff?.answeredBy === 'host' ? 'legacy' : probe.answeredBy);
  if (probe.refusal) res.setHeader(REFUSED, probe.refusal);
  res.setHeader('vary', [...toList(res.getHeader('vary')), PROBE].join(', '));
  if (!probe.isGranted) return;

  // No cache may hand the answer of a port that is not live to an ordinary client.
  const replaced = res.getHeaderNames().filter((name) => CACHE_HEADER.test(name));
  const pairs = replaced.flatMap((name) =>
    toList(res.getHeader(name)).map((value): [string, string] => [name, `${value}`]),
  );
  for (const name of replaced) res.removeHeader(name);
  res.setHeader(REPLACED, new URLSearchParams(pairs).toString());
  res.setHeader('cache-control', 'private, no-store');
}

type HeadHeaders = OutgoingHttpHeaders | string[] | [string, string][] | undefined;

/** Calls `listener` when all the headers are on `res`, and can still be changed. */
function beforeHead(res: ServerResponse, listener: () => void): void {
  const writeHead = res.writeHead.bind(res);
  let isCalled = false;
  res.writeHead = ((status: number, text?: string | HeadHeaders, headers?: HeadHeaders) => {
    if (!res.headersSent && !isCalled) {
      isCalled = true;
      setHeaders(res, typeof text === 'string' ? headers : (text ?? headers));
      listener();
    }
    return typeof text === 'string' ? writeHead(status, text) : writeHead(status);
  }) as ServerResponse['writeHead'];
}

function setHeaders(res: ServerResponse, headers: HeadHeaders): void {
  if (!Array.isArray(headers)) {
    for (const [name, value] of Object.entries(headers ?? {})) res.setHeader(name, value!);
    return;
  }
  const flat = Array.isArray(headers[0]) ? headers.flat() : (headers as string[]);
  for (let index = 0; index < flat.length; index += 2) res.removeHeader(flat[index]!);
  for (let index = 0; index < flat.length; index += 2) res.appendHeader(flat[index]!, flat[index + 1]!);
}
