// Builds a template's tree of blocks from the scanner's pieces.
import {
  type Expression,
  type Header,
  type Line,
  type SimpleStatement,
  SourceError,
} from '../python/syntax/ast.js';
import { parseExpression } from '../python/syntax/expressions.js';
import { parseLine } from '../python/syntax/lines.js';
import { type Delimiters, type Inline, type Piece, scan, splitInline } from './scanner.js';

/** Python's own bound. */
const MAX_DEPTH = 100;

/** The clauses that each may directly follow. */
const FOLLOWS: Partial<Record<Header['kind'], string[]>> = {
  elif: ['if', 'elif'],
  else: ['if', 'elif', 'for', 'while', 'except'],
  except: ['try', 'except'],
  finally: ['try', 'except', 'else'],
};

export function parseTemplate(source: string, delimiters: Delimiters): Statement[] {
  const pieces = scan(source, delimiters);
  let next = 0;

  function block(depth: number): Statement[] {
    const statements: Statement[] = [];
    for (let piece; (piece = pieces[next]) && piece.depth >= depth;) {
      const { line } = piece;
      if (piece.depth > depth) throw new SourceError('the one-line block before this needs its "end"', line);
      if (depth > MAX_DEPTH) throw new SourceError('blocks are nested too deeply', line);
      next++;
      if (!piece.isCode) statements.push(output(piece, delimiters));
      else if (/^(?:include|rebase)$/.test(piece.text)) statements.push(printBase(line));
      else addCode(piece, statements);
    }
    statements.forEach(checkComplete);
    return statements;
  }

  function addCode({ text, line, depth }: Piece, statements: Statement[]): void {
    const { header, statements: simple }: Line = fromLine(line, () => parseLine(withCalls(text)));
    const sameLine = simple.map((statement) => ({ ...statement, line }));
    if (!header) return sameLine.forEach((statement) => statements.push(statement));
    const body: Statement[] = sameLine.length > 0 ? sameLine : block(depth + 1);
    addClause({ ...header, line, body }, statements);
    if (body.length === 0) {
      const reason = `this "${header.kind}" is empty. Put "pass" in it, or remove an extra "end" before it`;
      throw new SourceError(reason, line);
    }
  }

  return block(0);
}

function addClause(clause: Clause, statements: Statement[]): void {
  const { kind, line } = clause;
  const follows = FOLLOWS[kind];
  if (!follows) return void statements.push({ kind: 'block', clauses: [clause], line });
  const last = statements.at(-1);
  const clauses = last?.kind === 'block' ? last.clauses : undefined;
  if (
    !clauses ||
    !follows.includes(clauses.at(-1)!.kind) ||
    (kind === 'finally' && clauses[0].kind !== 'try')
  ) {
    throw new SourceError(
      `this "${kind}" continues no block. Look for a missing or extra "end" before it`,
      line,
    );
  }
  clauses.push(clause);
}

function checkComplete(statement: Statement): void {
  if (statement.kind === 'block' && statement.clauses[0].kind === 'try' && statement.clauses.length === 1) {
    throw new SourceError('this "try" has no "except" or "finally"', statement.line);
  }
}

function output({ text, line }: Piece, delimiters: Delimiters): Statement {
  const parts = splitInline(text, line, delimiters);
  return {
    kind: 'output',
    parts: parts.map((part) => (typeof part === 'string' ? part : inline(part))),
    line,
  };
}

function inline({ code, line }: Inline): Interpolation {
  const raw = code.startsWith('!');
  const python = code.slice(Number(raw)).trim();
  if (python === '') throw new SourceError('an expression is empty', line);
  return { value: fromLine(line, () => parseExpression(python)), raw, line };
}

/** Rewrites the older `include name a=b` and `rebase name` as calls. */
function withCalls(code: string): string {
  const [, keyword, name, args] = /^(include|rebase)\s+([^\s(=]\S*)(.*)$/s.exec(code) ?? [];
  return keyword ? `${keyword}(${JSON.stringify(name)},${args})` : code;
}

/** A bare `include` stands for `{{!base}}`. */
function printBase(line: number): Statement {
  return { kind: 'output', parts: [{ value: { kind: 'name', name: 'base' }, raw: true, line }], line };
}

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
