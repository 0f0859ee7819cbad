import { inspect, isDeepStrictEqual, types } from 'node:util';
import { dismiss, isThenable } from '../util/awaitable.js';
import { BottleError, messageOf } from '../util/errors.js';
import { toPath } from '../util/import-module.js';
import { getOrCreate, isPlainObject, type OneOrMany } from '../util/objects.js';
import { Advisor } from './advisor.js';
import { type Entry, flatten, nest, qualify, type Settings, settingsIn } from './entry.js';
import { type SaveConfigOptions, writeIni } from './ini.js';
import { type LoadConfigOptions, readConfigFiles } from './load-files.js';
import { readEnvironment, readModule } from './load-variables.js';
import { toBoolean, toFloat, toInt, toTextList } from './readers.js';
import { replaceFile } from './text-file.js';

export type ConfigListener = (key: string, value: unknown) => unknown;

/**
 * A Map of settings with dotted keys, filters, meta fields and overlays.
 *
 * @example
 * config.metaSet('pool.size', 'filter', Number);
 * config.loadDict({ pool: { size: '4' } }).get('pool.size'); // 4
 */
export class ConfigDict extends Map<string, unknown> {
  #meta = new Map<string, Map<string, unknown>>();
  #source: ConfigDict | undefined;
  /** In an overlay, the keys set on it. The others are copies, so that reading costs one lookup. */
  #overridden: Set<string> | undefined;
  #overlays: Set<WeakRef<ConfigDict>> | undefined;
  #sweepAt = 64;
  #listeners: readonly ConfigListener[] = [];
  /** An overlay uses its source's. */
  #ownAdvisor: Advisor | undefined;

  constructor(values?: Settings) {
    super();
    if (values) this.update(values);
  }

  /** The value, or the fallback if the key is not set. `T` is the caller's word, and is not checked. */
  override get<T = unknown>(key: string): T | undefined;
  // With `T` as the result, a fallback of 'dev' would give the type 'dev' instead of string.
  override get<T, Value extends T = T>(key: string, fallback: T): Value;
  override get(key: string, fallback?: unknown): unknown {
    const value = super.get(key);
    if (typeof value === 'string' && typeof fallback === 'boolean') this.#advisor.checkSwitch(key, value);
    return value === undefined ? fallback : value;
  }

  /**
   * Reads `true`, `yes`, `on` and `1`, or `false`, `no`, `off` and `0`, in any case. Throws for anything else.
   *
   * @example config.set('debug', 'off').getBoolean('debug', true); // false
   */
  getBoolean(key: string): boolean | undefined;
  getBoolean(key: string, fallback: boolean): boolean;
  getBoolean(key: string, fallback?: boolean): boolean | undefined {
    return this.#read(key, toBoolean) ?? fallback;
  }

  /** Reads a decimal integer, as Python's `int` does. Throws for anything else, and past 2^53. */
  getInt(key: string): number | undefined;
  getInt(key: string, fallback: number): number;
  getInt(key: string, fallback?: number): number | undefined {
    return this.#read(key, toInt) ?? fallback;
  }

  /** Reads a number, as Python's `float` does. Throws for anything else. */
  getFloat(key: string): number | undefined;
  getFloat(key: string, fallback: number): number;
  getFloat(key: string, fallback?: number): number | undefined {
    return this.#read(key, toFloat) ?? fallback;
  }

  /** Splits text at commas and line breaks, into trimmed items that are not empty. A JSON array is read as one. */
  getList(key: string): string[] | undefined;
  getList(key: string, fallback: readonly string[]): string[];
  getList(key: string, fallback?: readonly string[]): string[] | undefined {
    return this.#read(key, toTextList) ?? fallback?.slice();
  }

  /** Passes the value through the key's filter, lets the `config` hook veto it, and stores it. */
  override set(key: string, value: unknown): this {
    this.#commit(key, this.#filter(key, value));
    return this;
  }

