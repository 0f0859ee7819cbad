// A template renders in one go, so it can use only what has been read of the request's body.
import { declaredLength } from '../http/body/incoming.js';
import { isJsonType } from '../http/media-type.js';
import type { BaseRequest } from '../http/request.js';
import { BottleError } from '../util/errors.js';

export type BodyPart = 'form' | 'json';

export function hasBody(request: BaseRequest): boolean {
  return declaredLength(request.native.req) !== 0;
}

export function isAtHand(request: BaseRequest, part: BodyPart): boolean {
  if (!hasBody(request)) return true;
  const content = request.bodyReader;
  return part === 'form'
    ? content.formIfRead !== undefined
    : content.jsonIfRead !== undefined || !isJsonType(request.contentType);
}

/** Gives the error of each part that could not be read. */
export async function readParts(request: BaseRequest, parts: BodyPart[]): Promise<Map<BodyPart, unknown>> {
  const failures = new Map<BodyPart, unknown>();
  for (const part of parts) {
    try {
      await (part === 'form' ? request.post() : request.json());
    } catch (error) {
      failures.set(part, error);
    }
  }
  return failures;
}

export class UnreadBodyError extends BottleError {
  constructor(readonly part: BodyPart) {
    const read = part === 'form' ? 'forms' : 'json';
    super(
      'TEMPLATE_BODY',
      `the request's body has not been read. Put \`await request.${read}()\` in the handler, before the template renders.`,
    );
  }
}
