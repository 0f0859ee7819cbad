import { createHash } from 'node:crypto';
import type { BaseRequest } from '../http/request.js';

export type ClientKey = (request: BaseRequest) => string | number | undefined;

/**
 * Whether the client is among the first `percent` in a hundred. Its place depends on its key alone, so it is the
 * same in every process and on every route, and a wider share keeps all who were in the narrower one.
 */
export function isInShare(request: BaseRequest, percent: number, clientKey: ClientKey | undefined): boolean {
  if (percent >= 100 || percent <= 0) return percent > 0;
  // A dual-stack listener spells an IPv4 address differently.
  const key = String(clientKey?.(request) ?? '') || (request.remoteAddr ?? '').replace(/^::ffff:/, '');
  return (createHash('sha256').update(key).digest().readUInt32BE() / 2 ** 32) * 100 < percent;
}
