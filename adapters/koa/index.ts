export type { MiddlewareOptions, SubAppOptions } from '../../src/adapter.js';
export { koaHandler, koaPlugin } from './run.js';
export { bottleMiddleware, bottleRoute, bottleSubApp, type KoaOptions } from './mount.js';
