import { loggerOf } from '../../http/log.js';
import type { BaseRequest } from '../../http/request.js';
import { percentEncode } from '../../routing/path.js';
import { getOrCreate } from '../../util/objects.js';
import type { Refusal } from './errors.js';

const QUIET_MS = 60_000;
const MAX_PATH_LENGTH = 200;

/** Warns of each kind of refusal at most once a minute, since any client can cause them at will. */
export class RefusalLog {
  private readonly kinds = new Map<string, { quietUntil: number; unlogged: number }>();

  note(request: BaseRequest, { reason, remedy }: Refusal): void {
    const kind = getOrCreate(this.kinds, reason, () => ({ quietUntil: 0, unlogged: 0 }));
    if (performance.now() < kind.quietUntil) {
      kind.unlogged++;
      return;
    }
    const { script, path } = request.appScope;
    const line = `${request.method} ${(script + path.raw).slice(0, MAX_PATH_LENGTH)}`;
    const more = kind.unlogged > 0 ? ` (and ${kind.unlogged} like it since the last warning)` : '';
    kind.quietUntil = performance.now() + QUIET_MS;
    kind.unlogged = 0;
    loggerOf(request).warn(`Refused ${line.replace(/[^ -~]+/g, percentEncode)}${more}. ${reason} ${remedy}`);
  }
}
