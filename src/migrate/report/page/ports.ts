import type { Verdict } from '../../rollout/route-report.js';
import type { RouteReport, SideReport, SkipReason } from '../report.js';
import { type Content, html, type Markup, plural, sumOf } from './html.js';
import { proofOf } from './proof.js';

const SKIP_LABELS: Record<SkipReason, string> = {
  write: 'writes',
  share: 'outside the share',
  busy: 'while busy',
  size: 'too large',
  cached: 'answered 304',
  incomplete: 'no legacy answer',
  race: 'races',
};

const MOST_URGENT_FIRST: readonly (Verdict | undefined)[] = ['rolled-back', 'differs', 'ready', 'collecting'];

export function isFullyLive({ mode, percent }: RouteReport): boolean {
  return mode === 'live' && percent === 100;
}

/** The routes that have a port, beginning with those that need a person. */
export function portsOf(routes: readonly RouteReport[]): Markup {
  const ports = routes.filter(({ mode }) => mode !== 'forward').sort((a, b) => placeOf(a) - placeOf(b));
  if (ports.length === 0)
    return html`<h2>Ports</h2>
      <p>No route has a port yet.</p>`;
  const counts = ['Calls', 'Matches', 'Differences', 'Not compared'];
  return html`<h2>Ports</h2>
    <div class="scroll" role="region" aria-label="Routes" tabindex="0">
      <table class="ports">
        <thead>
          <tr>
            ${ports.some(({ verdict }) => verdict) && html`<th scope="col">Verdict</th>`}
            <th scope="col">Route</th>
            <th scope="col">Mode</th>
            ${counts.map((name) => html`<th scope="col" class="number">${name}</th>`)}
            ${['Legacy', 'Port'].map((side) => html`<th scope="col" class="number">${side}<small>median / p95</small></th>`)}
          </tr>
        </thead>
        ${ports.map((route) => rowsOf(route, routes.indexOf(route)))}
      </table>
    </div>`;
}

function placeOf(route: RouteReport): number {
  const isDone = isFullyLive(route) && route.verdict !== 'differs';
  return isDone ? MOST_URGENT_FIRST.length : MOST_URGENT_FIRST.indexOf(route.verdict);
}

function rowsOf(route: RouteReport, index: number): Markup {
  const { verdict, reason, differences, refusals = 0 } = route;
  const skips = Object.entries(route.skipped) as [SkipReason, number][];
  const blocks = route.blocks?.length ?? 0;
  return html`<tbody>
    <tr>
      ${verdict && html`<td><span class="verdict ${verdict}">${verdict}</span></td>`}
      <th scope="row"><code>${route.method} ${route.rule}</code> <span class="note">${route.name}</span></th>
      <td class="mode">${modeOf(route)}</td>
      <td class="number" data-name="Calls">
        ${route.calls}${refusals > 0 && html`<small class="bad">${refusals} refused</small>`}
      </td>
      <td class="number" data-name="Matches">${route.matches}</td>
      <td class="number" data-name="Differences">
        ${differences > 0 ? html`<a class="bad" href="#route-${`${index}`}">${differences}</a>` : 0}
      </td>
      <td class="number" data-name="Not compared">
        ${sumOf(skips, ([, count]) => count)}
        ${skips.map(([why, count]) => html`<small>${SKIP_LABELS[why]}: ${count}</small>`)}
      </td>
      <td class="number" data-name="Legacy, median / p95">${speedOf(route.legacy)}</td>
      <td class="number" data-name="Port, median / p95">${speedOf(route.port)}</td>
    </tr>
    ${
      reason &&
      html`<tr>
        <td class="gap"></td>
        <td colspan="8">
          <p class="reason">
            ${reason}
            ${blocks > 0 && html`<a class="bad" href="#blocks-${`${index}`}">See ${plural(blocks, 'block')}</a>`}
          </p>
          ${proofOf(route)}
        </td>
      </tr>`
    }
  </tbody>`;
}

function modeOf({ mode, percent, auto, overridden }: RouteReport): Content {
  const share = mode !== 'legacy' && percent < 100 && ` ${percent}%`;
  const chosenBy = [auto && 'auto', overridden && 'by setMode'].filter(Boolean).join(', ');
  return html`${mode}${share} <span class="note">${chosenBy && `(${chosenBy})`}</span>`;
}

function speedOf({ calls, errors, latency }: SideReport): Content {
  if (!latency) return html`<span class="note">–</span>`;
  const failures = errors > 0 && html`, <span class="bad">${errors} failed</span>`;
  const runs = html`<small>${calls} ${calls === 1 ? 'run' : 'runs'}${failures}</small>`;
  return html`${latency.p50.toFixed(1)} / ${latency.p95.toFixed(1)} ms${runs}`;
}
