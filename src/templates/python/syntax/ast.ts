// The part of Python that templates may use, as a syntax tree.

export type Expression =
  | { kind: 'constant'; value: null | boolean | number | bigint | string }
  | { kind: 'bytes'; latin1: string }
  | { kind: 'name'; name: string }
  | { kind: 'joined'; parts: Expression[] }
  | { kind: 'formatted'; value: Expression; conversion: string; spec: Expression }
  | { kind: 'list' | 'tuple' | 'set'; items: Expression[] }
  | { kind: 'dict'; entries: DictEntry[] }
  | { kind: 'starred'; value: Expression }
  | { kind: 'attribute'; object: Expression; name: string }
  | { kind: 'subscript'; object: Expression; index: Expression }
  | { kind: 'slice'; start: Expression; stop: Expression; step: Expression }
  | { kind: 'unary'; operator: string; operand: Expression }
  | { kind: 'binary'; operator: string; left: Expression; right: Expression }
  | { kind: 'logical'; operator: 'and' | 'or'; operands: Expression[] }
  | { kind: 'compare'; operators: string[]; operands: Expression[] }
  | { kind: 'conditional'; test: Expression; whenTrue: Expression; whenFalse: Expression }
  | { kind: 'named'; name: string; value: Expression }
  | { kind: 'lambda'; parameters: Parameter[]; body: Expression }
  | { kind: 'yield'; value: Expression; delegates: boolean }
  | Call
  | Comprehension;

export interface Call {
  kind: 'call';
  callee: Expression;
  args: Expression[];
  /** One without a name is `**value`. */
  keywords: { name: string | undefined; value: Expression }[];
}

/** One without a key is `**value`. */
export interface DictEntry {
  key: Expression | undefined;
  value: Expression;
}

export interface Comprehension {
  kind: 'comprehension';
  makes: 'list' | 'set' | 'dict' | 'generator';
  /** For a dict, the tuple of key and value. */
  element: Expression;
  loops: { target: Expression; iterable: Expression; conditions: Expression[] }[];
}

export interface Parameter {
  name: string;
  role: 'positional' | 'rest' | 'keyword' | 'keywords';
  fallback: Expression | undefined;
}

export interface Alias {
  name: string;
  alias: string | undefined;
}

export type SimpleStatement =
  | { kind: 'expression' | 'return'; value: Expression }
  | { kind: 'assign'; targets: Expression[]; value: Expression }
  | { kind: 'update'; target: Expression; operator: string; value: Expression }
  | { kind: 'delete'; targets: Expression[] }
  | { kind: 'pass' | 'break' | 'continue' }
  | { kind: 'raise'; value: Expression | undefined }
  | { kind: 'assert'; test: Expression; message: Expression | undefined }
  | { kind: 'global' | 'nonlocal'; names: string[] }
  | { kind: 'import'; modules: Alias[] }
  | { kind: 'from'; module: string; names: Alias[] | '*' };

/** What stands before the colon of a block. */
export type Header =
  | { kind: 'if' | 'elif' | 'while'; test: Expression }
  | { kind: 'for'; target: Expression; iterable: Expression }
  | { kind: 'def'; name: string; parameters: Parameter[] }
  | { kind: 'except'; type: Expression | undefined; name: string | undefined }
  | { kind: 'try' | 'else' | 'finally' };

/** One logical line: a header, simple statements, or both as in `if x: y`. */
export interface Line {
  header: Header | undefined;
  statements: SimpleStatement[];
}

export const NONE: Expression = { kind: 'constant', value: null };

/** Source that is not Python, or not of the subset. */
export class SourceError extends Error {
  constructor(
    message: string,
    /** Counted from 1, in whatever text the thrower was given. */
    readonly line = 1,
  ) {
    super(message);
  }
}

export const CR_ALONE = 'a line ends in CR alone. Save the file with LF or CRLF';
