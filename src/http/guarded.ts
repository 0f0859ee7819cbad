// Node ends the process for a rejection or an `error` event that nobody handles, and for a listener that throws.
// So each promise, stream and signal that users get is made here, and such a failure goes to the log instead.
import { AsyncResource } from 'node:async_hooks';
import { Readable, type Writable } from 'node:stream';
import type { Logger } from '../app/types.js';
import { attempt, isThenable } from '../util/awaitable.js';
import { asError } from '../util/errors.js';
import { contextStorage } from './context/storage.js';
import { consoleLogger, logError, safeLogger, warnOnce } from './context/log.js';
import type { BaseRequest } from './request.js';
import { BaseResponse } from './response.js';

/** The same promise, for a user who may forget to await it. `logger` serves outside a request. */
export function guarded<T>(promise: PromiseLike<T>, logger = consoleLogger): Promise<T> {
  const request = currentRequest();
  return new GuardedPromise(promise, (error, failed) =>
    ifNeverAwaited(failed, request, () => logUnhandled(error, request, logger)),
  );
}

/** The promise of `request[method]()`. To leave it unawaited is a mistake even if it does not fail. */
export function guardedBody<T>(request: BaseRequest, method: string, reading: Promise<T>): Promise<T> {
  const warn = () =>
    warnOnce(request, `request.${method}() was never awaited. Write \`await request.${method}()\`.`);
  const body: GuardedPromise<T> = new GuardedPromise(reading, (error, failed) => {
    // Any client can send a bad body, so that must not fill the log.
    const isMistakeOnly = failed === body || error instanceof BaseResponse;
    ifNeverAwaited(failed, request, isMistakeOnly ? warn : () => logError(request, error));
  });
  ifNeverAwaited(body, request, warn);
  return body;
}

/** A handler may start some work and await it later, so the verdict waits for the request's end. */
function ifNeverAwaited(
  promise: GuardedPromise<unknown>,
  request: BaseRequest | undefined,
  report: () => void,
): void {
  const judge = () => {
    if (promise.awaited) return;
    setImmediate(() => {
      if (!promise.awaited) report();
    });
  };
  if (request) request.lifetime.onEnd(judge);
  else judge();
}

/** A guarded stream of the chunks. */
export function guardedStream(chunks: AsyncIterable<Buffer>): Readable {
  return guardStream(Readable.from(chunks, { objectMode: false }));
}

const guardedStreams = new WeakSet<Readable>();

/** A Readable's methods that give a promise or another stream. */
// prettier-ignore
const OPERATORS = [
  'compose', 'drop', 'every', 'filter', 'find', 'flatMap', 'forEach', 'map', 'reduce', 'some', 'take', 'toArray',
] as const;

/**
 * A listener that throws or rejects fails the stream. A failure travels down a `pipe`, which would otherwise wait
 * for ever. What the stream's operators give is guarded in turn.
 */
export function guardStream(stream: Readable): Readable {
  if (guardedStreams.has(stream)) return stream;
  guardedStreams.add(stream);
  const request = currentRequest();
  const failByListener = (error: unknown) => {
    logUnhandled(error, request);
    stream.destroy(asError(error));
  };
  const emit = (event: string | symbol, ...args: unknown[]) => {
    const listeners = stream.rawListeners(event);
    // A bad body is the client's doing, and must not fill the log.
    const isUnheardError = event === 'error' && listeners.length === 0 && !(args[0] instanceof BaseResponse);
    if (isUnheardError) logUnhandled(args[0], request);
    for (const listener of listeners)
      void attempt((): unknown => listener.apply(stream, args), ignore, failByListener);
    return listeners.length > 0;
  };

  const pipe = stream.pipe.bind(stream);
  const guardedPipe: Readable['pipe'] = (destination, options) => {
    // With `end: false`, the destination outlives this stream.
    if (options?.end !== false) tieFailures(stream, destination, request);
    return pipe(destination, options);
  };
  stream.emit = emit;
  stream.pipe = guardedPipe;
  for (const name of OPERATORS) Reflect.set(stream, name, guardedOperator(name));
  return stream;
}

