import { getOrCreate } from '../../util/objects.js';
import type { Difference } from '../../migrate/compare/difference.js';
import type { Result } from './replay.js';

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
