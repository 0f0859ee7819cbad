import { join } from 'node:path';
import type { Interceptor } from '../app/interceptors.js';
import type { PluginObject } from '../app/plugins.js';
import { declareTraits, traitsOf } from '../app/traits.js';
import type { Handler } from '../app/types.js';
import type { Bottle } from '../bottle.js';
import { isDetached } from '../bridge/detached.js';
import type { Context } from '../http/context/context.js';
import { answeredBy } from '../http/context/handoff.js';
import { safeLogger, warnOnce } from '../http/context/log.js';
import type { Scope } from '../http/context/scope.js';
import type { BaseRequest } from '../http/request.js';
import { type Destination, destinationOf, skips } from '../plugins/destination.js';
import type { Args } from '../routing/types.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import { CookieStorage } from './cookie-storage.js';
import { FileStore } from './file-store.js';
import { RedisStore } from './redis-store.js';
import { ServerStorage } from './server-storage.js';
import { Session, SessionState } from './session.js';
import {
  type BeakerOptions,
  completeSettings,
  isSetting,
  readOwnOptions,
  readSettings,
  type Settings,
} from './settings.js';
import { asInBeaker, type Storage } from './storage.js';

const LATE_SAVE =
  'the session was saved after the response had begun, which has no effect. Save it before the first chunk.';

/**
 * Shares sessions with a Python service that keeps them in Beaker, so that one login holds on both sides. Give it
 * the service's own settings, here or in the app's config. Handlers get `session`; hooks and templates find it at
 * `request.environ['beaker.session']`. The plugin's name is `beaker`.
 *
 * @example
 * const app = new Bottle<{ session: Session }>();
 * app.install(beakerSession({ 'session.type': 'file', 'session.data_dir': './data' }));
 * app.get('/me', ({ session }) => ({ user: session.get('user') }));
 */
export function beakerSession(options: BeakerOptions = {}): PluginObject<{ session: Session }> {
  return declareTraits(new BeakerPlugin(options), { looksAt: 'nothing' });
}

/** A session that a request has opened, and must close. */
interface Opening {
  readonly request: BaseRequest;
  readonly session: Session;
  /** That of the app which opened it. It is stored after that app's hooks. */
  readonly scope: Scope;
  /** What an outer app had under the same key of `environ`. */
  readonly hidden: unknown;
}

class BeakerPlugin implements PluginObject<{ session: Session }> {
  readonly name = 'beaker';
  /** Like WSGI middleware, it surrounds hooks, error handlers and mounted apps too. */
  readonly interceptor: Interceptor = {
    before: ({ request }) => this.openForHooks(request),
    after: (context) => this.finish(context),
  };

  readonly #own: ReturnType<typeof readOwnOptions>;
  readonly #options: ReturnType<typeof readSettings>;
  /** Keys a request's opening. In a WeakMap, that would keep the request alive through every minor collection. */
  readonly #opening = Symbol('opening');
  #configured: { settings: Settings; storage: Storage } | undefined;

  constructor(options: BeakerOptions) {
    this.#own = readOwnOptions(options);
    this.#options = readSettings(Object.entries(options));
  }

  setup(app: Bottle): void {
    this.storageFor(app);
  }

  /** A wildcard that is called `session` keeps its value. */
  apply(callback: Handler<Args & { session: Session }>): Handler {
    return (args, context) => {
      const { request } = context;
      if (passesUnseen({ route: request.route, scope: request.appScope }))
        return (callback as Handler)(args, context);
      return andThen(this.open(request), (session) => callback({ session, ...args }, context));
    };
  }

  close(): Promise<void> | undefined {
    return this.#configured?.storage.close?.();
  }

