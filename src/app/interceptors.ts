import type { Bottle } from '../bottle.js';
import type { Context } from '../http/context/context.js';
import type { Host } from '../http/context/host.js';
import type { BaseRequest } from '../http/request.js';
import type { HTTPResponse } from '../http/response.js';
import type { Awaitable } from '../util/awaitable.js';

/**
 * How a built-in plugin acts around routing. It runs in every app that serves a route which has the plugin,
 * so it must look the route up, and act only where its plugin applies.
 */
export interface Interceptor {
  /** Hears of every request that reaches the app in its host, also of one that is then passed on. */
  arrives?(host: Host, app: Bottle): void;
  /** Whether middleware should take a request that matches no route as it stands. */
  claims?(request: BaseRequest, app: Bottle): Awaitable<boolean>;
  /** Whether middleware should pass on a request although it matches a route as it stands. */
  declines?(request: BaseRequest, app: Bottle): Awaitable<boolean>;
  /** Runs ahead of the `before_request` hooks, like one of them. */
  readonly before?: (context: Context) => unknown;
  /** May answer a request that the hooks have left without a route. */
  unmatched?(context: Context): HTTPResponse | undefined;
  /** Runs behind the `after_request` hooks, like one of them. */
  readonly after?: (context: Context) => unknown;
}

/** An app's own interceptors, and those of the apps whose routes it serves by a mount or a merge. */
export class Interceptors {
  all: readonly Interceptor[] = [];
  /** Whether any has a say in which requests middleware takes. */
  mayClaim = false;

  private installed: readonly Interceptor[] = [];
  private readonly onRoutes = new Set<Interceptor>();
  private readonly lenders = new Set<Interceptors>();
  private readonly borrowers = new Set<Interceptors>();

  constructor(private readonly onChange: () => void) {}

  setInstalled(interceptors: readonly Interceptor[]): void {
    this.installed = interceptors;
    this.refresh();
  }

  addFromRoute(interceptor: Interceptor): void {
    if (this.onRoutes.has(interceptor)) return;
    this.onRoutes.add(interceptor);
    this.refresh();
  }

  borrowFrom(lender: Interceptors): void {
    if (lender === this || this.lenders.has(lender)) return;
    this.lenders.add(lender);
    lender.borrowers.add(this);
    this.refresh();
  }

  private refresh(): void {
    for (const affected of this.reach('borrowers')) {
      const sources = affected.reach('lenders');
      affected.all = [...new Set(sources.flatMap(({ installed, onRoutes }) => [...installed, ...onRoutes]))];
      affected.mayClaim = affected.all.some((each) => 'claims' in each || 'declines' in each);
      affected.onChange();
    }
  }

  /** This one and all that it leads to. Merges can form a circle. */
  private reach(direction: 'lenders' | 'borrowers'): Interceptors[] {
    const reached = new Set<Interceptors>([this]);
    for (const each of reached) for (const next of each[direction]) reached.add(next);
    return [...reached];
  }
}