  /** In an overlay, the source's value shows again. */
  override delete(key: string): boolean {
    if (!this.has(key)) return false;
    if (this.#isInherited(key)) {
      throw new BottleError(
        'CONFIG_INHERITED',
        `Cannot delete ${JSON.stringify(key)} from an overlay: it belongs to the source.`,
      );
    }
    const inherited = this.#source?.get(key);
    if (!Object.is(inherited, super.get(key))) this.#announce(key, inherited);
    this.#revert(key);
    return true;
  }

  /** Deletes every key but those that an overlay inherits, all or none. */
  override clear(): void {
    const own = [...this].filter(([key]) => !this.#isInherited(key));
    this.#changeAll(own, (key) => this.delete(key));
  }

  /** Sets several keys, all or none. A namespace is put before each. */
  update(values: Settings): this;
  update(namespace: string, values: Settings): this;
  update(first: string | Settings, second: Settings = {}): this {
    const [namespace, values] = typeof first === 'string' ? [first, second] : ['', first];
    return this.#setAll(Array.from(settingsIn(values), ([key, value]) => [qualify(namespace, key), value]));
  }

  /** Sets the key unless it is there, and gives its value. */
  setDefault<T, Value extends T = T>(key: string, value: T): Value {
    if (!this.has(key)) this.set(key, value);
    return this.get(key) as Value;
  }

  /** @internal Node 26's own would pass the filters, the hook and the overlays by. */
  getOrInsert(key: string, value: unknown): unknown {
    return this.setDefault(key, value);
  }

  /** @internal */
  getOrInsertComputed(key: string, compute: (key: string) => unknown): unknown {
    return this.has(key) ? this.get(key) : this.set(key, compute(key)).get(key);
  }

  /** Like `update`, with nested objects as namespaces. */
  loadDict(source: Settings, namespace = ''): this {
    return this.#setAll([...flatten(source, namespace)]);
  }

  /**
   * Loads INI files as Python's configparser reads them, all or nothing. Later files win, and missing ones are
   * skipped as long as one exists.
   *
   * @example app.config.loadConfig(['app.ini', '/etc/app.ini']);
   */
  loadConfig(paths: OneOrMany<string | URL>, options: LoadConfigOptions = {}): this {
    return this.#setAll(readConfigFiles(paths, options));
  }

  /**
   * Loads a module's upper-case exports under lower-case keys. Unless `squash` is off, objects are namespaces.
   *
   * @example await app.config.loadModule('./settings.js');
   */
  async loadModule(module: string | URL | object, { squash = true } = {}): Promise<this> {
    return this.#setAll(await readModule(module, squash));
  }

  /**
   * Loads the environment variables that start with the prefix. Two underscores stand for a dot.
   *
   * @example app.config.loadEnv('SHOP'); // SHOP_SQLITE__DB sets sqlite.db
   */
  loadEnv(prefix: string, env: Readonly<Record<string, string | undefined>> = process.env): this {
    return this.#setAll(readEnvironment(prefix, env));
  }

  /**
   * A namespace, or everything, as new nested objects.
   *
   * @example config.set('db.pool.size', 4).toObject('db'); // { pool: { size: 4 } }
   */
  toObject<T extends object = Record<string, unknown>>(namespace = ''): T {
    const unsquashed = super.get(namespace);
    return nest(
      isPlainObject(unsquashed) ? [...flatten(unsquashed, namespace), ...this] : this,
      namespace,
    ) as T;
  }

  /** The text that `saveConfig` writes. Throws if a value would not read back the same. */
  toIni(options: SaveConfigOptions = {}): string {
    return writeIni(this, options);
  }

  /** Writes a file for `loadConfig(path, { dialect: 'ini' })`. If it fails, an existing file stays as it was. */
  saveConfig(path: string | URL, options?: SaveConfigOptions): this {
    replaceFile(toPath(path), this.toIni(options));
    return this;
  }

  /** A config that follows this one, except for the keys that are set on it. */
  makeOverlay(): ConfigDict {
    const overlay = new ConfigDict();
    overlay.#meta = this.#meta;
    overlay.#source = this;
    for (const [key, value] of this) overlay.#store(key, value);
    (this.#overlays ??= new Set()).add(new WeakRef(overlay));
    if (this.#overlays.size > this.#sweepAt) this.#sweep(this.#overlays);
    return overlay;
  }

  /** A meta field of a key, such as its `help`, or the fallback. */
  metaGet<T = unknown>(key: string, field: string): T | undefined;
  metaGet<T, Value extends T = T>(key: string, field: string, fallback: T): Value;
  metaGet(key: string, field: string, fallback?: unknown): unknown {
    const fields = this.#meta.get(key);
    return fields?.has(field) ? fields.get(field) : fallback;
  }

  /** Meta fields, such as `help` and `filter`, are shared by a config and all its overlays. */
  metaSet(key: string, field: 'filter', filter: (value: unknown) => unknown): this;
  metaSet(key: string, field: string, value: unknown): this;
  metaSet(key: string, field: string, value: unknown): this {
    getOrCreate(this.#meta, key, () => new Map<string, unknown>()).set(field, value);
    return this;
  }

  /** The names of a key's meta fields. */
  metaList(key: string): string[] {
    return [...(this.#meta.get(key)?.keys() ?? [])];
  }

  /** @internal Calls the listener before each change. It vetoes by throwing. */
  onChange(listener: ConfigListener): void {
    this.#listeners = [...this.#listeners, listener];
  }

  /** @internal Has warnings go to an app's logger, and not to the console. */
  adviseWith(advisor: Advisor): void {
    this.#ownAdvisor = advisor;
  }

  get #advisor(): Advisor {
    if (this.#source) return this.#source.#advisor;
    this.#ownAdvisor ??= new Advisor((message) => console.warn('%s', message));
    return this.#ownAdvisor;
  }

  #read<T>(key: string, convert: (value: unknown) => T): T | undefined {
    const value = super.get(key);
    try {
      return value === undefined ? undefined : convert(value);
    } catch (cause) {
      const problem = `Cannot read the config key ${JSON.stringify(key)}: ${messageOf(cause)}.`;
      throw new BottleError('CONFIG_VALUE', problem, { cause });
    }
  }

  #setAll(entries: readonly Entry[]): this {
    const latest = new Map(entries.map((entry) => [entry[0], entry]));
    const filtered = Array.from(latest, ([key, entry]): Entry => [key, this.#filter(...entry)]);
    return this.#changeAll(filtered, (key, value) => this.#commit(key, value));
  }

  /** If one change is vetoed, those before it are undone. */
  #changeAll(entries: readonly Entry[], change: (key: string, value: unknown) => unknown): this {
    const undo: (() => void)[] = [];
    try {
      for (const [key, value] of entries) {
        const restore = this.#restorerOf(key);
        change(key, value);
        undo.push(restore);
      }
    } catch (veto) {
      for (const restore of undo.reverse()) restore();
      throw veto;
    }
    return this;
  }

  /** Listeners that acted on a change hear of its reversal too, but cannot veto that. */
  #restorerOf(key: string): () => void {
    const wasOwn = this.has(key) && !this.#isInherited(key);
    const old = super.get(key);
    return () => {
      try {
        if (!Object.is(old, super.get(key))) this.#announce(key, old);
      } catch {
        // The first veto is the one to report.
      }
      if (wasOwn) this.#store(key, old);
      else this.#revert(key);
    };
  }

  #filter(key: string, value: unknown, origin?: string): unknown {
    if (typeof key !== 'string')
      throw new BottleError('CONFIG_KEY', `A config key must be a string: ${String(key)}.`);
    const filter = this.metaGet<(value: unknown) => unknown>(key, 'filter');
    if (!filter) return value;
    let filtered: unknown;
    try {
      filtered = applyFilter(filter, value);
    } catch (cause) {
      const problem = `The value of ${JSON.stringify(key)} is rejected: ${messageOf(cause)}`;
      throw new BottleError('CONFIG_VALUE', origin ? `${origin}: ${problem}` : problem, { cause });
    }
    return refusePromise(filtered, `The filter of "${key}"`);
  }

  #commit(key: string, value: unknown): void {
    if (!this.has(key) || !isSameSetting(super.get(key), value)) this.#announce(key, value);
    // A key with meta fields has been declared, and so is spelt as meant.
    if (!this.has(key) && !this.#meta.has(key)) this.#advisor.checkNewKey(key, value);
    if (this.#source) (this.#overridden ??= new Set()).add(key);
    this.#store(key, value);
  }

  #announce(key: string, value: unknown): void {
    for (const listener of this.#listeners) refusePromise(listener(key, value), 'A config hook');
  }

  #isInherited(key: string): boolean {
    return this.#source !== undefined && !this.#overridden?.has(key);
  }

  #store(key: string, value: unknown): void {
    super.set(key, value);
    if (this.#overlays) for (const overlay of this.#followersOf(key)) overlay.#store(key, value);
  }

  #revert(key: string): void {
    this.#overridden?.delete(key);
    if (this.#source?.has(key)) return this.#store(key, this.#source.get(key));
    super.delete(key);
    for (const overlay of this.#followersOf(key)) overlay.#revert(key);
  }

  *#followersOf(key: string): Generator<ConfigDict> {
    for (const reference of this.#overlays ?? []) {
      const overlay = reference.deref();
      if (overlay && overlay.#isInherited(key)) yield overlay;
    }
  }

  /** Forgets the overlays that have been collected, each time their number has doubled. */
  #sweep(overlays: Set<WeakRef<ConfigDict>>): void {
    for (const reference of overlays) if (!reference.deref()) overlays.delete(reference);
    this.#sweepAt = 2 * overlays.size + 64;
  }
}

export function refusePromise<T>(result: T, culprit: string): T {
  if (!isThenable(result)) return result;
  dismiss(result);
  throw new BottleError('CONFIG_ASYNC', `${culprit} returned a promise. It must be synchronous.`);
}

// What a filter makes of a value, and whether the result is news.

/** What each object that a filter has made was made from. */
const inputs = new WeakMap<object, unknown>();

/** `Number` and `parseInt` do not throw where Python's `int` does, so their failures are caught here. */
function applyFilter(filter: (value: unknown) => unknown, value: unknown): unknown {
  const result = filter(value);
  const isBlank = filter === Number && (value === null || (typeof value === 'string' && value.trim() === ''));
  if (isBlank || Number.isNaN(result)) throw new TypeError(`expected a number, not ${inspect(value)}`);
  if (isObject(result) && result !== value) inputs.set(result, value);
  return result;
}

/**
 * Data is compared by value: a filter that splits text gives a new array each time, which is no change. Other
 * objects may differ in private fields, so two that look alike are the same only if made from the same input.
 */
function isSameSetting(old: unknown, value: unknown): boolean {
  if (Object.is(old, value)) return true;
  if (!isObject(old) || !isObject(value) || !isDeepStrictEqual(old, value)) return false;
  return isData(value) || (inputs.has(value) && inputs.get(old) === inputs.get(value));
}

function isData(value: unknown, seen = new Set<unknown>()): boolean {
  if (!isObject(value) || seen.has(value)) return true;
  if (types.isDate(value) || types.isRegExp(value) || ArrayBuffer.isView(value)) return true;
  const isCollection = Array.isArray(value) || types.isMap(value) || types.isSet(value);
  if (!isCollection && !isPlainObject(value)) return false;
  seen.add(value);
  const items = isCollection ? [...(value as Iterable<unknown>)] : Object.values(value);
  return items.every((item) => isData(item, seen));
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
