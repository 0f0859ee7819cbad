import type { Context } from '../../http/context.js';
import type { HTTPResponse } from '../../http/response.js';
import type { Scope } from '../../http/scope.js';
import type { Awaitable } from '../../util/awaitable.js';
import type { Setting } from '../settings.js';
import { PooledClient } from './client.js';
import { forward } from './forward.js';
import type { ForwardOptions } from './settings.js';

/** One migration's connections to legacy services. */
export class Forwarder {
  private readonly client = new PooledClient();

  constructor(readonly options: ForwardOptions) {}

  /**
   * Gives the service's answer, or throws because there is none: usually a `Refusal` or a `GatewayError`.
   * `scope` is that of the app which stands for the service.
   */
  send(context: Context, legacy: string, scope: Scope, setting: Setting): Awaitable<HTTPResponse> {
    return forward(this.client, context, {
      legacy: new URL(legacy),
      scope,
      timeout: setting('timeout'),
      rebuildBodies: setting('rebuild_bodies'),
      checkPaths: setting('check_paths'),
    });
  }

  close(): void {
    this.client.close();
  }
}
