import { isData, type JsonSerializer } from '../dispatch/output.js';
import type { Context } from '../http/context/context.js';
import { isJsonType } from '../http/media-type.js';
import { BaseResponse } from '../http/response.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { parseExactJson, stringifyJson } from '../util/json.js';
import type { Checker } from './checker.js';
import type { SchemaViolation } from './errors.js';

/** Throws if a handler's successful answer does not fit. It is judged as the client will read it. */
export function checkResponse(
  checker: Checker,
  output: unknown,
  { request, response }: Context,
): Awaitable<void> {
  const { status, contentType = '' } = output instanceof BaseResponse ? output : response;
  const body = (output instanceof BaseResponse ? output.body : output) ?? '';
  if (status >= 300 || status === 204 || status === 205) return;
  // Bytes and streams are not read.
  if (typeof body !== 'string' && !isData(body)) return;

  const config = request.activeConfig;
  const sent =
    typeof body === 'string' ? body : config.get<JsonSerializer>('json.dump_func', stringifyJson)(body);
  const text = typeof sent === 'string' ? sent : Buffer.from(sent).toString();
  const parse = config.get('json.bigint', false) ? parseExactJson : (JSON.parse as (text: string) => unknown);
  const isJson = text !== '' && (typeof body !== 'string' || isJsonType(contentType));
  const misfit = (reason: string) =>
    new BottleError(
      'SCHEMA_RESPONSE',
      `The response of ${String(request.route)} does not fit its schema: ${reason}.`,
    );
  let data: unknown;
  try {
    data = isJson ? parse(text) : text;
  } catch {
    throw misfit('it is declared as JSON, and cannot be parsed');
  }
  return andThen(checker.check(data, 'response'), ({ report }) => {
    if (report) throw misfit(report.details.map(describeFault).join('; '));
  });
}

function describeFault({ path, key, message }: SchemaViolation): string {
  return `${JSON.stringify(path)} ${message}${key === undefined ? '' : ` (${JSON.stringify(key)})`}`;
}
