import type { Server } from 'node:net';
import type { Context } from '../../http/context/context.js';
import type { HTTPResponse } from '../../http/response.js';
import type { Scope } from '../../http/context/scope.js';
import type { Awaitable } from '../../util/awaitable.js';
import { getOrCreate } from '../../util/objects.js';
import type { Setting } from '../config/settings.js';
import { type Caller, forward } from './forward.js';
import { Service, type ServiceOptions } from './service.js';
import type { SettingOptions } from '../config/settings.js';
import { checkCredentials } from './tls.js';
import { TroubleLog } from './trouble-log.js';
import { type UpgradeOptions, Upgrades } from './upgrades.js';

/** One migration's connections to legacy services. */
export class Forwarder {
  /** By address. Routes may reach one address with different options. */
  private readonly services = new Map<string, Service[]>();
  private readonly log = new TroubleLog();
  private readonly upgrades = new Upgrades();

  constructor(options: SettingOptions) {
    // A missing file or a wrong key should stop the program as it starts, and not fail its first request.
    checkCredentials(options);
  }

  /**
   * Gives the service's answer, or throws because there is none: usually a `Refusal` or a `GatewayError`.
   * `scope` is that of the app which stands for the service.
   */
  send(
    context: Context,
    legacy: string,
    scope: Scope,
    setting: Setting,
    caller: Caller,
  ): Awaitable<HTTPResponse> {
    return forward(context, {
      service: this.serviceAt(legacy, setting),
      scope,
      setting,
      caller,
      log: this.log,
    });
  }

  acceptUpgrades(server: Server, options?: UpgradeOptions): void {
    this.upgrades.acceptOn(server, options);
  }

  /** Lets the requests under way finish, and ends the WebSockets. A later request opens new connections. */
  close(): void {
    for (const service of [...this.services.values()].flat()) service.close();
    this.services.clear();
    this.upgrades.close();
  }

  private serviceAt(legacy: string, setting: Setting): Service {
    const timeout = setting('timeout');
    const wanted: ServiceOptions = legacy.startsWith('https:')
      ? { timeout, ca: setting('ca'), cert: setting('cert'), key: setting('key') }
      : { timeout };
    const known = getOrCreate(this.services, legacy, () => []);
    let service = known.find(({ options }) => areSame(options, wanted));
    if (!service) {
      service = new Service(new URL(legacy), wanted);
      known.push(service);
    }
    return service;
  }
}

function areSame(one: ServiceOptions, other: ServiceOptions): boolean {
  return (
    one.timeout === other.timeout && one.ca === other.ca && one.cert === other.cert && one.key === other.key
  );
}
