// These combinators stay synchronous until they meet a promise, so a synchronous request creates none.

export type Awaitable<T> = T | Promise<T>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return (
    typeof value === 'object' && value !== null && typeof (value as Promise<unknown>).then === 'function'
  );
}

/** For a result that is being refused: if it is a promise, its rejection must not end the process as well. */
export function dismiss(result: unknown): void {
  if (isThenable(result)) result.then(undefined, () => {});
}

/** For a result that users' code may drop, or await only after other work: its rejection must not end the process. */
export function safeToHold<T>(result: T): T {
  // Another kind of thenable, such as a query, may start its work again on each `then`.
  if (result instanceof Promise) dismiss(result);
  return result;
}

export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/** Like `promise.then(onValue, onError)`: `onError` does not see what `onValue` throws. */
export function attempt<T, R>(
  work: () => Awaitable<T>,
  onValue: (value: T) => Awaitable<R>,
  onError: (error: unknown) => Awaitable<R>,
): Awaitable<R> {
  let value: Awaitable<T>;
  try {
    value = work();
  } catch (error) {
    return onError(error);
  }
  return isThenable(value) ? Promise.resolve(value).then(onValue, onError) : onValue(value);
}

/** Visits the items in turn, and stops at the first result that is not `undefined`. */
export function firstResult<T, R>(
  items: readonly T[],
  visit: (item: T) => Awaitable<R | undefined>,
  start = 0,
): Awaitable<R | undefined> {
  for (let index = start; index < items.length; index++) {
    const result = visit(items[index]!);
    if (isThenable(result)) {
      return andThen(result, (late) => late ?? firstResult(items, visit, index + 1));
    }
    if (result !== undefined) return result;
  }
  return undefined;
}
