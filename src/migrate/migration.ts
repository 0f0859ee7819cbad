import type { Server } from 'node:net';
import type { Interceptor } from '../app/interceptors.js';
import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import { declareTraits, traitsOf } from '../app/traits.js';
import type { Handler } from '../app/types.js';
import { layersOf } from '../app/signature.js';
import type { Bottle } from '../bottle.js';
import type { Context } from '../http/context/context.js';
import type { Host } from '../http/context/host.js';
import { guarded } from '../http/guarded.js';
import type { Args } from '../routing/types.js';
import { getOrCreate } from '../util/objects.js';
import { MAX_BODY } from './compare/answer.js';
import { ConfigWatch } from './config/config-watch.js';
import type { ModeSetting } from './config/filters.js';
import { SettingsReader } from './config/reader.js';
import type { Setting } from './config/settings.js';
import { WatchedFiles, type WatchOptions } from './config/watched-files.js';
import { RolloutController } from './controller.js';
import { Chains } from './legacy/chains.js';
import { errandOf } from './legacy/reentry.js';
import { LegacySides } from './legacy/sides.js';
import { checkOptions, type MigrationOptions } from './options.js';
import { Forwarder } from './proxy/forwarder.js';
import type { UpgradeOptions } from './proxy/upgrades.js';
import { type RecordedRoute, Recorder, type RecordOptions } from './record/recorder.js';
import type { FullReport } from './report/report.js';
import { serveReport } from './report/page/page.js';
import { MigratedRequest, type RouteParts } from './request.js';
import { Workload } from './shadow/budget.js';
import { Credentials } from './shadow/credentials.js';
import { Experiment, type SharedParts } from './shadow/experiment.js';
import { Shadows } from './shadow/shadow-run.js';

const MAX_SHADOWS = 32;

/**
 * A plugin that moves routes over from a legacy service one at a time.
 *
 * @example
 * const migration = app.install(new Migration({ legacy: 'http://127.0.0.1:8080', verify: true }));
 * app.get('/stocks/<symbol>', { 'migrate.mode': 'shadow' }, ported);
 * app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
 */
