import { type Diff, type Difference, displayed } from '../../compare/difference.js';
import type { Block, RouteReport, Sample } from '../report.js';
import { curlOf } from './curl.js';
import { type Content, folded, html, type Markup, plural, readableTime } from './html.js';

/** The samples. Each route's have the anchor `route-<index>`. */
export function differencesOf(routes: readonly RouteReport[]): Markup {
  const hasSamples = routes.some(({ samples }) => samples.length > 0);
  return html`<h2>Differences</h2>
    ${hasSamples ? routes.map(samplesOf) : html`<p>None so far.</p>`}`;
}

/** What holds ports back until a person acts. Each route's have the anchor `blocks-<index>`. */
export function blocksOf(routes: readonly RouteReport[]): Content {
  if (!routes.some(({ blocks }) => blocks?.length)) return false;
  return html`<h2>Blocks</h2>
    ${routes.map(
      ({ method, rule, blocks = [] }, index) =>
        blocks.length > 0 &&
        html`<section id="blocks-${`${index}`}">
          <h3><code>${method} ${rule}</code></h3>
          ${blockOf(blocks[0]!)}
          ${blocks.length > 1 && folded(plural(blocks.length - 1, 'other block'), blocks.slice(1).map(blockOf))}
        </section>`,
    )}`;
}

function blockOf({ reason, time, release, sample }: Block): Markup {
  const when = html`at ${readableTime(time)}${release && html`, in release <code>${release}</code>`}`;
  return html`<article class="block">
    <p><strong>${reason}</strong> ${!sample && html`<span class="note">Found ${when}.</span>`}</p>
    ${sample && diffOf(sample, when)}
  </article>`;
}

export function noiseOf(routes: readonly RouteReport[]): Content {
  const noisy = routes.filter(({ noise }) => noise?.length);
  if (noisy.length === 0) return false;
  return html`<h2>Learnt noise</h2>
    <p class="note">
      The legacy side disagrees with itself in these places, so a port need not match their values.
    </p>
    <table aria-label="Learnt noise" class="noise">
      <tbody>
        ${noisy.map(noiseRow)}
      </tbody>
    </table>`;
}

function noiseRow({ method, rule, noise = [] }: RouteReport): Markup {
  return html`<tr>
    <th scope="row"><code>${method} ${rule}</code></th>
    <td>${noise.map((place) => html`<code>${place}</code> `)}</td>
  </tr>`;
}

function samplesOf({ method, rule, samples }: RouteReport, index: number): Content {
  if (samples.length === 0) return false;
  return html`<section id="route-${`${index}`}">
    <h3><code>${method} ${rule}</code></h3>
    ${samples.map(sampleOf)}
  </section>`;
}

function sampleOf(sample: Sample): Markup {
  const { count, time } = sample;
  const when = html`${count === 1 ? 'once' : html`the latest of ${count} like it`}, at ${readableTime(time)}`;
  return html`<article>${diffOf(sample, when)}</article>`;
}

function diffOf(diff: Diff, when: Markup): Markup {
  const { method, url, differences, headers, note } = diff;
  // Where the statuses differ, so does nearly all else.
  const shown = differences[0]?.kind === 'status' ? 1 : differences.length;
  const rest = differences.slice(shown).map(differenceRow);
  const headerLines = Object.entries(headers).map(
    ([name, value]) => html`<div><code>${name}: ${value}</code></div>`,
  );
  return html`<p><code>${method} ${url}</code> <span class="note">${when}</span></p>
    <table>
      <thead>
        <tr>
          ${['Where', 'Legacy', 'Port'].map((name) => html`<th scope="col">${name}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${differences.slice(0, shown).map(differenceRow)}
      </tbody>
    </table>
    ${
      rest.length > 0 &&
      folded(
        plural(rest.length, 'other difference'),
        html`<table>
          ${rest}
        </table>`,
      )
    }
    ${note && html`<p>${note}</p>`}
    <pre><code>${curlOf(diff)}</code></pre>
    ${folded('Request headers', headerLines)}`;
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
