export { beakerSession } from './plugin.js';
export { PythonValue } from './python-value.js';
export type { RedisClient } from './redis-client.js';
export { Session } from './session.js';
export type { BeakerOptions } from './settings.js';