export class Migration implements PluginObject {
  readonly name = 'migrate';
  /** @internal */
  readonly interceptor: Interceptor = { arrives: (host, app) => this.#arrives(host, app) };

  readonly #options: MigrationOptions;
  readonly #settings: SettingsReader;
  readonly #sides: LegacySides;
  readonly #shared: SharedParts;
  /** They outlast a reset of the route, so that its budget of extra reads does. */
  readonly #shadows = new Map<Route, Shadows>();
  readonly #controller: RolloutController;
  readonly #apps = new Map<Bottle, ConfigWatch>();
  readonly #files = new WatchedFiles(() => this.#controller.logger());
  readonly #recorder = new Recorder({
    logger: () => this.#controller.logger(),
    routes: () => this.#controller.list.current().map(({ route, rule }) => `${route.method} ${rule}`),
    describe: (route) => this.#describe(route),
  });

  constructor(options: MigrationOptions = {}) {
    checkOptions(options);
    this.#options = { ...options };
    this.#settings = new SettingsReader(options);
    this.#sides = new LegacySides(this.#settings, new Forwarder(options), this.forward, (app) =>
      this.#apps.has(app),
    );
    this.#shared = {
      sides: this.#sides,
      workload: new Workload(),
      credentials: new Credentials(options.testUsers, options.redact),
      maxBody: options.maxBody ?? MAX_BODY,
      maxShadows: options.maxShadows ?? MAX_SHADOWS,
      onDiff: options.onDiff,
    };
    this.#controller = new RolloutController(this, this.#options, this.#settings, (route) =>
      this.#kindOf(route),
    );
    declareTraits(this.forward, { passesThrough: (route, app) => this.#sides.isServer(route, app) });
    declareTraits(this, { looksAt: 'nothing', passesThrough: (route) => this.#mayPassThrough(route) });
  }

  /** A handler that lets the legacy side answer. */
  readonly forward = (args: Args, context: Context): unknown => {
    const { route, handoff } = context.request;
    const owner = handoff?.owner instanceof MigratedRequest ? handoff.owner : undefined;
    owner?.noteForwarded();
    this.#controller.legacyTraffic.noteForwarded(context.request);
    const caller = route?.callback === this.forward ? 'route' : owner?.withholdsPort ? 'port' : 'handler';
    return this.#sides.of(context.request).run(args, context, caller);
  };

  /**
   * A handler that serves the report as a page, or as JSON with `?format=json`. With a store it is the fleet's.
   * Put it behind a login.
   *
   * @example app.get('/_migration', authBasic(isAdmin, migration.page));
   */
  readonly page = (_args: Args, context: Context): unknown => {
    if (!this.#options.store) return serveReport(this.report(), context);
    return this.fleetReport()
      .catch(() => this.report())
      .then((report) => serveReport(report, context));
  };

  /**
   * Forwards the WebSockets that reach this server. Their requests pass the host's middleware and the app's hooks
   * as any other does, and the server's other `upgrade` listeners keep theirs.
   *
   * @example migration.acceptUpgrades(host.listen(3000));
   */
  acceptUpgrades(server: Server, options: UpgradeOptions = {}): void {
    this.#sides.forwarder.acceptUpgrades(server, options);
  }

  /** What each route has seen in this process, and its verdict. */
  report(): FullReport {
    return this.#controller.report();
  }

  /**
   * The report of all processes that share the store and the release. It rejects if the store cannot be reached.
   *
   * @example const ready = (await migration.fleetReport()).routes.filter(({ verdict }) => verdict === 'ready');
   */
  fleetReport(): Promise<FullReport> {
    return guarded(this.#controller.fleetReport(), this.#controller.logger());
  }

  /** Starts this process's counts anew, say after a port has been mended. Modes and the store stay as they are. */
  resetReport(): void {
    this.#controller.resetReport();
  }

  /**
   * Overrides the config for a route, given by its name or as `GET /rule`, until a call with `null` clears that.
   * It holds here at once, and with a store in every process within two seconds.
   *
   * @example await migration.setMode('stock', 'legacy');
   */
  setMode(
    name: string,
    mode: ModeSetting | null | undefined,
    options: { percent?: number } = {},
  ): Promise<void> {
    return guarded(this.#controller.setMode(name, mode, options.percent), this.#controller.logger());
  }

  /**
   * Loads an INI file into the config of each app that has the migration, and follows its changes until `close`.
   * A line that is removed stops counting, and a file with a mistake changes nothing.
   *
   * @example migration.watch('migration.ini');
   */
  watch(path: string | URL, options: WatchOptions = {}): { close(): void } {
    return this.#files.watch(path, options);
  }

  /**
   * Adds every request that reaches the app to a file, with its answer, until `close`. `rehearse` and `compare`
   * replay it. The file holds credentials, so only its owner can read it.
   *
   * @example const recording = migration.record('recording.jsonl');
   */
  record(path: string | URL, options: RecordOptions = {}): { close(): Promise<void> } {
    return this.#recorder.record(path, options);
  }

  /** Resolves when the store's modes are in effect here, or it has failed to answer. Await it before you listen. */
  ready(): Promise<void> {
    return this.#controller.ready();
  }

  /** Resolves when the shadow runs, probes and checks that are now under way are in the report. */
  settled(): Promise<void> {
    return this.#shared.workload.settled();
  }

  setup(app: Bottle): void {
    const appsGiven = (key: string) => (this.#files.has(key) ? [...this.#apps.keys()] : [app]);
    getOrCreate(this.#apps, app, () => new ConfigWatch(app, this.#settings, appsGiven));
    this.#files.addConfig(app.config);
    this.#controller.addApp(app);
  }

  apply(callback: Handler, route: Route): Handler {
    if (this.#kindOf(route) === 'page') return callback;
    const migrated = this.#controller.list.get(route);
    const setting: Setting = (key) => this.#settings.get(key, route);
    const parts: RouteParts = {
      route: migrated,
      port: callback,
      chains: new Chains(route, this, this.forward),
      shadows: getOrCreate(
        this.#shadows,
        route,
        () => new Shadows(new Experiment(route, migrated.evidence, setting, this.#shared)),
      ),
      sides: this.#sides,
      setting,
      options: this.#options,
      noteCall: () => {
        this.#controller.traffic.noteTime(Date.now());
        const mode = migrated.noteCall();
        this.#controller.keepTime(mode === 'auto');
        return mode;
      },
    };
    return (args, context) => {
      this.#apps.get(route.app)?.noteRequest();
      return new MigratedRequest(parts, args, context).serve();
    };
  }

  /**
   * Stops recording and watching files, waits for the shadow runs, gives the store the last counts, and closes the idle
   * connections. `app.close()` calls it.
   */
  async close(): Promise<void> {
    this.#files.close();
    await this.#recorder.close();
    await this.settled();
    await this.#controller.close();
    this.#sides.forwarder.close();
  }

  /** Hears of every request, also of one for a route that we do not know. */
  #arrives(host: Host, app: Bottle): void {
    if (errandOf(host.native.req)) host.isShadow = true;
    else this.#recorder.arrives(host);
    if (!host.standsAlone && this.#sides.isHost(app)) this.#controller.legacyTraffic.follow(host, app);
  }

  /** What a recording says of a route's requests. The report's are left out. */
  #describe(route: Route): RecordedRoute | undefined {
    if (this.#kindOf(route) === 'page') return undefined;
    if (!route.allPlugins().includes(this)) return {};
    const { rule } = this.#controller.list.get(route);
    return { route: `${route.method} ${rule}`, safe: this.#settings.get('safe', route) };
  }

  /** Whether a service or the host answers some of the route's requests. */
  #mayPassThrough(route: Route): boolean {
    if (this.#kindOf(route) === 'page' || !this.#sides.isServer(route, route.app)) return false;
    const migrated = this.#controller.list.get(route);
    const setting = migrated.setting();
    return setting !== 'live' || migrated.percentUnder(setting) < 100;
  }

  #kindOf({ callback }: Route): 'port' | 'forward' | 'page' {
    const layers = layersOf(callback);
    if (layers.includes(this.page)) return 'page';
    return layers.some((layer) => traitsOf(layer).passesThrough) ? 'forward' : 'port';
  }
}
