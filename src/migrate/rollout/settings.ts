import type { MigrationMode } from '../config/filters.js';

/** A change in who answers a route, as `onChange` hears it. */
export interface ModeChange {
  /** The method and rule of the route. */
  readonly route: string;
  /** The route's `name` option. */
  readonly name: string | null;
  /** The mode in effect from now on. */
  readonly mode: MigrationMode;
  /** The share of clients for whom the port runs. */
  readonly percent: number;
  /** What was in effect until now. */
  readonly previous: { readonly mode: MigrationMode; readonly percent: number };
  /** Whether `auto` chose the new mode. Otherwise a person did. */
  readonly auto: boolean;
  /** What the evidence says of the port. */
  readonly verdict: Verdict;
  /** Why the verdict is what it is, and what the route is waiting for. */
  readonly reason: string;
  /** When the change was noticed, in ISO 8601. */
  readonly time: string;
}

/** What the evidence says of a port. */
export type Verdict = 'collecting' | 'ready' | 'differs' | 'rolled-back';
