export { ConfigDict } from './config-dict.js';
