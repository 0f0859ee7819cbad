import type { Bottle } from '../../bottle.js';
import type { Route } from '../../app/route.js';
import { keyMeantBy } from '../../config/advisor.js';
import { checkValue, describeSettings, parseKey } from './reader.js';
import { DEFINITIONS } from './settings.js';

/** Refuses bad `migrate.*` values in one app, and warns of keys without effect: a rollback must not fail quietly. */
export class ConfigWatch {
  /** Until the app serves, more routes may come. */
  private serving = false;

  /** `appsGiven` tells which apps a key was meant for: a watched file is for all that have the migration. */
  constructor(
    private readonly app: Bottle,
    private readonly appsGiven: (key: string) => readonly Bottle[],
  ) {
    for (const { config } of [app, ...app.routes]) for (const [key, value] of config) checkValue(key, value);
    describeSettings(app.config);
    app.config.onChange((key, value) => {
      checkValue(key, value);
      if (this.serving && value !== undefined) this.warnIfIdle(key);
    });
  }

  noteRequest(): void {
    if (this.serving) return;
    this.serving = true;
    const keys = [this.app, ...this.app.routes].flatMap(({ config }) => [...config.keys()]);
    for (const key of new Set(keys)) this.warnIfIdle(key);
    for (const { route } of this.app.allRoutes()) {
      const mode = route.config.get<string>('migrate.mode');
      const isOwnOption = mode !== route.app.config.get('migrate.mode');
      if (!isOwnOption || mode === 'live' || isMigrated(route)) continue;
      this.app.logger.warn(
        `${String(route)} sets migrate.mode, but runs live: it skips the migration, or its app has not installed it.`,
      );
    }
  }

  private warnIfIdle(key: string): void {
    const parsed = parseKey(key);
    const warn = (cause: string) => this.app.logger.warn(`The config key ${JSON.stringify(key)} ${cause}.`);
    if (!parsed) {
      const meant = settingMeantBy(key);
      if (meant) warn(`has no effect: write ${JSON.stringify(meant)}`);
      return;
    }
    const isTarget = (route: Route) =>
      [route.name, route.name?.toLowerCase()].includes(parsed.routeName) && isMigrated(route);
    if (!parsed.setting) warn('has no effect: a migration has no such setting');
    else if (
      parsed.routeName !== undefined &&
      !this.appsGiven(key).some(({ routes }) => routes.some(isTarget))
    )
      warn('has no effect: no migrated route of this app has that name');
    else if (key !== key.toLowerCase() && this.app.config.has(key.toLowerCase()))
      warn('has no effect: its spelling in lower case is set too, and wins');
  }
}

/** For a key outside the namespace, such as `migration.mode` or `migrate_mode`. */
function settingMeantBy(key: string): string | undefined {
  const [namespace = '', ...rest] = key.split('.');
  const moved = ['migrate', ...rest].join('.');
  const isNear = namespace === 'migration' || keyMeantBy(namespace, ['migrate']);
  if (isNear && parseKey(moved)?.setting) return moved;
  return keyMeantBy(
    key,
    Object.keys(DEFINITIONS).map((name) => `migrate.${name}`),
  );
}

function isMigrated(route: Route): boolean {
  return route.allPlugins().some((plugin) => typeof plugin === 'object' && plugin.name === 'migrate');
}
