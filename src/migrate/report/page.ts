import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { BottleError } from '../../util/errors.js';
import { htmlEscape } from '../../util/html.js';
import { type Difference, displayed, visible } from '../compare/difference.js';
import type { MigrationReport, RouteReport, SideReport, SkipReason } from './report.js';
import { STYLE } from './style.js';

/** The page may use its own style sheet and nothing else. */
export const PAGE_POLICY = `default-src 'none'; img-src data:; style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`;

const SKIP_LABELS: Record<SkipReason, string> = {
  write: 'writes',
  share: 'outside the share',
  busy: 'while busy',
  size: 'too large',
  cached: 'answered 304',
  incomplete: 'no legacy answer',
};

/** Markup that `html` has made, and so need not be escaped again. */
class Markup {
  constructor(readonly text: string) {}
}

type Content = Markup | string | number | false | null | readonly Content[];

/** Escapes every value that is put in, so that recorded text cannot become markup by an oversight. */
function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(
    String.raw({ raw: parts.map((part) => part.replace(/\n\s+/g, '\n')) }, ...values.map(toText)),
  );
}

function toText(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(toText).join('');
  if (typeof content === 'number') return content.toLocaleString('en');
  return typeof content === 'string' ? htmlEscape(visible(content)) : '';
}

/**
 * A report as one HTML page, without scripts or anything to fetch. It also takes a report that was saved as JSON.
 *
 * @example writeFileSync('report.html', renderReport(migration.report()));
 */
export function renderReport(report: MigrationReport): string {
  const version: unknown = (report as MigrationReport | undefined)?.version;
  if (version !== 1) {
    throw new BottleError(
      'MIGRATE',
      `Expected a migration report of version 1, but its version is ${inspect(version)}.`,
    );
  }
  const { routes } = report;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta http-equiv="Content-Security-Policy" content="${PAGE_POLICY}" />
        <link rel="icon" href="data:," />
        <title>Migration report</title>
        ${new Markup(`<style>${STYLE}</style>`)}
      </head>
      <body>
        <main>
          <h1>Migration report</h1>
          <p class="note">
            Counted by one process, from ${readable(report.since)} to ${readable(report.time)}.
          </p>
          ${totals(routes)}
          <h2>Routes</h2>
          ${routeTable(routes)}
          <h2>Differences</h2>
          ${routes.some(({ samples }) => samples.length > 0) ? routes.map(samplesOf) : html`<p>None so far.</p>`}
        </main>
      </body>
    </html>`.text;
}

function readable(time: string): string {
  return time.replace('T', ' ').replace(/\.\d+Z$/, ' UTC');
}

function totals(routes: readonly RouteReport[]): Markup {
  const sum = (key: 'calls' | 'matches' | 'differences') =>
    routes.reduce((all, route) => all + route[key], 0);
  const live = routes.filter(({ mode, percent }) => mode === 'live' && percent === 100).length;
  return html`<dl class="totals">
    <div>
      <dt>Routes fully live</dt>
      <dd>${live} of ${routes.length}</dd>
    </div>
    <div>
      <dt>Calls</dt>
      <dd>${sum('calls')}</dd>
    </div>
    <div>
      <dt>Matches</dt>
      <dd>${sum('matches')}</dd>
    </div>
    <div>
      <dt>Differences</dt>
      <dd class="${sum('differences') > 0 && 'bad'}">${sum('differences')}</dd>
    </div>
  </dl>`;
}

function routeTable(routes: readonly RouteReport[]): Markup {
  const counts = ['Calls', 'Matches', 'Differences', 'Not compared'];
  return html`<div class="scroll" role="region" aria-label="Routes" tabindex="0">
    <table>
      <thead>
        <tr>
          <th scope="col">Route</th>
          <th scope="col">Mode</th>
          ${counts.map((name) => html`<th scope="col" class="number">${name}</th>`)}
          ${['Legacy', 'Port'].map((side) => html`<th scope="col" class="number">${side}<small>median / p95</small></th>`)}
        </tr>
      </thead>
      <tbody>
        ${routes.map(routeRow)}
      </tbody>
    </table>
  </div>`;
}

function routeRow(route: RouteReport, index: number): Markup {
  const { mode, percent, differences } = route;
  const share = (mode === 'live' || mode === 'shadow') && percent < 100 && ` ${percent}%`;
  const skips = Object.entries(route.skipped) as [SkipReason, number][];
  return html`<tr>
    <th scope="row"><code>${route.method} ${route.rule}</code><small>${route.name}</small></th>
    <td><span class="mode ${mode}">${mode}${share}</span></td>
    <td class="number">${route.calls}</td>
    <td class="number">${route.matches}</td>
    <td class="number">
      ${differences > 0 ? html`<a class="bad" href="#route-${`${index}`}">${differences}</a>` : 0}
    </td>
    <td class="number">
      ${skips.reduce((all, [, count]) => all + count, 0)}
      ${skips.map(([reason, count]) => html`<small>${SKIP_LABELS[reason]}: ${count}</small>`)}
    </td>
    ${sideCell(route.legacy)}${sideCell(route.port)}
  </tr>`;
}

function sideCell({ calls, errors, latency }: SideReport): Markup {
  if (!latency) return html`<td class="number note">–</td>`;
  const failures = errors > 0 && html`, <span class="bad">${errors} failed</span>`;
  return html`<td class="number">
    ${latency.p50.toFixed(1)} / ${latency.p95.toFixed(1)} ms<small
      >${calls} ${calls === 1 ? 'run' : 'runs'}${failures}</small
    >
  </td>`;
}

function samplesOf({ method, rule, samples }: RouteReport, index: number): Content {
  if (samples.length === 0) return false;
  return html`<section id="route-${`${index}`}">
    <h3><code>${method} ${rule}</code></h3>
    ${samples.map(sampleOf)}
  </section>`;
}

function sampleOf({
  method,
  url,
  time,
  count,
  differences,
  headers,
}: RouteReport['samples'][number]): Markup {
  return html`<article>
    <p>
      <code>${method} ${url}</code>
      <span class="note"
        >${count === 1 ? 'once, at' : html`the latest of ${count} like it, at`} ${readable(time)}</span
      >
    </p>
    <table>
      <thead>
        <tr>
          ${['Where', 'Legacy', 'Port'].map((name) => html`<th scope="col">${name}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${differences.map(differenceRow)}
      </tbody>
    </table>
    <details>
      <summary>Request headers</summary>
      ${Object.entries(headers).map(([name, value]) => html`<div><code>${name}: ${value}</code></div>`)}
    </details>
  </article>`;
}

function differenceRow({ where, legacy, port }: Difference): Markup {
  const show = (text: string | undefined) =>
    text === undefined
      ? html`<span class="note">${displayed(text)}</span>`
      : html`<code>${displayed(text)}</code>`;
  return html`<tr>
    <th scope="row"><code>${where}</code></th>
    <td class="old">${show(legacy)}</td>
    <td class="new">${show(port)}</td>
  </tr>`;
}
