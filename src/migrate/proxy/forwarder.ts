import type { Server } from 'node:net';
import { hasLateReaders } from '../../dispatch/cast.js';
import { ChunkStream } from '../../dispatch/reply/chunk-stream.js';
import { declaredLength } from '../../http/body/incoming.js';
import type { Context } from '../../http/context/context.js';
import type { Scope } from '../../http/context/scope.js';
import type { BaseRequest } from '../../http/request.js';
import { HTTPError, type HTTPResponse } from '../../http/response.js';
import { type Origin, originOf, scriptPath } from '../../http/url.js';
import { percentEncode } from '../../routing/path.js';
import type { Awaitable } from '../../util/awaitable.js';
import { getOrCreate } from '../../util/objects.js';
import type { Setting, SettingOptions } from '../config/settings.js';
import { type Addresses, toAnswer } from './answer.js';
import { onceBegun, outgoingBody } from './body.js';
import { GatewayError, Refusal, TroubleLog } from './errors.js';
import { Cancelled, Exchange, isTimeout, type Outgoing, type ReplyHead } from './exchange.js';
import { type Handshake, handshakeOf } from './handshake.js';
import { checkPath, isPlainPath } from './path-check.js';
import { flatten, type OutgoingHeaders, requestHeaders } from './request-headers.js';
import { checkCredentials } from './tls.js';
import { type UpgradeOptions, Upgrades } from './upgrades.js';
import { Upstream, type UpstreamOptions } from './upstream.js';

/** One migration's connections to legacy services. */
export class Forwarder {
  /** By address. Routes may reach one address with different options. */
  private readonly services = new Map<string, Upstream[]>();
  private readonly log = new TroubleLog();
  private readonly upgrades = new Upgrades();

  constructor(options: SettingOptions) {
    // A missing file or a wrong key should stop the program as it starts, and not fail its first request.
    checkCredentials(options);
  }

  /**
   * Gives the service's answer, or throws because there is none: usually a `Refusal` or a `GatewayError`.
   * `scope` is that of the app which stands for the service.
   */
  send(
    context: Context,
    legacy: string,
    scope: Scope,
    setting: Setting,
    caller: Caller,
  ): Awaitable<HTTPResponse> {
    return forward(context, {
      service: this.serviceAt(legacy, setting),
      scope,
      setting,
      caller,
      log: this.log,
    });
  }

  acceptUpgrades(server: Server, options?: UpgradeOptions): void {
    this.upgrades.acceptOn(server, options);
  }

  /** Lets the requests under way finish, and ends the WebSockets. A later request opens new connections. */
  close(): void {
    for (const service of [...this.services.values()].flat()) service.close();
    this.services.clear();
    this.upgrades.close();
  }

  private serviceAt(legacy: string, setting: Setting): Upstream {
    const timeout = setting('timeout');
    const wanted: UpstreamOptions = legacy.startsWith('https:')
      ? { timeout, ca: setting('ca'), cert: setting('cert'), key: setting('key') }
      : { timeout };
    const known = getOrCreate(this.services, legacy, () => []);
    let service = known.find(({ options }) => areSame(options, wanted));
    if (!service) {
      service = new Upstream(new URL(legacy), wanted);
      known.push(service);
    }
    return service;
  }
}

function areSame(one: UpstreamOptions, other: UpstreamOptions): boolean {
  return (
    one.timeout === other.timeout && one.ca === other.ca && one.cert === other.cert && one.key === other.key
  );
}

// One forwarded request, from start to end.

/** nginx's code for a client that left. Nobody receives it, but hooks and logs see it. */
const CLIENT_LEFT = '499 Client Closed Request';

/** What the service answers for: a route that only forwards, a route's port, or a handler that has called `forward`. */
export type Caller = 'route' | 'port' | 'handler';

export interface Forwarding {
  readonly service: Upstream;
  /** The scope of the app that stands for the legacy service. */
  readonly scope: Scope;
  readonly setting: Setting;
  readonly caller: Caller;
  readonly log: TroubleLog;
}

