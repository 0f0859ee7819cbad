// What has been proved of a port, and what has not.
import type { RouteReport } from '../report.js';
import { type Content, html, type Markup, plural, sumOf } from './html.js';

/** A port that lacks a guard or a check shows it only with these. */
const TELLING_STATUSES = ['200', '401', '403', '404'];

type State = 'proved' | 'open' | 'failed' | 'plain';

/** Nothing for a report that was saved before such evidence was kept. */
export function proofOf(route: RouteReport): Content {
  const { statuses, skipped, verify, write } = route;
  if (!statuses) return false;
  const isCompared = Object.keys(statuses).length > 0;
  const state = route.blocks?.length ? 'failed' : isCompared ? 'proved' : 'open';
  return html`<dl class="proof">
    ${(isCompared || !write) && item('Compared', state, statusesOf(statuses))}
    ${
      !write &&
      (verify
        ? [probesOf(route), liveChecksOf(route), item('Races', 'plain', skipped.race ?? 0)]
        : item('Guards and live answers', 'open', html`not checked without <code>verify</code>`))
    }
    ${rehearsalOf(route)}
  </dl>`;
}

function item(name: string, state: State, text: Content): Markup {
  return html`<div class="${state}">
    <dt>${name}</dt>
    <dd>${text}</dd>
  </div>`;
}

function statusesOf(statuses: Readonly<Record<string, number>>): Content {
  const seen = Object.entries(statuses).map(([status, count]) => html`<span>${status}: ${count}</span>`);
  if (seen.length === 0) return 'nothing yet';
  const hasSucceeded = Object.keys(statuses).some((status) => Number(status) < 400);
  const unseen = TELLING_STATUSES.filter(
    (status) => !statuses[status] && !(status === '200' && hasSucceeded),
  );
  return joined([
    ...seen,
    ...unseen.map((status) => html`<span class="unseen">${status}: never seen</span>`),
  ]);
}

function probesOf({ probes = [] }: RouteReport): Markup {
  if (sumOf(probes, ({ count }) => count) === 0) return item('Probes', 'open', 'none yet');
  const parts = probes.map(
    ({ user, count, refused }) =>
      html`<span
        >${user === null ? 'anonymous' : `as ${user}`}:
        ${count}${refused > 0 && html` (${refused} refused)`}</span
      >`,
  );
  return item('Probes', 'proved', joined(parts));
}

function liveChecksOf({ liveChecks = 0 }: RouteReport): Markup {
  return liveChecks > 0 ? item('Live checks', 'proved', liveChecks) : item('Live checks', 'open', 'none yet');
}

function rehearsalOf({ rehearsal, write }: RouteReport): Markup {
  if (!rehearsal)
    return item('Rehearsal', 'open', write ? 'none, and only a rehearsal proves a write' : 'none');
  const { verdict, reason, requests, variants } = rehearsal;
  if (verdict !== 'passed')
    return item('Rehearsal', verdict === 'failed' ? 'failed' : 'open', `${verdict}. ${reason}`);
  return item(
    'Rehearsal',
    'proved',
    `passed: ${plural(requests, 'request')}, ${plural(variants, 'variant')}`,
  );
}

function joined(parts: readonly Content[]): Content {
  return parts.map((part, index) => [index > 0 && '; ', part]);
}
