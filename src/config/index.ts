export { ConfigDict } from './config-dict.js';
export type { SaveConfigOptions } from './ini.js';
export type { LoadConfigOptions } from './load-files.js';
