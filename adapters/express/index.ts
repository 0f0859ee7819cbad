export type { MiddlewareOptions, SubAppOptions } from '../../src/adapter.js';
export { expressHandler, expressPlugin } from './run.js';
export { bottleMiddleware, bottleRoute, bottleSubApp } from './mount.js';
