import { inspect } from 'node:util';
import { BottleError, messageOf } from '../../util/errors.js';
import { getOrCreate } from '../../util/objects.js';
import { type Entry, Replica, toRank } from './replica.js';
import { type ModeSetting, toMode, toPercent } from '../config/filters.js';

/** What `setMode` was last told. Without a mode it has been cleared, which must be remembered too. */
export interface Override {
  readonly setAt: number;
  readonly mode?: ModeSetting | undefined;
  readonly percent?: number | undefined;
}

export const NO_OVERRIDE: Override = { setAt: 0 };

/** How `setMode` knows a route: by its name, in any case as in an INI file, or as `GET /rule`. */
export function targetsOf(route: {
  method: string;
  rule: string;
  name?: string | null | undefined;
}): string[] {
  return [`${route.method} ${route.rule}`, ...(route.name ? [toTarget(route.name)] : [])];
}

export function toTarget(name: string): string {
  return /^\S+ \//.test(name) ? name : name.toLowerCase();
}

/** The modes that people have set, by target. */
export class Overrides {
  readonly replicas = new Map<string, Replica<Override>>();

  private hasChanged = false;

  set(target: string, choice: Omit<Override, 'setAt'>, now: number): void {
    // Later than all that are known, even if the clock says otherwise.
    const setAt = Math.max(now, this.latestOf([...this.replicas.keys()]).setAt + 1);
    this.replicaOf(target).replace({ ...choice, setAt });
    this.hasChanged = true;
  }

  /** The replicas that may have something for the store. */
  takeUnsent(): [target: string, Replica<Override>][] {
    const unsent = this.hasChanged ? [...this.replicas] : [];
    this.hasChanged = false;
    return unsent;
  }

  latestOf(targets: readonly string[]): Override {
    return targets
      .map((target) => this.replicas.get(target)?.value ?? NO_OVERRIDE)
      .reduce((latest, each) => (each.setAt > latest.setAt ? each : latest), NO_OVERRIDE);
  }

  receive(entries: ReadonlyMap<string, Entry>): void {
    for (const target of new Set([...entries.keys(), ...this.replicas.keys()]))
      this.replicaOf(target).receive(entries.get(target));
    this.hasChanged = true;
  }

  private replicaOf(target: string): Replica<Override> {
    return getOrCreate(this.replicas, target, () => new Replica(NO_OVERRIDE, ({ setAt }) => toRank(setAt)));
  }
}

/** Checks the arguments of `setMode`. */
export function toChoice(name: unknown, mode: unknown, percent: unknown): Omit<Override, 'setAt'> {
  try {
    if (typeof name !== 'string' || name === '' || !name.isWellFormed())
      throw new TypeError(`expected the name of a route, not ${inspect(name)}`);
    if (mode === undefined || mode === null) return {};
    return { mode: toMode(mode), percent: percent === undefined ? undefined : toPercent(percent) };
  } catch (cause) {
    throw new BottleError('MIGRATE', `setMode has changed nothing: ${messageOf(cause)}.`, { cause });
  }
}
