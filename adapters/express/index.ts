export type { MiddlewareOptions, SubAppOptions } from '../../src/dispatch/guest.js';
export { expressHandler, expressPlugin } from './legacy.js';
export { bottleMiddleware, bottleSubApp } from './mount.js';
