/** Gets the failure of a guarded promise that has no handler yet. One may still come. */
export type FailureWatcher = (error: unknown, promise: GuardedPromise<unknown>) => void;

/** A promise that knows whether anybody has waited for it, and whose failure never ends the process. */
export class GuardedPromise<T> extends Promise<T> {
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
