import type { Context } from '../../http/context/context.js';
import { PAGE_POLICY, renderReport } from './page/page.js';
import type { MigrationReport } from './report.js';

export function serveReport(report: MigrationReport, { request, response }: Context): string {
  response.setHeader('Cache-Control', 'no-store');
  response.setHeader('X-Content-Type-Options', 'nosniff');
  // In place of a host's own policy, which would block the style sheet.
  response.setHeader('Content-Security-Policy', `${PAGE_POLICY}; frame-ancestors 'self'`);
  const wantsJson = request.query.get('format') === 'json';
  response.contentType = wantsJson ? 'application/json' : 'text/html; charset=UTF-8';
  return wantsJson ? JSON.stringify(report) : renderReport(report);
}
