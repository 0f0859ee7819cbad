// Forwarding: a request's way to the legacy service, and its answer's way back.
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
import { attempt, type Awaitable } from '../../util/awaitable.js';
import { getOrCreate } from '../../util/objects.js';
import { isWrite, type Setting, type SettingOptions } from '../config/settings.js';
import { type Addresses, toAnswer } from './answer.js';
import { onceBegun, outgoingBody } from './body.js';
import { GatewayError, Refusal, TroubleLog } from './errors.js';
import { Cancelled, Exchange, isTimeout, type Outgoing, type ReplyHead } from './exchange.js';
import { type Handshake, handshakeOf } from './handshake.js';
import { checkPath, isPlainPath } from './path-check.js';
import { type OutgoingHeaders, requestHeaders } from './request-headers.js';
import { checkCredentials } from './tls.js';
import { type UpgradeOptions, Upgrades } from './upgrades.js';
import { Upstream, type UpstreamOptions } from './upstream.js';

/** nginx's code for a client that left. Nobody receives it, but hooks and logs see it. */
const CLIENT_LEFT = '499 Client Closed Request';

/** What the service answers for: a route that only forwards, a route's port, or a handler that has called `forward`. */
export type Caller = 'route' | 'port' | 'handler';

/** One migration's connections to legacy services. */
export class Forwarder {
  /** By address. Routes may reach one address with different options. */
  private readonly upstreams = new Map<string, Upstream[]>();
  private readonly log = new TroubleLog();
  private readonly upgrades = new Upgrades();

  constructor(options: SettingOptions) {
    // A missing file or a wrong key should stop the program as it starts, and not fail its first request.
    checkCredentials(options);
  }

  /**
   * Gives the service's answer as soon as its head has come, or throws because there is none: usually a `Refusal` or
   * a `GatewayError`. `scope` is that of the app which stands for the service.
   */
  send(
    context: Context,
    legacy: string,
    scope: Scope,
    setting: Setting,
    caller: Caller,
  ): Awaitable<HTTPResponse> {
    const forward = new Forward(context, this.upstreamAt(legacy, setting), scope, setting, caller, this.log);
    return attempt(
      () => forward.prepare(),
      (body) => forward.send(body),
      (error) => {
        if (error instanceof Refusal) this.log.noteRefusal(context.request, error);
        throw error;
      },
    );
  }

  /** Has the server's WebSocket requests pass through its request handler. */
  acceptUpgrades(server: Server, options?: UpgradeOptions): void {
    this.upgrades.acceptOn(server, options);
  }

  /** Lets the requests under way finish, and ends the WebSockets. A later request opens new connections. */
  close(): void {
    for (const upstream of [...this.upstreams.values()].flat()) upstream.close();
    this.upstreams.clear();
    this.upgrades.close();
  }

  private upstreamAt(legacy: string, setting: Setting): Upstream {
    const timeout = setting('timeout');
    const wanted: UpstreamOptions = legacy.startsWith('https:')
      ? { timeout, ca: setting('ca'), cert: setting('cert'), key: setting('key') }
      : { timeout };
    const known = getOrCreate(this.upstreams, legacy, () => []);
    let upstream = known.find(({ options }) => areSame(options, wanted));
    if (!upstream) {
      upstream = new Upstream(new URL(legacy), wanted);
      known.push(upstream);
    }
    return upstream;
  }
}

/** One forwarded request. No step is async, since on Node 20 each promise runs the hooks of AsyncLocalStorage. */
class Forward {
  private readonly prefix: string;
  private origin!: Origin;
  private headers!: OutgoingHeaders;

  constructor(
    private readonly context: Context,
    private readonly upstream: Upstream,
    private readonly scope: Scope,
    private readonly setting: Setting,
    private readonly caller: Caller,
    private readonly log: TroubleLog,
  ) {
    this.prefix = scriptPath(scope);
  }

  /** Checks the request and makes its headers. Gives its body, once that has begun to come. */
  prepare(): Awaitable<Outgoing['body']> {
    const { scope, setting } = this;
    const { request } = this.context;
    const policy = !isPlainPath(scope.path) && setting('check_paths');
    if (policy) checkPath(request, scope, policy, this.caller === 'port');
    this.origin = clientOrigin(request);
    this.headers = requestHeaders(request, this.origin, this.prefix, setting);
    if (declaredLength(request.native.req) === 0) return undefined;
    return outgoingBody(request, this.headers, setting).then<Outgoing['body']>(({ length, body }) => {
      // Python's servers mishandle chunked uploads.
      this.headers.set('Content-Length', String(length));
      if (length === 0) return undefined;
      return Buffer.isBuffer(body) ? body : onceBegun(body);
    });
  }

  /** Sends it, and once more if it is a read that has lost its connection. */
  send(body: Outgoing['body']): Promise<HTTPResponse> {
    const { upstream, setting } = this;
    const { request } = this.context;
    const { req } = request.native;
    const exchange = new Exchange(upstream, {
      method: request.method,
      path: targetOf(request, upstream, this.scope),
      headers: this.headers.flat,
      body,
      upgrade: handshakeOf(req) && 'websocket',
      timeout: setting('read_timeout') ?? upstream.options.timeout,
      isWrite: isWrite(request, setting),
      isHttp10: req.httpVersion === '1.0',
    });
    const sent = exchange.send();
    request.lifetime.onClose(() => exchange.cancel());
    const answer = (head: ReplyHead) => this.answer(exchange, head);
    return sent.then(answer, () =>
      exchange.sendAgain().then(answer, (error: Error) => this.fail(exchange, error)),
    );
  }

  private answer(exchange: Exchange, head: ReplyHead): HTTPResponse {
    const { context, origin } = this;
    const { request } = context;
    const addresses: Addresses = {
      legacy: this.upstream.base,
      alias: request.lazyParts?.headers?.get('Host'),
      origin: `${origin.scheme}://${origin.host}`,
      prefix: this.prefix,
      path: this.scope.path.raw,
    };
    const answer = toAnswer(context, head, addresses, this.setting);
    if (head.socket) return switchProtocols(answer, handshakeOf(request.native.req)!, head);
    // Code that reads the body must not find another type on a day when the service is quick.
    const whole = this.caller === 'handler' || isObserved(request) ? undefined : exchange.wholeBody();
    answer.body = whole ?? new ChunkStream(exchange.body(cutReplyError), context);
    return answer;
  }

  private fail(exchange: Exchange, exception: Error): never {
    const { request } = this.context;
    // The client has broken off its upload, if the body's reader throws an answer.
    if (exception instanceof Cancelled || exception instanceof HTTPError)
      throw new GatewayError(CLIENT_LEFT, 'The client has left.', { exception });
    this.log.noteFailure(
      request,
      exception,
      String(exchange.hasConnected ? request.route : this.upstream.base),
    );
    throw noAnswerError(exception);
  }
}

function areSame(one: UpstreamOptions, other: UpstreamOptions): boolean {
  return (
    one.timeout === other.timeout && one.ca === other.ca && one.cert === other.cert && one.key === other.key
  );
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
