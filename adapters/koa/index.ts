export type { MiddlewareOptions, SubAppOptions } from '../../src/dispatch/guest.js';
export { koaHandler, koaPlugin } from './legacy.js';
export { bottleMiddleware, bottleSubApp } from './mount.js';
