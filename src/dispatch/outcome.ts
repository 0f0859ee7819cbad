import type { ErrorHandler } from '../app/types.js';
import type { Context } from '../http/context/context.js';
import { logError } from '../http/context/log.js';
import { catchesAll, closest } from '../http/context/scope.js';
import { BaseResponse, HTTPError, HTTPResponse } from '../http/response.js';
import { andThen, type Awaitable, isThenable } from '../util/awaitable.js';
import { BottleError, isError } from '../util/errors.js';
import { type Body, cast, type OutputSource } from './cast.js';
import { errorPage } from './error-page.js';
import { HookHeaders } from './hook-headers.js';
import { announceError } from './observe/observation.js';
import { isFetchResponse } from './output.js';
import { ChunkStream } from './reply/chunk-stream.js';
import { isSameResponse } from './verdict.js';

/**
 * Settles whatever user code returns or throws into the response. `settle` casts a result, and `fail` turns an error
 * into one. A body ends the matter. A whole response is adopted, and its body, or its error handler's, settled in turn.
 */
export class Outcome {
  /** The response's body as of the last settling. */
  body: Body = '';
  /** An unexpected error that is the host's to handle. */
  escaped: { error: unknown } | undefined;

  private hookHeaders: HookHeaders | undefined;
  private turnsTaken: { taker: object; status: number }[] | undefined;

  constructor(private readonly context: Context) {}

  /** Runs `produce`, and makes its result the response. */
  settle(produce: () => unknown, source: OutputSource = 'route'): Awaitable<void> {
    let result: Awaitable<Body | BaseResponse>;
    try {
      const output = produce();
      result = isThenable(output)
        ? Promise.resolve(output).then((late) => cast(late, this.context, source))
        : cast(output, this.context, source);
    } catch (error) {
      return this.fail(error);
    }
    if (!isThenable(result)) return this.accept(result);
    return result.then(
      (late) => this.accept(late),
      (error: unknown) => this.fail(error),
    );
  }

  /** Makes something thrown the response. */
  fail(error: unknown): Awaitable<void> {
    if (error instanceof BaseResponse) return this.accept(error);
    if (isFetchResponse(error)) return this.settle(() => error);
    // As in `throw staticFile(…)`.
    if (isThenable(error))
      return Promise.resolve(error).then(
        (late) => this.fail(late),
        (late) => this.fail(late),
      );
    const { request, response } = this.context;
    // Work that was given `request.signal` has done as it was told.
    if (isError(error) && error.name === 'AbortError' && request.lazyParts?.lifetime?.signal.aborted) {
      return this.accept(new HTTPResponse('', '499 Client Closed Request'));
    }
    announceError(request, error);
    if (catchesAll(request) || this.escaped) logError(request, error);
    else this.escaped = { error };
    if (!this.escaped) return this.adopt(new HTTPError(500, 'Internal Server Error', { exception: error }));
    response.status = 500;
    return this.accept('');
  }

  /** From now on, headers and cookies that are set outlast a change of response. */
  keepLaterHeaders(): void {
    this.hookHeaders ??= new HookHeaders(this.context.response);
  }

  private accept(result: Body | BaseResponse): Awaitable<void> {
    const { request, response } = this.context;
    if (result instanceof BaseResponse) {
      if (hasFailureBehind(result)) announceError(request, result.exception);
      return this.adopt(result);
    }
    if (response.status < 200 && !this.switchesProtocols()) {
      this.replaceBody(result);
      const { statusLine } = response;
      response.status = 500;
      return this.fail(new BottleError('STATUS', `${statusLine} cannot be the final status of a request.`));
    }
    this.replaceBody(result);
    response.body = result;
  }

  /** Node marks only the requests that it has given to `upgrade` listeners. */
  private switchesProtocols(): boolean {
    const { request, response } = this.context;
    return response.status === 101 && Reflect.get(request.native.req, 'upgrade') === true;
  }

  private replaceBody(body: Body): void {
    // A hook may have piped the old stream into the new one. It closes with the response in any case.
    if (this.body instanceof ChunkStream && !(body instanceof ChunkStream)) this.body.destroy();
    this.body = body;
  }

  private adopt(answer: BaseResponse): Awaitable<void> {
    const { response } = this.context;
    if (isSameResponse(answer, response)) return this.settle(() => this.ownBody(), 'response');
    if (this.hookHeaders) this.hookHeaders.carryOverTo(answer);
    else response.takeHeadOf(answer);
    response.body = answer.body;
    if (!(answer instanceof HTTPError)) return this.settle(() => answer.body, 'response');
    const handler = this.nextHandlerFor(answer.status);
    return this.settle(
      () => andThen(handler(answer, this.context), (output) => (output === answer ? answer.body : output)),
      'response',
    );
  }

  private ownBody(): unknown {
    const { response } = this.context;
    if (isSameResponse(response.body, response))
      throw new BottleError('OUTPUT', 'The response is its own body.');
    return response.body;
  }

  /** A handler gets one turn for a status, so that one which fails or throws again cannot loop. */
  private nextHandlerFor(status: number): ErrorHandler {
    const scope = this.context.request.appScope;
    const registered = closest(scope, ({ errorHandlers }) => {
      const handler = errorHandlers.get(status);
      return handler && this.takeTurn(handler, status) ? handler : undefined;
    });
    if (registered) return registered;
    const custom = closest(scope, (app) =>
      app.overridesErrorPage && this.takeTurn(app, status) ? app : undefined,
    );
    return custom ? (error, context) => custom.defaultErrorHandler(error, context) : errorPage;
  }

  /** Gives false if the taker has had its turn. */
  private takeTurn(taker: object, status: number): boolean {
    this.turnsTaken ??= [];
    if (this.turnsTaken.some((turn) => turn.taker === taker && turn.status === status)) return false;
    this.turnsTaken.push({ taker, status });
    return true;
  }
}

/** Such as the 502 for a service that cannot be reached. */
function hasFailureBehind(answer: BaseResponse): answer is HTTPError {
  return answer.status >= 500 && answer instanceof HTTPError && answer.exception !== undefined;
}
