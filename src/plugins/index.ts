export { authBasic, type AuthBasicOptions } from './auth-basic.js';
export type { CorsOptions } from './cors-policy.js';
export { cors } from './cors.js';
export { etag, type EtagOptions } from './etag.js';
export { JSONPlugin } from './json.js';
export { methodOverride, type MethodOverrideOptions } from './method-override.js';
