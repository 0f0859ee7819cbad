import { BottleError } from '../util/errors.js';

/** A template that does not compile, or fails while it renders. What a helper threw is the `cause`. */
export class TemplateError extends BottleError {
  constructor(
    code: string,
    /** The message without the place. */
    readonly reason: string,
    /** The template's path, or `<string>`. */
    readonly file: string,
    /** Counted from 1. */
    readonly line: number,
    options?: ErrorOptions,
  ) {
    super(code, `${file}:${line}: ${reason}`, options);
  }
}
