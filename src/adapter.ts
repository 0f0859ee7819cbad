// All that an adapter may import from the engine.
import './bottle.js';

// To serve an app, show each request to a guest as a `Host`, and send the `Reply` that comes back.
// `mounter` makes the adapter's `bottleMiddleware` and `bottleSubApp` from a function that does so.
export type { Bottle } from './bottle.js';
export type { Guest, MiddlewareOptions, SubAppOptions } from './dispatch/guest.js';
export { mounter } from './dispatch/mounter.js';
export { discardReply, hasStatusText, setReplyHeaders, writeReply } from './dispatch/write-reply.js';
export type { Host, ParsedBody, Reply } from './http/host.js';
export { splitTarget } from './http/target.js';
export { attempt, type Awaitable, isThenable } from './util/awaitable.js';

// The rest is needed only to run the host's own handlers and middleware inside a route.
export { logError } from './app/logger.js';
export type { PluginFunction } from './app/plugins.js';
export type { Handler } from './app/types.js';
export { Capture } from './bridge/capture.js';
export * from './bridge/host-routes.js';
export { Diversion, forward, overlay } from './bridge/stand-in/divert.js';
export { readableRequest } from './bridge/stand-in/request.js';
export type { Snapshot } from './bridge/stand-in/snapshot.js';
export { cast } from './dispatch/cast.js';
export { isData } from './dispatch/output.js';
export { type Context, contextStorage } from './http/context.js';
export { headerToWire } from './http/header-dict.js';
export type { BaseRequest } from './http/request.js';
export { BaseResponse, HTTPError } from './http/response.js';
