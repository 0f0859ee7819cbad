export { JSONPlugin } from './json.js';
