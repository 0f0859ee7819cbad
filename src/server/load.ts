import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { defaultApp } from '../app/default-app.js';
import { isApp } from '../app/route-table.js';
import type { Bottle } from '../bottle.js';
import { BottleError, messageOf } from '../util/errors.js';
import { importModule } from '../util/import-module.js';
import { lazy } from '../util/objects.js';

/** One `loadApp`, as seen from the code that it runs. */
interface Loading {
  /** Takes the app that the module passes to `run`. */
  onRun(app: Bottle): void;
  /** The loads that the module has started in turn. */
  queue: Promise<unknown>;
}

const loadings = lazy(() => new AsyncLocalStorage<Loading>());
const topLevel: Pick<Loading, 'queue'> = { queue: Promise.resolve() };
/** A module runs once, so the app that it made without exporting it has to be remembered. */
const appsByModule = new WeakMap<object, Bottle>();

/** Splits `module:expression`. The colon of `node:`, `file:` or a drive belongs to the module. */
export function splitTarget(target: string): [module: string, expression: string] {
  const [, module = '', expression = ''] =
    /^((?:node:|file:(?:\/+[a-z]:(?=\/))?|[a-z]:(?=[\\/]))?[^:]*):?(.*)$/is.exec(target) ?? [];
  return [module, expression.trim()];
}

/**
 * Imports `module`, or gives `module:name`, or evaluates `module:expression` with `variables` in scope. Paths
 * start from the working directory. The target is code: never take it from a request.
 *
 * @example await load('./plugins.js:makeCache(size)', { size: 100 });
 */
export async function load<T = unknown>(target: string | URL, variables: object = {}): Promise<T> {
  const [module, expression] = splitTarget(String(target));
  const { exports } = await importModule(module);
  return (expression ? evaluate(expression, exports, module, variables) : exports) as T;
}

function evaluate(expression: string, exports: unknown, module: string, variables: object): unknown {
  const [, keyword = '', name = '', rest = ''] = /^(new\s+)?([\p{ID_Continue}$]*)(.*)$/su.exec(expression)!;
  const members = Object(exports) as Record<string, unknown>;
  if (name === 'default' && !(name in members))
    return evaluate(expression, { default: exports }, module, variables);
  if (!(name in members)) {
    const names = Object.keys(members).join(', ') || 'nothing';
    throw new BottleError('LOAD', `${module} has no export ${JSON.stringify(name)}. It exports ${names}.`);
  }
  let compiled;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    compiled = new Function(...Object.keys(variables), `return ${keyword}this.${name}${rest}`);
  } catch (cause) {
    throw new BottleError('LOAD', `${JSON.stringify(expression)} is not an expression: ${messageOf(cause)}`);
  }
  return compiled.apply(members, Object.values(variables));
}

/**
 * Loads an app from a target as `load` takes it. The module gets a default app of its own, and a `run()` in it
 * starts no server.
 *
 * @example app.mount('/admin/', await loadApp('./admin.js'));
 */
export function loadApp(target: string | URL): Promise<Bottle> {
  // There is one stack of default apps, so loads take turns.
  const outer = loadings().getStore() ?? topLevel;
  const loaded = outer.queue.then(async () => {
    defaultApp.push();
    try {
      return await findApp(String(target));
    } finally {
      defaultApp.pop();
    }
  });
  outer.queue = loaded.catch(() => {});
  return loaded;
}

/** Loads into the current default app. If no app shows, a `run()` is awaited until `patience` settles. */
export async function findApp(target: string, patience?: () => Promise<unknown>): Promise<Bottle> {
  const [module, expression] = splitTarget(target);
  let ran: Bottle | undefined;
  let wake = () => {};
  const onRun = (app: Bottle) => {
    ran ??= app;
    wake();
  };
  const { exports, value } = await loadings().run({ onRun, queue: Promise.resolve() }, async () => {
    const { exports } = await importModule(module);
    return { exports, value: expression ? await evaluate(expression, exports, module, {}) : undefined };
  });
  if (isApp(value)) return value;
  if (value !== undefined) throw notAnApp(target, value);

  const members = Object(exports) as Record<string, unknown>;
  const exported = Object.keys(members).filter((name) => isApp(members[name]));
  const choose = () =>
    [
      ran ?? appsByModule.get(members),
      ...(expression ? [] : [exports, members.default, members.app]),
      defaultApp().allRoutes().length > 0 && defaultApp(),
      !expression && exported.length === 1 && members[exported[0]!],
    ].find(isApp);

  if (!choose() && exported.length === 0 && patience)
    await Promise.race([patience(), new Promise<void>((resolve) => (wake = resolve))]);
  const app = choose();
  if (!app) throw noApp(module, exported, members);
  if (!expression) appsByModule.set(members, app);
  return app;
}

/** What stands in for starting a server, when the calling code is being loaded for its app. */
export function runInterceptor(): ((app: Bottle) => void) | undefined {
  const loading = loadings().getStore();
  return loading && ((app) => loading.onRun(app));
}

/** The error for a `value` that should have been an app. */
export function notAnApp(name: string, value: unknown): BottleError {
  const hint =
    value instanceof Object && 'allRoutes' in value
      ? ' It comes from another copy of bottle-middleware: use the one that the project has installed.'
      : typeof value === 'function'
        ? ' If it makes one, call it: add ().'
        : '';
  return new BottleError('LOAD', `${name} is ${inspect(value, { depth: -1 })}, not a Bottle app.${hint}`);
}

function noApp(module: string, exported: string[], members: Record<string, unknown>): BottleError {
  if (exported.length > 0) {
    const choices = exported.map((name) => `${module}:${name}`).join(' or ');
    return new BottleError('LOAD', `Name the app that you mean: ${choices}.`);
  }
  const foreign = [members, members.default, members.app].find((value) => 'allRoutes' in Object(value));
  if (foreign) return notAnApp(`The export of ${module}`, foreign);
  return new BottleError(
    'LOAD',
    `${module} exports no app and adds no route to the default app. Export one, or name a function that makes one: ${module}:createApp().`,
  );
}
