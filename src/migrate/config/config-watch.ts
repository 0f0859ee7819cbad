import type { Bottle } from '../../bottle.js';
import type { Route } from '../../app/route.js';
import { keyMeantBy } from '../../config/advisor.js';
import { checkValue, describeSettings, parseKey, type SettingsReader } from './reader.js';
import { DEFINITIONS } from './settings.js';

/** Without one of these, a port may answer more than was meant. */
const HOLDING_BACK = ['mode', 'percent', 'safe'];
/** INI files keep what follows a value, and these lists take any text. */
const FREE_LISTS = ['ignore', 'unordered', 'ignore_text', 'skip'];

/** Refuses bad `migrate.*` values in one app, and warns of keys without effect: a rollback must not fail quietly. */
export class ConfigWatch {
  /** Until the app serves, more routes may come. */
  private serving = false;

  /** `appsGiven` tells which apps a key was meant for: a watched file is for all that have the migration. */
  constructor(
    private readonly app: Bottle,
    private readonly settings: SettingsReader,
    private readonly appsGiven: (key: string) => readonly Bottle[],
  ) {
    for (const { config } of [app, ...app.routes]) for (const [key, value] of config) checkValue(key, value);
    describeSettings(app.config);
    app.config.onChange((key, value) => {
      checkValue(key, value);
      if (this.serving && value !== undefined) this.warnIfIdle(key, value);
    });
  }

  noteRequest(): void {
    if (this.serving) return;
    this.serving = true;
    const entries = [this.app, ...this.app.routes].flatMap(({ config }) => [...config]);
    for (const [key, value] of new Map(entries)) this.warnIfIdle(key, value);
    for (const { route } of this.app.allRoutes()) {
      const mode = route.config.get<string>('migrate.mode');
      const isOwnOption = mode !== route.app.config.get('migrate.mode');
      if (!isOwnOption || mode === 'live' || isMigrated(route)) continue;
      this.app.logger.warn(
        `${String(route)} sets migrate.mode, but runs live: it skips the migration, or its app has not installed it.`,
      );
    }
  }

  private warnIfIdle(key: string, value: unknown): void {
    const parsed = parseKey(key);
    const warn = (cause: string) => this.app.logger.warn(`The config key ${JSON.stringify(key)} ${cause}.`);
    if (!parsed?.setting) {
      const meant = this.keyMeantBy(key);
      const consequence =
        meant && this.holdBackFor(key, meant) ? '. Until then, the legacy side answers' : '';
      const remedy = meant && `write ${JSON.stringify(meant)}${sectionOf(meant)}${consequence}`;
      if (parsed) warn(`has no effect: a migration has no such setting${remedy ? `; ${remedy}` : ''}`);
      else if (remedy) warn(`has no effect: ${remedy}`);
    } else if (parsed.routeName !== undefined && this.routesNamed(parsed.routeName, key).length === 0)
      warn('has no effect: no migrated route of this app has that name');
    else if (key !== key.toLowerCase() && this.app.config.has(key.toLowerCase()))
      warn('has no effect: its spelling in lower case is set too, and wins');
    else if (FREE_LISTS.includes(parsed.setting) && /\S[ \t]+[#;]/.test(String(value)))
      warn('takes the comment on its line for a part of its value: put the comment on a line of its own');
  }

  /** For a key such as `migration.mode`, `migrate_mode`, `migrate.mdoe`, `stock.mode` or `migrate:stock.mode`. */
  private keyMeantBy(key: string): string | undefined {
    const names = Object.keys(DEFINITIONS);
    const whole = keyMeantBy(
      key,
      names.map((name) => `migrate.${name}`),
    );
    const [, section = '', last = ''] = /^(.+)\.([^.]+)$/s.exec(key) ?? [];
    const setting = names.includes(last) ? last : keyMeantBy(last, names);
    if (whole || !setting) return whole;

    const [, first = '', rest] = /^([a-z]+)(?:[\W_]+(.+?)["']?)?$/is.exec(section) ?? [];
    const isOurs = /^migrat(?:e|ions?)$/i.test(first) || keyMeantBy(first, ['migrate']) !== undefined;
    if (isOurs) return rest === undefined ? `migrate.${setting}` : `migrate.${rest}.${setting}`;
    // The app's own settings may well have a section with a route's name, and a `timeout` in it.
    const isForRoute = HOLDING_BACK.includes(last) && this.routesNamed(section, key).length > 0;
    return isForRoute ? `migrate.${section}.${last}` : undefined;
  }

  /** Gives whether any route is kept on the legacy side. A key outside our namespace may be the app's own. */
  private holdBackFor(key: string, meant: string): boolean {
    const { routeName, setting } = parseKey(meant)!;
    const isOnRoute = (route: Route) => route.config.get(key) !== route.app.config.get(key);
    const isMeant = (route: Route) =>
      routeName === undefined
        ? /^migrate\./.test(key) || isOnRoute(route)
        : /^migrate\./.test(key) && isNamed(route, routeName);
    const routes = this.app.routes.filter(
      (route) => isMigrated(route) && isMeant(route) && this.settings.get('legacy', route) !== undefined,
    );
    if (!HOLDING_BACK.includes(setting!)) return false;
    for (const route of routes) this.settings.holdBack(route, key, meant);
    return routes.length > 0;
  }

  private routesNamed(name: string, key: string): Route[] {
    return this.appsGiven(key).flatMap(({ routes }) =>
      routes.filter((route) => isNamed(route, name) && isMigrated(route)),
    );
  }
}

function sectionOf(key: string): string {
  const { routeName, setting } = parseKey(key)!;
  return routeName === undefined ? '' : ` (in an INI file, ${setting} under [migrate.${routeName}])`;
}

function isNamed({ name }: Route, wanted: string): boolean {
  return name === wanted || name?.toLowerCase() === wanted;
}

function isMigrated(route: Route): boolean {
  return route.allPlugins().some((plugin) => typeof plugin === 'object' && plugin.name === 'migrate');
}
