// A compiled template. Loading this module loads the parser, the compiler and the Python runtime.
import { types } from 'node:util';
import { decode } from '../python/runtime/bytes.js';
import { runtime } from '../python/runtime/index.js';
import { str } from '../python/runtime/repr.js';
import { htmlEscape } from '../../util/html.js';
import { compileTemplate } from '../compiler/compile.js';
import type { Needs } from '../compiler/needs.js';
import type { BodyPart } from '../request-body.js';
import type { SimpleTemplateSettings } from '../simple-template.js';
import { BaseResponse } from '../../http/response.js';
import { PyException } from '../python/runtime/errors.js';
import { toException } from '../python/runtime/exceptions.js';
import { BottleError } from '../../util/errors.js';
import { TemplateError } from '../errors.js';
import { Frame, Page } from './frame.js';

const NEEDS_ESCAPE = /[&<>"']/;

export class Program {
  readonly run: (frame: Frame) => void;
  readonly needs: Needs;
  /** What `{{!…}}` and `{{…}}` make of a value. */
  readonly raw: (value: unknown) => string;
  readonly escaped: (value: unknown) => string;

  private allBodyParts: ReadonlySet<BodyPart> | undefined;

  constructor(
    source: string,
    readonly file: string,
    { syntax, escapeFunc, noescape }: SimpleTemplateSettings,
    /** Finds the templates that this one includes. */
    readonly load: (name: string) => Program,
  ) {
    ({ run: this.run, needs: this.needs } = compileTemplate<Frame>(source, { file, syntax, runtime }));
    const escape = escapeFunc ? (value: unknown) => str(escapeFunc(toText(value))) : toHtml;
    [this.raw, this.escaped] = noescape ? [escape, toText] : [toText, escape];
  }

  render(vars: Map<string, unknown>): string {
    const page = new Page();
    try {
      new Frame(this, vars, page).execute();
    } catch (thrown) {
      throw toTemplateError(thrown, page);
    }
    return page.text;
  }

  /** What this template, and those that it includes by a fixed name, read of the request's body. */
  bodyParts(): ReadonlySet<BodyPart> {
    if (this.allBodyParts) return this.allBodyParts;
    const reached = new Map<string, Program>([[this.file, this]]);
    for (const program of reached.values()) {
      for (const name of program.needs.templates) {
        const included = program.tryLoad(name);
        if (included && !reached.has(included.file)) reached.set(included.file, included);
      }
    }
    return (this.allBodyParts = new Set([...reached.values()].flatMap(({ needs }) => [...needs.body])));
  }

  /** A template that does not load is an error only if its `include` is reached. */
  private tryLoad(name: string): Program | undefined {
    try {
      return this.load(name);
    } catch {
      return undefined;
    }
  }
}

function toText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value === null || value === undefined) return '';
  return types.isUint8Array(value) ? decode(value) : str(value);
}

function toHtml(value: unknown): string {
  if (typeof value === 'number') return str(value);
  const text = toText(value);
  return NEEDS_ESCAPE.test(text) ? htmlEscape(text) : text;
}

/** Adds the file and line to what a render threw. An `abort` or a `redirect` travels on as it is. */
function toTemplateError(thrown: unknown, page: Page): unknown {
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
