import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import type { Context } from '../../../http/context/context.js';
import { BottleError } from '../../../util/errors.js';
import type { MigrationReport } from '../report.js';
import { blocksOf, differencesOf, noiseOf } from './differences.js';
import { type Content, html, Markup, readableTime } from './html.js';
import { legacyOf } from './legacy.js';
import { portsOf } from './ports.js';
import { progressOf } from './progress.js';
import { STYLE } from './style.js';

/** The page may use its own style sheet and nothing else. */
const PAGE_POLICY = `default-src 'none'; img-src data:; style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`;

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
          ${originOf(report)} ${progressOf(report)} ${portsOf(routes)} ${blocksOf(routes)} ${legacyOf(report)}
          ${noiseOf(routes)} ${differencesOf(routes)}
        </main>
      </body>
    </html>`.text;
}

function originOf({ scope, release, since, time, storeError }: MigrationReport): Content {
  const counter = scope === 'fleet' ? 'all processes' : 'one process';
  const warning = `The store cannot be reached (${storeError}). Until it can, nothing is promoted.`;
  return html`<p class="note">
      Counted by ${counter}${release && html` of release <code>${release}</code>`}, from
      ${readableTime(since)} to ${readableTime(time)}.
    </p>
    ${storeError && html`<p class="warning" role="alert">${warning}</p>`}`;
}

/** The report as a route's answer: the page, or JSON with `?format=json`. */
export function serveReport(report: MigrationReport, { request, response }: Context): string {
  response.setHeader('Cache-Control', 'no-store');
  response.setHeader('X-Content-Type-Options', 'nosniff');
  // In place of a host's own policy, which would block the style sheet.
  response.setHeader('Content-Security-Policy', `${PAGE_POLICY}; frame-ancestors 'self'`);
  const wantsJson = request.query.get('format') === 'json';
  response.contentType = wantsJson ? 'application/json' : 'text/html; charset=UTF-8';
  return wantsJson ? JSON.stringify(report) : renderReport(report);
}
