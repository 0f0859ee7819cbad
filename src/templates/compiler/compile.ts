import { SourceError } from '../python/syntax/ast.js';
import { TemplateError } from '../errors.js';
import { delimitersOf } from '../parser/scanner.js';
import { parseTemplate } from '../parser/parse.js';
import { type Needs, needsOf } from './needs.js';
import { Scope } from './scope.js';
import { statements } from './statements.js';

export interface Compiled<Frame> {
  readonly run: (frame: Frame) => void;
  readonly needs: Needs;
}

/** Compiles a template to a function over `runtime`, or throws a TemplateError that names `file`. */
export function compileTemplate<Frame>(
  source: string,
  { file, syntax, runtime }: { file: string; syntax: string | undefined; runtime: object },
): Compiled<Frame> {
  try {
    const template = parseTemplate(source, delimitersOf(syntax));
    const scope = new Scope('template');
    const body = statements(template, { scope });
    // The outer parentheses make V8 compile the function now, and not on the first render.
    const code = `'use strict';return(function(frame){const{vars,page,raw,escaped}=frame;let line=1;${scope.declarations()}
      try{${body}}catch(e){throw frame.locate(e,line)}})`;
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- users' text is only in string literals
    const link = new Function('py', code) as (runtime: object) => (frame: Frame) => void;
    return { run: link(runtime), needs: needsOf(template) };
  } catch (error) {
    if (error instanceof SourceError)
      throw new TemplateError('TEMPLATE_SYNTAX', `${error.message}.`, file, error.line);
    if (!(error instanceof RangeError)) throw error;
    throw new TemplateError('TEMPLATE_SYNTAX', 'the template is too large or too deeply nested.', file, 1);
  }
}
