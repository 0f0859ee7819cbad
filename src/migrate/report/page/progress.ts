import type { MigrationReport, Period } from '../report.js';
import { type Content, html, type Markup, percentOf, readableTime, sumOf } from './html.js';
import { isFullyLive } from './ports.js';

/** How far the migration is: the totals, and the ports' share of the traffic over time. */
export function progressOf({ routes, history = [] }: MigrationReport): Markup {
  // A single period may hold too few calls to tell.
  const latest = history.slice(-Math.ceil(history.length / 10));
  const share = percentOf(
    sumOf(latest, ({ served }) => served),
    sumOf(latest, ({ calls }) => calls),
  );
  const total = (key: 'calls' | 'matches' | 'differences' | 'refusals') =>
    sumOf(routes, (route) => route[key]);
  return html`<dl class="totals">
      ${latest.length > 0 && tile('Now served by ports', share, 'good')}
      ${tile('Routes fully live', html`${routes.filter(isFullyLive).length} of ${routes.length}`)}
      ${tile('Calls', total('calls'))} ${tile('Matches', total('matches'))}
      ${tile('Differences', total('differences'), total('differences') > 0 && 'bad')}
      ${total('refusals') > 0 && tile('Refused', total('refusals'), 'bad')}
    </dl>
    ${history.length > 0 && chartOf(history, share)}`;
}

function tile(name: string, value: Content, tone?: 'good' | 'bad' | false): Markup {
  return html`<div>
    <dt>${name}</dt>
    <dd class="${tone}">${value}</dd>
  </div>`;
}

/** One column for each period. The labels are outside the drawing, which stretches to the page's width. */
function chartOf(history: readonly Period[], latestShare: string): Markup {
  const first = history[0]!;
  const last = history.at(-1)!;
  const columnOf = ({ start, seconds }: Period) =>
    (Date.parse(start) - Date.parse(first.start)) / 1000 / seconds;
  const end = new Date(Date.parse(last.start) + last.seconds * 1000).toISOString();
  return html`<figure>
    <figcaption>
      Share of traffic served by <span class="key port">ports</span> and by
      <span class="key">the legacy side</span>
    </figcaption>
    <div class="scale" aria-hidden="true"><span>100%</span><span>50%</span><span>0%</span></div>
    <svg
      role="img"
      aria-label="The ports' share of traffic over time. Now it is ${latestShare}."
      viewBox="0 0 ${`${columnOf(last) + 1}`} 100"
      preserveAspectRatio="none"
    >
      ${history.map((period) => column(period, columnOf(period)))}
    </svg>
    <div class="times"><span>${readableTime(first.start)}</span><span>${readableTime(end)}</span></div>
  </figure>`;
}

function column({ start, calls, served }: Period, index: number): Markup {
  const height = (100 * served) / calls;
  const x = (index + 0.05).toFixed(2);
  return html`<g>
    <title>${readableTime(start)}: ${percentOf(served, calls)}, ${served} of ${calls}</title>
    <rect x="${x}" width="0.9" height="100" />
    <rect class="port" x="${x}" width="0.9" y="${(100 - height).toFixed(1)}" height="${height.toFixed(1)}" />
  </g>`;
}
