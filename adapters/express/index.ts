export type { MiddlewareOptions, SubAppOptions } from '../../src/app/guest.js';
export { expressHandler, expressPlugin } from './legacy.js';
export { bottleMiddleware, bottleSubApp } from './mount.js';
