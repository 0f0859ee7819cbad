import { BaseResponse } from '../../http/response.js';
import { PyException } from '../python/runtime/errors.js';
import { toException } from '../python/runtime/exceptions.js';
import { BottleError } from '../../util/errors.js';
import { TemplateError } from '../errors.js';
import type { Page } from './frame.js';

/** Adds the file and line to what a render threw. An `abort` or a `redirect` travels on as it is. */
export function toTemplateError(thrown: unknown, page: Page): unknown {
  const origin = page.origins.get(thrown);
  if (!origin || thrown instanceof BaseResponse || thrown instanceof TemplateError) return thrown;
  const { file, line } = origin;
  if (thrown instanceof BottleError && thrown.code.startsWith('TEMPLATE')) {
    return new TemplateError(thrown.code, thrown.message, file, line, { cause: thrown });
  }
  const { type, message } = toException(thrown);
  const options = thrown instanceof PyException ? undefined : { cause: thrown };
  return new TemplateError(
    'TEMPLATE_RUNTIME',
    message ? `${type.name}: ${message}` : type.name,
    file,
    line,
    options,
  );
}
