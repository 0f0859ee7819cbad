import { HTTPError } from '../http/response.js';
import { brand } from '../util/copies.js';

/** One way in which a request or a response departs from its schema. */
export interface SchemaViolation {
  /** What was being checked. */
  readonly part: 'body' | 'query' | 'response';
  /** A JSON Pointer to the value, such as `/items/0/price`. It is empty for the whole. */
  readonly path: string;
  /** The property of that value which is missing, not allowed or wrongly named. */
  readonly key?: string;
  /** The schema's keyword, such as `minLength`. For a Standard Schema, its library's name for the issue. */
  readonly keyword: string;
  /** The fault in words, such as `must have required property 'text'`. */
  readonly message: string;
}

/**
 * A request that does not fit its schema: a 400 from `JSONSchemaPlugin`, or a 422 from `validate`. Without an
 * error handler, its `body` is sent as JSON.
 *
 * @example
 * app.error(400, (error) => (error instanceof SchemaValidationError ? { faults: error.details } : error));
 */
export class SchemaValidationError extends HTTPError {
  constructor(
    /** Each failed constraint once, as in `failed constraint: properties.email.minLength: 6`. */
    readonly validationErrors: readonly string[],
    /** The first 50 violations, with their places in the data. */
    readonly details: readonly SchemaViolation[] = [],
    status: 400 | 422 = 400,
  ) {
    const subject = details[0]?.part === 'query' ? 'query' : 'JSON';
    const body =
      status === 400
        ? { error: 'payload failed json schema validation', validation_errors: validationErrors }
        : { error: `${subject} does not satisfy scheme`, details };
    super(status, body, { headers: { 'Content-Type': 'application/json' } });
  }
}

brand(SchemaValidationError, 'SchemaValidationError');
