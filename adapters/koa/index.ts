export type { MiddlewareOptions, SubAppOptions } from '../../src/app/guest.js';
export { koaHandler, koaPlugin } from './legacy.js';
export { bottleMiddleware, bottleSubApp } from './mount.js';
