import type { Difference } from '../../migrate/compare/difference.js';
import { getOrCreate } from '../../util/objects.js';
import type { Replayed, Result } from './replay.js';

/** What a replay has found so far. */
export class Findings {
  readonly counts = { same: 0, different: 0, partial: 0, failed: 0 };
  /** All but those that are the same. */
  readonly results: Result[] = [];
  /** Those that a migration at the port's URL has left to the legacy side. */
  readonly forwarded: Result[] = [];
  readonly noise = new Set<string>();
  total = 0;
  portedAtLegacy = 0;
  refusedWrites = 0;

  private markedAsPort = 0;

  add({ result, isLegacyPorted, isWriteRefused, noise = [] }: Replayed): void {
    this.total++;
    this.counts[result.outcome]++;
    if (result.outcome !== 'same') this.results.push(result);
    if (result.answeredBy === 'legacy') this.forwarded.push(result);
    if (result.answeredBy === 'port') this.markedAsPort++;
    if (isLegacyPorted) this.portedAtLegacy++;
    if (isWriteRefused) this.refusedWrites++;
    for (const place of noise) this.noise.add(place);
  }

  get answered(): number {
    return this.total - this.counts.failed;
  }

  /** Whether a migration has answered at the port's URL. */
  get hasMigration(): boolean {
    return this.markedAsPort + this.forwarded.length > 0;
  }

  /** Without a migration, the service itself is the port. Beside one, the host or a hook may answer too. */
  get fromPort(): number {
    return this.hasMigration ? this.markedAsPort : this.answered;
  }
}

/** Differences that the same requests have in common. */
export interface Group {
  readonly results: readonly Result[];
  readonly differences: Difference[];
}

/** Puts each distinct difference in one group. Those of the most requests come first. */
export function groupDifferences(results: readonly Result[]): Group[] {
  const byDifference = new Map<string, { difference: Difference; indexes: Set<number> }>();
  results.forEach(({ differences }, index) => {
    for (const difference of differences) {
      const key = JSON.stringify(difference);
      getOrCreate(byDifference, key, () => ({ difference, indexes: new Set<number>() })).indexes.add(index);
    }
  });

  const groups = new Map<string, Group>();
  for (const { difference, indexes } of byDifference.values()) {
    const newGroup = (): Group => ({
      results: [...indexes].map((index) => results[index]!),
      differences: [],
    });
    getOrCreate(groups, [...indexes].join(), newGroup).differences.push(difference);
  }
  return [...groups.values()].sort((a, b) => b.results.length - a.results.length);
}

/** How many requests differ at each place, whatever the values and the indexes. The most frequent come first. */
export function countByPlace(results: readonly Result[]): [place: string, count: number][] {
  const counts = new Map<string, number>();
  for (const { differences } of results)
    for (const place of new Set(differences.map(widened))) counts.set(place, (counts.get(place) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a);
}

function widened({ kind, where }: Difference): string {
  if (kind === 'json') return where.replace(/\[\d+\]/g, '[*]');
  return /^(?:line|byte) \d+$/.test(where) ? 'body' : where;
}
