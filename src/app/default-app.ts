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

/** The app that the module-level `route`, `hook`, `install` and so on act on. */
export const defaultApp: AppStack = Object.assign(() => stack.at(-1) ?? push(), {
  push,
  pop: () => stack.pop(),
});

function shortcut<Name extends keyof Bottle>(name: Name): Bottle[Name] {
  return ((...args: unknown[]) =>
    (defaultApp()[name] as (...args: unknown[]) => unknown)(...args)) as Bottle[Name];
}

export const route = shortcut('route');
export const get = shortcut('get');
export const post = shortcut('post');
export const put = shortcut('put');
export const patch = shortcut('patch');
export const del = shortcut('delete');
export const error = shortcut('error');
export const hook = shortcut('hook');
export const mount = shortcut('mount');
export const install = shortcut('install');
export const uninstall = shortcut('uninstall');
export const url = shortcut('getUrl');
