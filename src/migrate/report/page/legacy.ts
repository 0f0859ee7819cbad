import type { LegacySideReport, LegacyUrl, OldRoute } from '../legacy-side.js';
import type { MigrationReport, RouteReport } from '../report.js';
import {
  type Content,
  folded,
  html,
  type Markup,
  percentOf,
  plural,
  readableDuration,
  readableTime,
  sumOf,
} from './html.js';

/** The rest of a ranking is folded away, as are the routes that nobody has called. */
const MAX_SHOWN = 10;
/** A shorter silence says nothing. */
const IN_USE_MS = 60_000;

/** A forwarded route, or one of the host's that the app has no rule for. */
type Ranked = Pick<RouteReport, 'method' | 'rule' | 'name' | 'calls' | 'refusals' | 'legacy' | 'legacyTime'>;

interface Measure {
  readonly title: string;
  readonly of: (route: Ranked) => number;
  readonly format: (value: number) => Content;
  readonly detail: (route: Ranked) => Content;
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

/** What is left to port. */
export function legacyOf({ routes, legacySide, time }: MigrationReport): Content {
  const undeclared = legacySide?.routes.filter(({ declared }) => !declared).map(toRanked) ?? [];
  const forwarded = routes.filter(({ mode }) => mode === 'forward');
  return [rankingsOf([...forwarded, ...undeclared]), legacySide && idlenessOf(legacySide, time)];
}

function toRanked({ method, path, calls, errors, legacyTime }: OldRoute): Ranked {
  return {
    method,
    rule: path,
    name: 'not declared',
    calls,
    legacyTime,
    legacy: { calls, errors, latency: null },
  };
}

/** The routes without a port, ranked to show which to take next. */
function rankingsOf(forwarded: readonly Ranked[]): Content {
  if (forwarded.length === 0) return false;
  return html`<h2>Still forwarded</h2>
    <div class="rankings">${[CALLS, TIME].map((measure) => rankingOf(forwarded, measure))}</div>`;
}

function rankingOf(routes: readonly Ranked[], measure: Measure): Markup {
  const total = sumOf(routes, measure.of);
  const ranked = routes.toSorted((a, b) => measure.of(b) - measure.of(a));
  const items = ranked.map((route) => itemOf(route, measure, total));
  const shown = Math.min(MAX_SHOWN, routes.filter((route) => measure.of(route) > 0).length);
  const list = (part: readonly Markup[]) =>
    html`<ol>
      ${part}
    </ol>`;
  const rest = `${items.length - shown} ${shown > 0 ? 'more' : 'not called yet'}`;
  return html`<section aria-label="${measure.title}">
    <h3>${measure.title}</h3>
    ${list(items.slice(0, shown))} ${items.length > shown && folded(rest, list(items.slice(shown)))}
  </section>`;
}

function itemOf(route: Ranked, measure: Measure, total: number): Markup {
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

/** Whether the legacy side can go, and the URLs that say why not. */
function idlenessOf({ idleSince, hasAnswered, urls }: LegacySideReport, now: string): Markup {
  const since = (time: string) => Math.max(Date.parse(now) - Date.parse(time), 0);
  const isInUse = hasAnswered && since(idleSince) < IN_USE_MS;
  const rowOf = (url: LegacyUrl) => urlRow(url, since(url.time));
  const spellings = urls.filter(({ resembles }) => resembles).map(rowOf);
  const others = urls.filter(({ resembles }) => !resembles).map(rowOf);
  const ago = readableDuration(since(idleSince));
  return html`<h2>What the legacy side still answers</h2>
    <p class="${isInUse ? 'in-use' : 'idle'}">
      ${isInUse ? 'It is still in use. Its last answer was at' : 'Nothing since'} ${readableTime(idleSince)},
      ${ago} ago${!hasAnswered && ', when counting began'}.
    </p>
    ${urlTable('Spellings that no rule matches', spellings)}
    ${urlTable('URLs without a rule of their own', others)}`;
}

function urlTable(title: string, rows: readonly Markup[]): Content {
  if (rows.length === 0) return false;
  const rest = html`<table class="urls">
    ${rows.slice(MAX_SHOWN)}
  </table>`;
  return html`<table class="urls" aria-label="${title}">
      <thead>
        <tr>
          <th scope="col">${title}</th>
          ${['Status', 'Calls', 'Last'].map((name) => html`<th scope="col" class="number">${name}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${rows.slice(0, MAX_SHOWN)}
      </tbody>
    </table>
    ${rows.length > MAX_SHOWN && folded(plural(rows.length - MAX_SHOWN, 'other'), rest)}`;
}

function urlRow({ method, url, resembles, status, calls }: LegacyUrl, age: number): Markup {
  return html`<tr>
    <th scope="row">
      <code>${method} ${url}</code>
      ${resembles && html`<span class="note">like <code>${resembles}</code></span>`}
    </th>
    <td class="number">${String(status)}</td>
    <td class="number">${calls}</td>
    <td class="number note">${age < 1000 ? 'now' : `${readableDuration(age)} ago`}</td>
  </tr>`;
}
