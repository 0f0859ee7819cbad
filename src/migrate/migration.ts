import type { Server } from 'node:net';
import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import { declareTraits, traitsOf } from '../app/traits.js';
import type { Handler } from '../app/types.js';
import { layersOf } from '../app/wraps.js';
import type { Bottle } from '../bottle.js';
import type { Context } from '../http/context/context.js';
import { guarded } from '../http/guarded.js';
import type { Args } from '../routing/types.js';
import { getOrCreate } from '../util/objects.js';
import { ConfigWatch } from './config/config-watch.js';
import type { ModeSetting } from './config/filters.js';
import { SettingsReader } from './config/reader.js';
import { WatchedFiles, type WatchOptions } from './config/watched-files.js';
import { RolloutController } from './controller.js';
import { listenerOfSecondTry } from './host/ask-again.js';
import { checkOptions, type MigrationOptions } from './options.js';
import type { UpgradeOptions } from './proxy/upgrades.js';
import type { FullReport } from './report/report.js';
import { serveReport } from './report/serve.js';
import { NO_EVIDENCE } from './rollout/recorder.js';
import { switchOf } from './rollout/switch.js';
import { noteAnsweredBy, sideAskedFor } from './side-choice.js';
import { Sides } from './sides.js';

/**
 * A plugin that moves routes over from a legacy service one at a time.
 *
 * @example
 * const migration = app.install(new Migration({ legacy: 'http://127.0.0.1:8080' }));
 * app.get('/stocks/<symbol>', { 'migrate.mode': 'shadow' }, ported);
 * app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
 */
export class Migration implements PluginObject {
  readonly name = 'migrate';

  readonly #options: MigrationOptions;
  readonly #settings: SettingsReader;
  readonly #sides: Sides;
  readonly #control: RolloutController;
  readonly #apps = new Map<Bottle, ConfigWatch>();
  readonly #files = new WatchedFiles(() => this.#control.logger());

  constructor(options: MigrationOptions = {}) {
    checkOptions(options);
    this.#options = { ...options };
    this.#settings = new SettingsReader(options);
    this.#sides = new Sides(this, this.#options, this.#settings, (app) => this.#apps.has(app));
    this.#control = new RolloutController(this, this.#options, this.#settings, (route) =>
      this.#kindOf(route),
    );
    declareTraits(this.forward, {
      passesThrough: (route, app) => typeof this.#settings.get('legacy', route, app.config) === 'string',
    });
    declareTraits(this, { looksAt: 'nothing', passesThrough: (route) => this.#maySendAway(route) });
  }

  /** A handler that lets the legacy side answer. */
  readonly forward = (args: Args, context: Context): unknown => {
    noteAnsweredBy(context.request, 'legacy');
    return this.#sides.forward(args, context);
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
    return this.#control.report();
  }

  /**
   * The report of all processes that share the store and the release. It rejects if the store cannot be reached.
   *
   * @example const ready = (await migration.fleetReport()).routes.filter(({ verdict }) => verdict === 'ready');
   */
  fleetReport(): Promise<FullReport> {
    return guarded(this.#control.fleetReport(), this.#control.logger());
  }

  /** Starts this process's counts anew, say after a port has been mended. Modes and the store stay as they are. */
  resetReport(): void {
    this.#control.resetReport();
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
    return guarded(this.#control.setMode(name, mode, options.percent), this.#control.logger());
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

  /** Resolves when the store's modes are in effect here, or it has failed to answer. Await it before you listen. */
  ready(): Promise<void> {
    return this.#control.ready();
  }

  /** Resolves when the shadow runs that are now under way are in the report. */
  settled(): Promise<void> {
    return this.#sides.settled();
  }

  setup(app: Bottle): void {
    const appsGiven = (key: string) => (this.#files.has(key) ? [...this.#apps.keys()] : [app]);
    getOrCreate(this.#apps, app, () => new ConfigWatch(app, appsGiven));
    this.#files.addConfig(app.config);
    this.#control.addApp(app);
  }

  apply(callback: Handler, route: Route): Handler {
    if (this.#kindOf(route) === 'page') return callback;
    const control = this.#control;
    const migrated = control.list.get(route);
    const { clientKey, compareSecret } = this.#options;
    const runLegacy = this.#sides.legacyRunOf(route, migrated.isUnported ? callback : undefined);
    const runPort: Handler = (args, context) => {
      noteAnsweredBy(context.request, 'port');
      const rejection = context.request.handoff?.rejection;
      if (rejection) throw rejection;
      return callback(args, context);
    };
    const answer = switchOf(migrated, runPort, runLegacy, clientKey);
    const mayPortWrite = () => this.#settings.get('shadow_writes', route);

    return (args, context) => {
      this.#apps.get(route.app)?.noteRequest();
      // The compare command may choose the side. Such a request is no evidence, and is not counted.
      const asked = sideAskedFor(context.request, compareSecret, mayPortWrite);
      if (asked === 'port' && !migrated.isUnported) return runPort(args, context);
      if (asked === 'legacy' && migrated.takesPart) return runLegacy(args, context, NO_EVIDENCE);
      // Nor is one that has been sent to the host again to learn noise.
      if (listenerOfSecondTry(context.request)) return runLegacy(args, context, NO_EVIDENCE);

      control.traffic.noteTime(Date.now());
      const setting = migrated.noteCall();
      control.keepTime(setting === 'auto');
      return answer(setting, args, context);
    };
  }

  /**
   * Stops watching files, waits for the shadow runs, gives the store the last counts, and closes the idle
   * connections. `app.close()` calls it.
   */
  async close(): Promise<void> {
    this.#files.close();
    await this.settled();
    await this.#control.close();
    this.#sides.forwarder.close();
  }

  /** Whether a service or the host answers some of the route's requests. */
  #maySendAway(route: Route): boolean {
    if (this.#kindOf(route) === 'page' || typeof this.#settings.get('legacy', route) !== 'string')
      return false;
    const migrated = this.#control.list.get(route);
    const setting = migrated.setting();
    return setting !== 'live' || migrated.percentUnder(setting) < 100;
  }

  #kindOf({ callback }: Route): 'port' | 'forward' | 'page' {
    const layers = layersOf(callback);
    if (layers.includes(this.page)) return 'page';
    return layers.some((layer) => traitsOf(layer).passesThrough) ? 'forward' : 'port';
  }
}
