import { loggerOf, requestLine } from '../../http/context/log.js';
import type { BaseRequest } from '../../http/request.js';
import { HTTPError, type HTTPErrorOptions } from '../../http/response.js';
import { percentEncode } from '../../routing/path.js';
import { getOrCreate } from '../../util/objects.js';

/** The request was not sent to the legacy service. The client gets `reason`, and the log gets `remedy` too. */
export class Refusal extends HTTPError {
  constructor(
    status: number,
    readonly reason: string,
    readonly remedy: string,
    options?: HTTPErrorOptions,
  ) {
    super(status, reason, options);
  }
}

/** The legacy service gave no answer, so this one says nothing of it. */
export class GatewayError extends HTTPError {}

const QUIET_MS = 60_000;
const MAX_PATH_LENGTH = 200;

/**
 * Logs each kind of trouble at most once a minute. Any client can cause refusals at will, and a service that is
 * down fails every request.
 */
export class TroubleLog {
  private readonly kinds = new Map<string, { quietUntil: number; unlogged: number }>();

  /** Warns of it, with the remedy. */
  noteRefusal(request: BaseRequest, { reason, remedy }: Refusal): void {
    this.ifDue(reason, (more) => {
      const { script, path } = request.appScope;
      const line = `${request.method} ${(script + path.raw).slice(0, MAX_PATH_LENGTH)}`;
      loggerOf(request).warn(
        `Refused ${line.replace(/[^ -~]+/g, percentEncode)}${more}. ${reason} ${remedy}`,
      );
    });
  }

  /** `culprit` names the service if it could not be reached, and otherwise the route. */
  noteFailure(request: BaseRequest, error: NodeJS.ErrnoException, culprit: string): void {
    this.ifDue(`${culprit} ${error.code ?? error.name}`, (more) =>
      loggerOf(request).error(`Error in ${requestLine(request)}${more}`, error),
    );
  }

  /** `write` gets the words that count what was left out. */
  private ifDue(name: string, write: (more: string) => void): void {
    const kind = getOrCreate(this.kinds, name, () => ({ quietUntil: 0, unlogged: 0 }));
    if (performance.now() < kind.quietUntil) {
      kind.unlogged++;
      return;
    }
    write(kind.unlogged > 0 ? ` (and ${kind.unlogged} like it since the last entry)` : '');
    kind.quietUntil = performance.now() + QUIET_MS;
    kind.unlogged = 0;
  }
}