  /** The first app decides. A plugin in a route's `apply` meets its app only with the first request. */
  private storageFor(app: Bottle): Storage {
    if (this.#configured) return this.#configured.storage;
    const inConfig = readSettings(app.config);
    const settings = completeSettings({ ...inConfig.given, ...this.#options.given });
    const storage = storageOf(settings, this.#own.storesText);
    this.#configured = { settings, storage };

    const warn = (message: string) => safeLogger(app.logger).warn(message);
    for (const key of [...inConfig.unknown, ...this.#options.unknown])
      warn(`${key} is none of Beaker's session settings, and has no effect.`);
    app.addHook('config', (key) => {
      if (isSetting(key))
        warn(
          `${key} was set after beakerSession had read its settings. Set it before installing the plugin.`,
        );
    });
    return storage;
  }

  private openForHooks(request: BaseRequest): Awaitable<void> {
    const { appScope, app, method } = request;
    const { route, scope } = destinationOf(appScope, method);
    const isOnRoute = scope === appScope && route?.allPlugins().includes(this);
    const isOnApp = app.plugins.includes(this) && !skips(route, this);
    if (!isOnRoute && !isOnApp) return;
    const owner = isOnApp ? app : route!.app;
    if (!isDetached(request)) this.storageFor(owner).arrive?.(request);
    if (!passesUnseen({ route, scope })) return andThen(this.open(request, owner), () => {});
  }

  private open(request: BaseRequest, app = request.route?.app ?? request.app): Awaitable<Session> {
    const storage = this.storageFor(app);
    const known = this.sessionOf(request);
    if (known) return known;
    return andThen(storage.find(request), (found) => {
      const { environKey } = this.#own;
      const session = Session.of(new SessionState(storage, found, this.cookieOf(request)));
      const opening: Opening = {
        request,
        session,
        scope: request.appScope,
        hidden: request.environ[environKey],
      };
      Reflect.set(request, this.#opening, opening);
      request.environ[environKey] = session;
      return session;
    });
  }

  /** A shadow run finds its copy of the real request's session in its `environ`, unless it has another cookie. */
  private sessionOf(request: BaseRequest): Session | undefined {
    const opened = this.openingOf(request)?.session;
    if (opened || !isDetached(request)) return opened;
    const copy = request.environ[this.#own.environKey];
    if (!(copy instanceof Session)) return undefined;
    const { storage, cookie } = Session.stateOf(copy);
    return storage === this.#configured?.storage && cookie === this.cookieOf(request) ? copy : undefined;
  }

  /** A copy of a request has the original's properties, but not its opening. */
  private openingOf(request: BaseRequest): Opening | undefined {
    const opening = Reflect.get(request, this.#opening) as Opening | undefined;
    return opening?.request === request ? opening : undefined;
  }

  private cookieOf(request: BaseRequest): string | undefined {
    return request.cookies.get(this.#configured!.settings.key);
  }

  private finish({ request, response }: Context): Awaitable<void> {
    const session = this.sessionOf(request);
    if (!session) return;
    const state = Session.stateOf(session);
    const isShadow = isDetached(request);
    if (!isShadow) {
      const { scope, hidden } = this.openingOf(request)!;
      if (scope !== request.appScope) return;
      if (hidden !== undefined) request.environ[this.#own.environKey] = hidden;
      if (answeredBy(request) !== 'app') return;
    }
    const ended = state.end(this.#configured!.settings.auto, () => warnOnce(request, LATE_SAVE));
    if (!ended) return;
    // A shadow run sets its cookie too, since that is compared with Python's.
    const { cookie, store } = state.storage.plan(isShadow ? asInBeaker(ended) : ended);
    return andThen(request.isShadow ? undefined : store?.(), (isStored = true) => {
      if (cookie && isStored) response.addHeader('Set-Cookie', cookie);
    });
  }
}

function storageOf(settings: Settings, storesText: boolean | undefined): Storage {
  if (settings.type === 'cookie') return new CookieStorage(settings);
  const store =
    settings.type === 'file'
      ? new FileStore(settings.file_dir ?? join(settings.data_dir!, 'container_file'))
      : new RedisStore(settings.url!, settings.timeout);
  return new ServerStorage(store, settings, storesText);
}

/** Whether a request is forwarded with none of the user's code around it, so that nothing can ask for its session. */
function passesUnseen({ route, scope }: Destination): boolean {
  const { app, parent } = scope;
  if (!route || parent || !traitsOf(route.callback).passesThrough?.(route, app)) return false;
  const hasHooks =
    app.hookLists.named('before_request').length + app.hookLists.named('after_request').length > 0;
  const handlesErrors = [app, route.app].some(
    (each) => each.errorHandlers.size > 0 || each.overridesErrorPage,
  );
  return (
    !hasHooks &&
    !handlesErrors &&
    route.allPlugins().every((plugin) => traitsOf(plugin).looksAt === 'nothing')
  );
}