/** Sends the request to the legacy service, and gives its answer as soon as the head of that has come. */
export async function forward(context: Context, forwarding: Forwarding): Promise<HTTPResponse> {
  const { request } = context;
  const { service, scope, setting, caller, log } = forwarding;
  const handshake = handshakeOf(request.native.req);
  let origin: Origin;
  let headers: OutgoingHeaders;
  let body: Outgoing['body'];
  const prefix = scriptPath(scope);
  try {
    const policy = !isPlainPath(scope.path) && setting('check_paths');
    if (policy) checkPath(request, scope, policy, caller === 'port');
    origin = clientOrigin(request);
    headers = requestHeaders(request, origin, prefix, setting);
    if (declaredLength(request.native.req) !== 0) {
      const relayed = await outgoingBody(request, headers, setting);
      // Python's servers mishandle chunked uploads.
      headers.set('Content-Length', String(relayed.length));
      if (relayed.length > 0)
        body = Buffer.isBuffer(relayed.body) ? relayed.body : await onceBegun(relayed.body);
    }
  } catch (error) {
    if (error instanceof Refusal) log.noteRefusal(request, error);
    throw error;
  }

  const outgoing = {
    method: request.method,
    path: targetOf(request, service, scope),
    headers: flatten(headers),
    body,
    upgrade: handshake && 'websocket',
    timeout: setting('read_timeout') ?? service.options.timeout,
  };
  const exchange = new Exchange(service, outgoing);
  let head: ReplyHead;
  try {
    const sent = exchange.send();
    request.lifetime.onClose(() => exchange.cancel());
    head = await sent;
  } catch {
    head = await exchange.sendAgain().catch((exception: Error) => {
      // The client has broken off its upload, if the body's reader throws an answer.
      if (exception instanceof Cancelled || exception instanceof HTTPError)
        throw new GatewayError(CLIENT_LEFT, 'The client has left.', { exception });
      log.noteFailure(request, exception, String(exchange.hasConnected ? request.route : service.base));
      throw noAnswerError(exception);
    });
  }

  const addresses: Addresses = {
    legacy: service.base,
    alias: request.lazyParts?.headers?.get('Host'),
    origin: `${origin.scheme}://${origin.host}`,
    prefix,
    path: scope.path.raw,
  };
  const answer = toAnswer(context, head, addresses, setting);
  if (head.socket) return switchProtocols(answer, handshake!, head);
  // Code that reads the body must not find another type on a day when the service is quick.
  const whole = caller === 'handler' || isObserved(request) ? undefined : exchange.wholeBody();
  answer.body = whole ?? new ChunkStream(exchange.body(cutReplyError), context);
  return answer;
}

/** Whether a plugin, a hook or Koa's middleware will have the answer in its hands on the way out. */
function isObserved(request: BaseRequest): boolean {
  const { route } = request;
  return !route || hasLateReaders(request) || route.observes(route.callback);
}

function clientOrigin(request: BaseRequest): Origin {
  try {
    return originOf(request.hostAdapter, request.lazyParts?.origin);
  } catch (error) {
    if (!(error instanceof HTTPError)) throw error;
    const remedy =
      'Check what the client, or the proxy before this host, sends as Host and X-Forwarded-Proto.';
    throw new Refusal(error.status, error.body as string, remedy);
  }
}

function targetOf({ queryString, native }: BaseRequest, { basePath }: Upstream, { path }: Scope): string {
  const hasQuery = queryString !== '' || native.req.url!.endsWith('?');
  const target = basePath + path.raw + (hasQuery ? `?${queryString}` : '');
  // What the client sent fits a request line. What a hook has assigned may not.
  return target.replace(/[^!-\xff]+/g, percentEncode);
}

function switchProtocols(answer: HTTPResponse, handshake: Handshake, { socket }: ReplyHead): HTTPResponse {
  handshake.accept(socket!);
  answer.setHeader('Connection', 'Upgrade');
  answer.setHeader('Upgrade', 'websocket');
  return answer;
}

/** The cause goes to the log, and the client learns nothing of the address. */
function noAnswerError(exception: Error): GatewayError {
  return isTimeout(exception)
    ? new GatewayError(504, 'The legacy service did not answer in time.', { exception })
    : new GatewayError(502, 'The legacy service gave no valid answer.', { exception });
}

/** The status has gone out, so the engine logs this and breaks the client's connection. */
function cutReplyError(exception: Error): GatewayError {
  const message = isTimeout(exception)
    ? 'The legacy service was silent in mid-reply, which was cut. To wait longer, set migrate.read_timeout.'
    : 'The legacy service broke off its reply.';
  return new GatewayError(502, message, { exception });
}
