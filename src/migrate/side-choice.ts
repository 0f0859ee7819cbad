// A migration's half of the `compare` command. A request without its header costs two look-ups, and is left as it is.
import type { IncomingMessage } from 'node:http';
import { tapResponse } from '../bridge/tap.js';
import { answeredBy } from '../http/context/handoff.js';
import type { BaseRequest } from '../http/request.js';
import { toList } from '../util/objects.js';
import { ANSWERED_BY, PROBE, REFUSED, REPLACED, type Side, verifyChoice } from './compare/side-headers.js';
import { isWrite, type Setting } from './config/settings.js';

export interface SideChoice {
  readonly value: string;
  /** The side that `compare` has chosen, if it has proved that it knows the secret. */
  side: Side | undefined;
  refusal: 'secret' | 'write' | undefined;
  /** The side that the migration ran. */
  answeredBy: Side;
}

/** Some shared caches heed a header of their own before Cache-Control, and many pass over Vary. */
const CACHE_HEADER = /^(?:(?:.+-)?cache-control|surrogate-control|edge-control|x-accel-expires|expires)$/;

/** Stands for the header once that is removed, since the request may go on to another app's migration. */
const CHOICE = Symbol('side choice');

/** Gives nothing unless the request is from `compare`. */
export function sideChoiceOf(
  request: BaseRequest,
  secret: string | undefined,
  setting: Setting,
): SideChoice | undefined {
  const req: IncomingMessage & { [CHOICE]?: SideChoice } = request.native.req;
  if (req.headers[PROBE] !== undefined) req[CHOICE] = takeHeader(request);
  const choice = req[CHOICE];
  if (!choice || choice.value === 'who') return choice;
  const side = secret === undefined ? undefined : verifyChoice(secret, choice.value, req.method!);
  const isRefusedWrite = isWrite(request, setting) && !setting('shadow_writes');
  choice.refusal = side === undefined ? 'secret' : isRefusedWrite ? 'write' : undefined;
  choice.side = choice.refusal ? undefined : side;
  return choice;
}

/** Neither side sees the header, and no report holds it. */
function takeHeader(request: BaseRequest): SideChoice {
  const { req, res } = request.native;
  const choice: SideChoice = {
    value: String(req.headers[PROBE]),
    side: undefined,
    refusal: undefined,
    answeredBy: 'legacy',
  };
  request.headers.delete(PROBE);
  delete req.headers[PROBE];
  // Node builds this on first use from a count of the raw headers, so it must exist before they shrink.
  const { headersDistinct = {} } = req as Partial<IncomingMessage>;
  delete headersDistinct[PROBE];
  const raw = req.rawHeaders;
  for (let index = raw.length - 2; index >= 0; index -= 2)
    if (raw[index]!.toLowerCase() === PROBE) raw.splice(index, 2);
  // The head is marked as it is written, so that it makes no odds whether the app or the host writes it.
  tapResponse(res, { beforeHead: () => markHead(request, choice) });
  return choice;
}

function markHead(request: BaseRequest, choice: SideChoice): void {
  const { res } = request.native;
  // What a port has passed to the host is answered by the old route.
  res.setHeader(ANSWERED_BY, answeredBy(request) === 'app' ? choice.answeredBy : 'legacy');
  if (choice.refusal) res.setHeader(REFUSED, choice.refusal);
  res.setHeader('vary', [...toList(res.getHeader('vary')), PROBE].join(', '));
  if (!choice.side) return;

  // No cache may hand the answer of a port that is not live to an ordinary client.
  const replaced = res.getHeaderNames().filter((name) => CACHE_HEADER.test(name));
  const pairs = replaced.flatMap((name) =>
    toList(res.getHeader(name)).map((value): [string, string] => [name, `${value}`]),
  );
  for (const name of replaced) res.removeHeader(name);
  res.setHeader(REPLACED, new URLSearchParams(pairs).toString());
  res.setHeader('cache-control', 'private, no-store');
}
