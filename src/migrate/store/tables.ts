import { MAX_SAMPLES } from '../rollout/route-stats.js';
import type { Table } from './store.js';

/** A release that no process has run for 30 days is forgotten. */
const RELEASE_LIFETIME = 30 * 86_400;

/** What is stored where. Unless it says otherwise, a table belongs to one release, and its keys are routes. */
export function tablesOf(release: string | undefined) {
  const ofRelease = (name: string): Table => ({
    name: `release:${encodeURIComponent(release?.toWellFormed() ?? '')}:${name}`,
    lifetime: RELEASE_LIFETIME,
  });
  return {
    /** For all releases: what `setMode` was told, by target. */
    modes: { name: 'modes' } as Table,
    /** For all releases: the slots of the traffic's history. */
    history: { name: 'history' } as Table,
    stages: ofRelease('stages'),
    comparisons: ofRelease('comparisons'),
    /** The places are the names of the counters. */
    noise: ofRelease('noise'),
    /** The value is the route's status, for a process that does not have the route. */
    counts: ofRelease('counts'),
    /** One entry: when the counting began. */
    start: ofRelease('start'),
    /** One route's, by kind. */
    samplesOf: (routeKey: string): Table => ({ ...ofRelease(`samples:${routeKey}`), limit: MAX_SAMPLES }),
  };
}

export type Tables = ReturnType<typeof tablesOf>;
