// All that an adapter may import from the engine.
import './bottle.js';

// To serve an app, show each request to a guest as a `Host`, and send the `Reply` that comes back.
// `mounter` makes the adapter's `bottleMiddleware` and `bottleSubApp` from a function that does so.
export type { Bottle } from './bottle.js';
export type { Guest, MiddlewareOptions, SubAppOptions } from './dispatch/guest.js';
export { createRouteGuest, mounter } from './dispatch/guest.js';
export { cutReply } from './dispatch/reply/wire.js';
export {
  contradictsHead,
  discardReply,
  finishBegun,
  hasStatusText,
  setReplyHeaders,
  setStatus,
  writeReply,
  writeRest,
} from './dispatch/reply/write.js';
export type { Host, HostRoute, ParsedBody, Reply, Takeover } from './http/context/host.js';
export { isEmptyObject } from './http/body/host-parsed.js';
export { splitTarget } from './http/target.js';
export { andThen, attempt, type Awaitable, isThenable } from './util/awaitable.js';

// The rest is needed only to run the host's own handlers and middleware inside a route.
export { logError } from './http/context/log.js';
export type { PluginFunction } from './app/plugins.js';
export type { Handler } from './app/types.js';
export { ANSWERED, Capture } from './bridge/capture.js';
export type { HeadChanges } from './bridge/head.js';
export * from './bridge/host-routes.js';
export { declareTraits } from './app/traits.js';
export { hasNoBody } from './http/status.js';
export { propertiesOf, type Snapshot } from './bridge/clone/snapshot.js';
export { cast } from './dispatch/cast.js';
export { Dispatch } from './dispatch/dispatch.js';
export { isPlaced } from './dispatch/placed-route.js';
export { isData, isFetchResponse } from './dispatch/output.js';
export { contextStorage } from './http/context/storage.js';
export type { Context } from './http/context/context.js';
export type { BaseRequest } from './http/request.js';
export { BaseResponse, HTTPError } from './http/response.js';
