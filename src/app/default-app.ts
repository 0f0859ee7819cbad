// The stack of default apps, and the module-level functions that act on its top.
import type { Bottle } from '../bottle.js';

export interface AppStack {
  /** The current default app. One is made if the stack is empty. */
  (): Bottle;
  /** Makes an app, or a new one, the default. */
  push(app?: Bottle): Bottle;
  /** Gives the default app, and makes the one before it the default again. */
  pop(): Bottle | undefined;
}

const stack: Bottle[] = [];

let createApp: () => Bottle;

/** The class is assembled above this folder, and says here how to make one. */
export function createDefaultAppsWith(create: () => Bottle): void {
  createApp = create;
}

function push(app = createApp()): Bottle {
  stack.push(app);
  return app;
}

/**
 * The app that the module-level `route`, `hook`, `install` and so on act on.
 *
 * @example express().use(bottleMiddleware(defaultApp()));
 */
export const defaultApp: AppStack = Object.assign(() => stack.at(-1) ?? push(), {
  push,
  pop: () => stack.pop(),
});

function shortcut<Name extends keyof Bottle>(name: Name): Bottle[Name] {
  return ((...args: unknown[]) =>
    (defaultApp()[name] as (...args: unknown[]) => unknown)(...args)) as Bottle[Name];
}

/**
 * Adds a route to the default app.
 *
 * @example route('/hello/<name>', ({ name }) => `Hello ${name}`);
 */
export const route = shortcut('route');
/**
 * Adds a route for GET to the default app.
 *
 * @example get('/users/<id:int>', ({ id }) => ({ id }));
 */
export const get = shortcut('get');
/** Adds a route for POST to the default app. */
export const post = shortcut('post');
/** Adds a route for PUT to the default app. */
export const put = shortcut('put');
/** Adds a route for PATCH to the default app. */
export const patch = shortcut('patch');
/** Adds a route for DELETE to the default app. */
export const del = shortcut('delete');
/**
 * Sets an error handler of the default app.
 *
 * @example error(404, () => 'Nothing here.');
 */
export const error = shortcut('error');
/**
 * Adds a hook to the default app.
 *
 * @example hook('after_request', ({ response }) => response.setHeader('X-Frame-Options', 'DENY'));
 */
export const hook = shortcut('hook');
/** Mounts an app or a listener in the default app. */
export const mount = shortcut('mount');
/** Installs a plugin in the default app. */
export const install = shortcut('install');
/** Removes and closes plugins of the default app. */
export const uninstall = shortcut('uninstall');
/** The URL of a named route of the default app. */
export const url = shortcut('getUrl');
