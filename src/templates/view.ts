import { types } from 'node:util';
import { isData } from '../dispatch/output.js';
import type { Handler } from '../app/types.js';
import { wraps } from '../app/signature.js';
import type { BaseRequest } from '../http/request.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import type { BaseTemplate } from './base-template.js';
import { TemplateError } from './errors.js';
import { type BodyPart, hasBody, isAtHand, readParts, UnreadBodyError } from './request-body.js';
import { SimpleTemplate } from './simple-template.js';
import { checkSpec, templateFor, type TemplateSpec } from './template.js';

/** Wraps a handler. It also fits a route's `apply`. */
export type ViewDecorator = <Args>(handler: Handler<Args>) => Handler<Args>;

/**
 * Renders what a handler returns. An object or a Map gives the variables, and nothing gives only the defaults.
 * Any other result is sent as it is.
 *
 * @example app.get('/hello/<name>', view('hello', { title: 'Hi' }, ({ name }) => ({ name })));
 */
export function view<Args>(template: TemplateSpec, handler: Handler<Args>): Handler<Args>;
/** Renders what a handler returns, with `defaults` for the variables that it leaves out. */
export function view<Args>(template: TemplateSpec, defaults: object, handler: Handler<Args>): Handler<Args>;
/** Gives a decorator that renders what a handler returns. It also fits a route's `apply`. */
export function view(template: TemplateSpec, defaults?: object): ViewDecorator;
export function view(spec: TemplateSpec, ...rest: (object | undefined)[]): unknown {
  checkSpec(spec);
  const defaults = rest.find((argument) => typeof argument === 'object');
  const decorate: ViewDecorator = (handler) =>
    wraps(handler, (args, context) =>
      andThen(handler(args, context), (result) =>
        isVariables(result)
          ? render(templateFor(spec), [defaults, result ?? undefined], context?.request)
          : result,
      ),
    );
  const handler = rest.find((argument) => typeof argument === 'function');
  return handler ? decorate(handler as Handler) : decorate;
}

function isVariables(result: unknown): result is object | null | undefined {
  if (result === undefined || result === null) return true;
  return isData(result) && !Array.isArray(result) && !types.isSet(result) && !types.isDate(result);
}

function render(
  template: BaseTemplate,
  vars: (object | undefined)[],
  request: BaseRequest | undefined,
): Awaitable<string> {
  if (!request || !(template instanceof SimpleTemplate) || !hasBody(request)) return template.render(...vars);
  const unread = [...template.program.bodyParts()].filter((part) => !isAtHand(request, part));
  return unread.length > 0 ? renderAfterReading(template, vars, request, unread) : template.render(...vars);
}

/** The render may never get to the body, so one that is malformed or too large is an error only if it does. */
async function renderAfterReading(
  template: SimpleTemplate,
  vars: (object | undefined)[],
  request: BaseRequest,
  parts: BodyPart[],
): Promise<string> {
  const failures = await readParts(request, parts);
  try {
    return template.render(...vars);
  } catch (error) {
    const cause = error instanceof TemplateError && error.cause;
    throw cause instanceof UnreadBodyError && failures.has(cause.part) ? failures.get(cause.part) : error;
  }
}
