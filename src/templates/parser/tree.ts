// A parsed template.
import { type Expression, type Header, type SimpleStatement, SourceError } from '../python/syntax/ast.js';

export interface Interpolation {
  readonly value: Expression;
  /** Written as `{{!value}}`. */
  readonly raw: boolean;
  readonly line: number;
}

/** One `if`, `else`, `except` or the like, with what it holds. */
export type Clause = Header & { readonly line: number; readonly body: Statement[] };

export type Statement = { readonly line: number } & (
  | SimpleStatement
  | { readonly kind: 'output'; readonly parts: (string | Interpolation)[] }
  | { readonly kind: 'block'; readonly clauses: [Clause, ...Clause[]] }
);

const placed = new WeakSet<SourceError>();

/** Runs work whose errors count their lines from `line`. Where calls nest, the innermost counts. */
export function fromLine<T>(line: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof SourceError) || placed.has(error)) throw error;
    const moved = new SourceError(error.message, line + error.line - 1);
    placed.add(moved);
    throw moved;
  }
}