function guardedOperator(name: (typeof OPERATORS)[number]) {
  return function (this: Readable, ...args: unknown[]): unknown {
    const result: unknown = Reflect.apply(Reflect.get(Readable.prototype, name), this, args);
    return isThenable(result) ? guarded(result) : guardStream(result as Readable);
  };
}

function tieFailures(
  source: Readable,
  destination: NodeJS.WritableStream & Partial<Pick<Writable, 'destroy'>>,
  request: BaseRequest | undefined,
): void {
  destination.on('error', (error: unknown) => {
    const isUnheard = destination.listenerCount('error') === 1;
    if (isUnheard && error !== source.errored) logUnhandled(error, request);
  });
  if (source.errored) destination.destroy?.(source.errored);
  else source.once('error', (error) => destination.destroy?.(error));
}

type Listener = Parameters<AbortSignal['addEventListener']>[1];

/** Has the signal's listeners run in the request that added them, and logs what they throw. */
export function guardSignal(signal: AbortSignal): void {
  const wrappers = new WeakMap<Listener, Listener>();
  const add = (type: string, listener: Listener, options?: object | boolean) => {
    if (listener && !wrappers.has(listener)) wrappers.set(listener, guardedListener(listener, signal));
    EventTarget.prototype.addEventListener.call(signal, type, wrappers.get(listener)!, options);
  };
  const remove = (type: string, listener: Listener, options?: object | boolean) => {
    EventTarget.prototype.removeEventListener.call(signal, type, wrappers.get(listener) ?? listener, options);
  };
  signal.addEventListener = add;
  signal.removeEventListener = remove;
}

function guardedListener(listener: Listener, signal: AbortSignal): Listener {
  const request = currentRequest();
  const resource = new AsyncResource('BottleSignalListener');
  const call = (event: Event): unknown =>
    typeof listener === 'function' ? listener.call(signal, event) : listener.handleEvent(event);
  return (event: Event) => {
    void attempt(
      () => resource.runInAsyncScope(call, undefined, event),
      ignore,
      (error) => logUnhandled(error, request),
    );
  };
}

function ignore(): void {}

function currentRequest(): BaseRequest | undefined {
  return contextStorage.getStore()?.request;
}

function logUnhandled(
  error: unknown,
  request: BaseRequest | undefined,
  logger: Logger = consoleLogger,
): void {
  if (request) logError(request, error);
  else safeLogger(logger).error('Error in work that was never awaited', error);
}

/** Gets the failure of a guarded promise that has no handler yet. One may still come. */
export type FailureWatcher = (error: unknown, promise: GuardedPromise<unknown>) => void;

/** A promise that knows whether anybody has waited for it, and whose failure never ends the process. */
class GuardedPromise<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;

  #awaited = false;
  readonly #watcher: FailureWatcher;

  constructor(source: PromiseLike<T>, watcher: FailureWatcher) {
    super((resolve, reject) => {
      source.then(resolve, (error: unknown) => {
        this.#noteFailure(error);
        reject(error);
      });
    });
    this.#watcher = watcher;
  }

  get awaited(): boolean {
    return this.#awaited;
  }

  /** `await`, `catch` and `finally` all come here. A chain that is left without a `catch` is guarded in turn. */
  override then<Value = T, Recovered = never>(
    onValue?: ((value: T) => Value | PromiseLike<Value>) | null,
    onError?: ((error: unknown) => Recovered | PromiseLike<Recovered>) | null,
  ): Promise<Value | Recovered> {
    this.#awaited = true;
    return new GuardedPromise(super.then(onValue, onError), this.#watcher);
  }

  #noteFailure(error: unknown): void {
    if (this.#awaited) return;
    void super.then(undefined, () => {});
    this.#watcher(error, this);
  }
}
