import { periodsOf, type Slot } from '../report/history.js';
import type { Diff } from '../compare/difference.js';
import type { FullReport, Sample } from '../report/report.js';
import type { Status } from '../rollout/route-stats.js';
import type { MigratedRoute } from '../rollout/migrated-route.js';
import { countsOf } from './counts.js';
import type { Link } from './link.js';
import type { Entry } from './store.js';
import type { Tables } from './tables.js';

/** Adds up all processes. A route that this one does not have gets the status that another gave it last. */
export async function readFleet(
  link: Link,
  tables: Tables,
  ownRoutes: readonly MigratedRoute[],
): Promise<Pick<FullReport, 'routes' | 'history'> & { since?: string }> {
  const [counts, noise, history, start] = await link.read([
    tables.counts,
    tables.noise,
    tables.history,
    tables.start,
  ]);
  const own = new Map(ownRoutes.map((route) => [route.key, route]));
  const keys = [...new Set([...own.keys(), ...[...counts!.keys()].sort()])];
  const samples = await link.read(keys.map(tables.samplesOf));

  const routes = keys.map((key, index) => {
    const entry = counts!.get(key);
    const counters = entry?.counters ?? {};
    const counted = countsOf(counters);
    const observed = { ...counted, servedErrors: counters.servedErrors ?? 0 };
    return {
      ...(own.get(key)?.status(observed) ?? (JSON.parse(entry!.value) as Status)),
      ...counted,
      noise: Object.keys(noise!.get(key)?.counters ?? {}).sort(),
      samples: [...samples[index]!.values()].map(toSample).sort((a, b) => b.time.localeCompare(a.time)),
    };
  });
  const since = start!.get('since');
  return {
    routes,
    history: periodsOf([...history!.values()].map(toSlot)),
    ...(since && { since: JSON.parse(since.value) as string }),
  };
}

function toSample({ value, counters: { count = 1 } }: Entry): Sample {
  return { ...(JSON.parse(value) as Diff), count };
}

function toSlot({ value, counters: { calls = 0, served = 0 } }: Entry): Slot {
  return { ...(JSON.parse(value) as Pick<Slot, 'start' | 'seconds'>), calls, served };
}
