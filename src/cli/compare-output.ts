// What `compare` prints on standard output.
import { displayed, visible } from '../migrate/compare/difference.js';
import { countByPlace, type Findings, type Group, groupDifferences } from '../rehearse/replay/results.js';
import type { Result } from '../rehearse/replay/replay.js';

const REQUESTS_SHOWN = 3;
/** With more groups than this, a list of the places gives the overview. It is as long. */
const FEW_GROUPS = 10;

/** Version 1 only ever gains fields. */
export function asJson(findings: Findings, unreadable: readonly string[]): string {
  const { counts, results, fromPort, forwarded, noise, fresh, neverSucceeded } = findings;
  const groups = groupDifferences(results).map((group) => ({
    places: group.results.map(({ place }) => place),
    differences: group.differences,
  }));
  const sides = { fromPort, forwarded: forwarded.length };
  const leftOut = { noise: [...noise], fresh: [...fresh] };
  const output = { version: 1, ...counts, ...sides, unreadable, neverSucceeded, results, groups, ...leftOut };
  return JSON.stringify(output, undefined, 2);
}

/** Safe to print on a terminal. */
export function asText(findings: Findings, unreadable: readonly string[]): string {
  const { results, forwarded, noise, fresh, neverSucceeded } = findings;
  const groups = groupDifferences(results);
  const partial = results.filter(({ outcome }) => outcome === 'partial');
  const paragraphs = [
    ...groups.map(groupLines),
    titled('The most frequent places:', groups.length > FEW_GROUPS ? placeLines(results) : []),
    titled('Left out as noise:', [...noise]),
    titled("Taken for each side's own ids, keys and times:", [...fresh]),
    titled(
      'Never succeeded on the legacy side:',
      neverSucceeded.map(({ route, statuses }) => `${route} (${statuses.join(', ')})`),
    ),
    titled(
      'The bodies were not compared (past --max-body, an unknown encoding, or HEAD):',
      requestLines(partial),
    ),
    titled('Answered by the legacy side, not by a port:', requestLines(forwarded)),
    [...sideLines(findings), summary(findings, unreadable.length)],
  ];
  return paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(visible).join('\n'))
    .join('\n\n');
}

function titled(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : [title, ...lines.map((line) => `  ${line}`)];
}

function groupLines({ results, differences }: Group): string[] {
  const details = differences.flatMap(({ where, legacy, port }) => [
    `  ${where}`,
    `    legacy: ${displayed(legacy)}`,
    `    port:   ${displayed(port)}`,
  ]);
  return [...requestLines(results), ...details];
}

function requestLines(results: readonly Result[]): string[] {
  const lines = results
    .slice(0, REQUESTS_SHOWN)
    .map(({ method, url, place }) => `${method} ${url} (${place})`);
  const rest = results.length - lines.length;
  return rest === 0 ? lines : [...lines, `and ${rest} more, ${results.length} requests in all`];
}

function placeLines(results: readonly Result[]): string[] {
  const places = countByPlace(results).slice(0, FEW_GROUPS);
  const width = String(places[0]![1]).length;
  return places.map(([place, count]) => `${String(count).padStart(width)}  ${place}`);
}

function sideLines({ hasMigration, fromPort, answered }: Findings): string[] {
  if (!hasMigration) return [];
  return [`${fromPort} of ${answered} ${answered === 1 ? 'answer' : 'answers'} came from a port.`];
}

function summary({ counts: { same, different, partial, failed } }: Findings, unreadable: number): string {
  const rarer = Object.entries({ 'partly compared': partial, 'without an answer': failed, unreadable });
  const others = rarer.filter(([, count]) => count > 0).map(([what, count]) => `${count} ${what}`);
  return `${[`${same} same`, `${different} different`, ...others].join(', ')}.`;
}
