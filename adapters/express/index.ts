export type { MiddlewareOptions, SubAppOptions } from '../../src/app/guest.js';
export { bottleMiddleware, bottleSubApp } from './mount.js';
