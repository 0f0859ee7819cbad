// OpenTelemetry adds its headers to each of undici's requests, beside those that the client sent. A service that
// gets two `traceparent` headers believes neither, and starts a new trace.
import { channel } from 'node:diagnostics_channel';

const requestCreated = channel('undici:request:create');
const TRACEPARENT = /^[\da-f]{2}-(?!0{32})([\da-f]{32})-[\da-f]{16}-[\da-f]{2}/;

type Header = readonly [name: string, value: string];

/** Whether a tracer is watching undici. */
export function isTraced(): boolean {
  return requestCreated.hasSubscribers;
}

/** Calls `dispatch`, and leaves one of each header that a tracer adds to `given`, a flat list of names and values. */
export function withOneTrace(given: readonly string[], dispatch: () => void): void {
  // undici keeps these two apart from the others.
  const count = toPairs(given).filter(([name]) => !/^(?:host|content-length)$/i.test(name)).length;
  const merge = (message: unknown) => {
    const { request } = message as { request: { headers: string[] } };
    const all = toPairs(request.headers);
    request.headers = oneOfEach(all.slice(0, count), all.slice(count)).flat();
  };
  // As the latest subscriber, this one hears of the request after the tracers.
  requestCreated.subscribe(merge);
  try {
    dispatch();
  } finally {
    requestCreated.unsubscribe(merge);
  }
}

/** The tracer's win, unless it has missed the client's trace, as it does when it watches only outgoing requests. */
function oneOfEach(given: readonly Header[], added: readonly Header[]): Header[] {
  const [clientTrace, ownTrace] = [traceOf(given), traceOf(added)];
  const hasMissed = clientTrace !== undefined && ownTrace !== undefined && clientTrace !== ownTrace;
  const [winners, losers] = hasMissed ? [given, added] : [added, given];
  const taken = new Set(winners.map(([name]) => name.toLowerCase()));
  return [...losers.filter(([name]) => !taken.has(name.toLowerCase())), ...winners];
}

function traceOf(headers: readonly Header[]): string | undefined {
  const [, value = ''] = headers.find(([name]) => name.toLowerCase() === 'traceparent') ?? [];
  return TRACEPARENT.exec(value)?.[1];
}

function toPairs(flat: readonly string[]): Header[] {
  return Array.from({ length: flat.length / 2 }, (_, index) => [flat[2 * index]!, flat[2 * index + 1]!]);
}
