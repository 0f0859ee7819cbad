import type { RouteReport } from '../report.js';
import { type Content, html, type Markup, percentOf, sumOf } from './html.js';

/** The rest of a ranking is folded away, as are the routes that nobody has called. */
const MAX_SHOWN = 10;

interface Measure {
  readonly title: string;
  readonly of: (route: RouteReport) => number;
  readonly format: (value: number) => Content;
  readonly detail: (route: RouteReport) => Content;
}

const CALLS: Measure = {
  title: 'By calls',
  of: ({ calls }) => calls,
  format: (calls) => calls,
  detail: ({ legacy: { errors }, refusals = 0 }) => [
    errors > 0 && html`<small class="bad">${errors} failed</small>`,
    refusals > 0 && html`<small class="bad">${refusals} refused</small>`,
  ],
};

const TIME: Measure = {
  title: 'By the legacy side’s time',
  // A report of version 0.1 has only the mean.
  of: ({ legacyTime, legacy }) => legacyTime ?? legacy.calls * (legacy.latency?.mean ?? 0),
  format: readableDuration,
  detail: ({ legacy: { latency } }) =>
    latency &&
    html`<small>median ${readableDuration(latency.p50)}, p95 ${readableDuration(latency.p95)}</small>`,
};

/** The routes without a port, ranked to show which to take next. */
export function forwardedOf(routes: readonly RouteReport[]): Content {
  const forwarded = routes.filter(({ mode }) => mode === 'forward');
  if (forwarded.length === 0) return false;
  return html`<h2>Still forwarded</h2>
    <div class="rankings">${[CALLS, TIME].map((measure) => rankingOf(forwarded, measure))}</div>`;
}

function rankingOf(routes: readonly RouteReport[], measure: Measure): Markup {
  const total = sumOf(routes, measure.of);
  const ranked = routes.toSorted((a, b) => measure.of(b) - measure.of(a));
  const items = ranked.map((route) => itemOf(route, measure, total));
  const shown = Math.min(MAX_SHOWN, routes.filter((route) => measure.of(route) > 0).length);
  const rest = html`<details>
    <summary>${items.length - shown} ${shown > 0 ? 'more' : 'not called yet'}</summary>
    <ol>
      ${items.slice(shown)}
    </ol>
  </details>`;
  return html`<section aria-label="${measure.title}">
    <h3>${measure.title}</h3>
    <ol>
      ${items.slice(0, shown)}
    </ol>
    ${items.length > shown && rest}
  </section>`;
}

function itemOf(route: RouteReport, measure: Measure, total: number): Markup {
  const value = measure.of(route);
  const width = total > 0 ? (100 * value) / total : 0;
  return html`<li>
    <span
      ><code>${route.method} ${route.rule}</code>
      <span class="note">${route.name}</span> ${measure.detail(route)}</span
    >
    <span class="number">${measure.format(value)} <small>${percentOf(value, total)}</small></span>
    <svg aria-hidden="true"><rect width="${width.toFixed(1)}%" height="100%" /></svg>
  </li>`;
}

function readableDuration(milliseconds: number): string {
  const seconds = milliseconds / 1000;
  if (seconds >= 7200) return `${(seconds / 3600).toFixed(1)} h`;
  if (seconds >= 120) return `${(seconds / 60).toFixed(1)} min`;
  return seconds >= 1 ? `${seconds.toFixed(1)} s` : `${milliseconds.toFixed(milliseconds < 10 ? 1 : 0)} ms`;
}
