import { resolve } from 'node:path';
import { inspect, isDeepStrictEqual } from 'node:util';
import type { Logger } from '../../app/types.js';
import type { ConfigDict } from '../../config/config-dict.js';
import type { LoadConfigOptions } from '../../config/load-files.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { toPath } from '../../util/import-module.js';
import { WatchedFile } from './watched-file.js';

/** The options of `loadConfig`, and one more. */
export interface WatchOptions extends LoadConfigOptions {
  /** Called each time that a change of the file has taken effect. */
  onReload?: () => unknown;
}

type Values = ReadonlyMap<string, unknown>;

/** What a file has done to a key. */
interface Cover {
  readonly hidden: unknown;
  readonly shown: unknown;
}

/** Lays the values of the watched files over the apps' configs, and lifts each again when its line has gone. */
export class WatchedFiles {
  private readonly watchers = new Set<WatchedFile>();
  private readonly covers = new Map<ConfigDict, Map<string, Cover>>();
  /** By path. A later file wins. */
  private files = new Map<string, Values>();
  private values: Values = new Map();

  constructor(private readonly logger: () => Logger) {}

  has(key: string): boolean {
    return this.values.has(key);
  }

  addConfig(config: ConfigDict): void {
    if (this.covers.has(config)) return;
    const covers = new Map<string, Cover>();
    cover(config, covers, new Map(), this.values);
    this.covers.set(config, covers);
  }

  watch(file: string | URL, { onReload, ...options }: WatchOptions): { close(): void } {
    if (typeof file !== 'string' && !(file instanceof URL))
      throw new BottleError('CONFIG_FILE', `watch takes a path or a file URL, not ${inspect(file)}.`);
    const path = resolve(toPath(file));
    const watcher = new WatchedFile(path, options, {
      load: (values) => this.load(path, values),
      reloaded: () => {
        Promise.resolve()
          .then(onReload)
          .catch((error: unknown) => this.logger().error(`Error in onReload for ${path}`, error));
      },
      refuse: (error) => this.logger().warn(`The settings stay as they were. ${messageOf(error)}`),
    });
    this.watchers.add(watcher);
    return { close: () => watcher.close() };
  }

  close(): void {
    for (const watcher of this.watchers) watcher.close();
    this.watchers.clear();
  }

  /** In all apps, or in none: a filter or a `config` hook may refuse a value. */
  private load(path: string, fileValues: Values): void {
    const files = new Map(this.files).set(path, fileValues);
    const before = this.values;
    const after = new Map([...files.values()].flatMap((values) => [...values]));
    const changed: [ConfigDict, Map<string, Cover>][] = [];
    this.values = after;
    try {
      for (const [config, covers] of this.covers) {
        cover(config, covers, before, after);
        changed.push([config, covers]);
        uncover(config, covers, after);
      }
    } catch (refusal) {
      this.values = before;
      for (const [config, covers] of changed) {
        cover(config, covers, after, before);
        uncover(config, covers, before);
      }
      throw refusal;
    }
    this.files = files;
  }
}

/** Touches only the keys whose lines differ, so an edit does not undo what code has set on another key. */
function cover(config: ConfigDict, covers: Map<string, Cover>, before: Values, after: Values): void {
  const changed = [...after].filter(([key, value]) => !isDeepStrictEqual(before.get(key), value));
  const hidden = changed.map(([key]) =>
    isCovered(config, key, covers) ? covers.get(key)!.hidden : config.get(key),
  );
  config.update(changed);
  changed.forEach(([key], index) => covers.set(key, { hidden: hidden[index], shown: config.get(key) }));
}

/** Gives the keys that have lost their lines what they had without the file. */
function uncover(config: ConfigDict, covers: Map<string, Cover>, values: Values): void {
  for (const [key, { hidden }] of covers) {
    if (values.has(key)) continue;
    if (isCovered(config, key, covers)) {
      if (hidden === undefined) config.delete(key);
      else config.set(key, hidden);
    }
    covers.delete(key);
  }
}

/** Whether the key still holds the file's value. */
function isCovered(config: ConfigDict, key: string, covers: ReadonlyMap<string, Cover>): boolean {
  return covers.has(key) && Object.is(covers.get(key)!.shown, config.get(key));
}
