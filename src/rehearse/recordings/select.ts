import { getOrCreate } from '../../util/objects.js';
import { isSafeMethod } from '../../http/methods.js';
import { below } from '../../migrate/proxy/base-url.js';
import type { RecordedRequest } from './recording.js';

export interface Choice {
  readonly writes: boolean;
  /** The recorded host whose requests count. */
  readonly host: string | undefined;
  /** A path to take off the recorded ones. */
  readonly strip: string;
}

/** Picks the requests to replay, and counts the others by the reason for leaving them out. */
export function selectRequests(
  requests: readonly RecordedRequest[],
  { writes, host = mainHost(requests), strip }: Choice,
): { chosen: RecordedRequest[]; skipped: Map<string, number> } {
  const chosen: RecordedRequest[] = [];
  const skipped = new Map<string, number>();
  const skip = (reason: string) => skipped.set(reason, (skipped.get(reason) ?? 0) + 1);
  for (const request of requests) {
    const rest = below(strip, request.target);
    if (request.host !== undefined && request.host !== host)
      skip(`for other hosts than ${host} (choose with --host)`);
    else if (rest === undefined) skip(`outside ${strip}`);
    else if (!writes && !isSafeMethod(request.method)) skip('that would write (replay them with --writes)');
    else if (request.lacksBody) skip('whose body the file has not kept');
    else chosen.push({ ...request, target: rest.replace(/^(?!\/)/, '/') });
  }
  return { chosen, skipped };
}

/** A browser also records what a page loads from other sites, whose cookies must not be sent on. */
function mainHost(requests: readonly RecordedRequest[]): string | undefined {
  const counts = new Map<string, { count: number }>();
  for (const { host } of requests) if (host) getOrCreate(counts, host, () => ({ count: 0 })).count++;
  return [...counts].sort(([, a], [, b]) => b.count - a.count)[0]?.[0];
}
