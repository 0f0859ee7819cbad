export * from './app/index.js';
export * from './config/index.js';
export * from './http/index.js';
export * from './plugins/index.js';
export * from './routing/index.js';
export * from './server/index.js';
export { debug } from './util/debug.js';
export { BottleError } from './util/errors.js';
export { htmlEscape } from './util/html.js';
