export {
  defaultApp,
  defaultApp as app,
  del,
  del as delete,
  error,
  get,
  hook,
  install,
  mount,
  patch,
  post,
  put,
  route,
  uninstall,
  url,
} from './default-app.js';
export type { HookTypes } from './hooks.js';
export type { Plugin, PluginFunction, PluginObject, PluginSelector } from './plugins.js';
export { ResourceManager } from './resources.js';
export { Route } from './route.js';
export { Router } from './router.js';
export { yieldRoutes } from './signature.js';
export type { ErrorHandler, Handler, Logger, RouteOptions } from './types.js';
export { wraps } from './signature.js';
