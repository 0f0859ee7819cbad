// Runs @lezer/python over one line of code, and steers around the places where it departs from Python.
import { parser } from '@lezer/python';
import { SourceError } from './ast.js';
import { endOfString } from './strings.js';

export interface Node {
  readonly type: string;
  readonly text: string;
  readonly children: Node[];
}

const strictParser = parser.configure({ strict: true });
/** Keeps every recursion over a tree, and the JavaScript made from it, well inside the stack. */
const MAX_DEPTH = 400;

const STRING_START = /(?:(?<![\w\xa1-\uffff])[bfru]{1,2})?["']/gi;
const ENDS_IN_POINT = /(?<![\w.\xa1-\uffff])\d[\d_]*\.(?!\d)/g;
const PRINT_AS_NAME = /\bprint\b(?! +(?!(?:and|else|for|if|in|is|not|or)\b)(?:\w|$))/g;

/** The statements of `code`. `ending` completes it for the parser, and stays out of messages. */
export function parseTree(code: string, ending = ''): Node[] {
  const { text, masked } = prepare(code + ending);
  const written = text.slice(0, text.length - ending.length);
  let cursor: ReturnType<ReturnType<typeof parser.parse>['cursor']>;
  try {
    cursor = strictParser.parse(`${masked}\n`).cursor();
  } catch (error) {
    const position = Number(/\d+$/.exec((error as Error).message)?.[0] ?? 0);
    throw invalidSyntax(written, position);
  }
  const read = (depth: number): Node => {
    if (depth > MAX_DEPTH) throw new SourceError('the expression is too deeply nested');
    if (cursor.type.isError) throw invalidSyntax(written, cursor.from);
    const node: Node = { type: cursor.name, text: text.slice(cursor.from, cursor.to), children: [] };
    if (!cursor.firstChild()) return node;
    do if (cursor.name !== 'Comment') node.children.push(read(depth + 1));
    while (cursor.nextSibling());
    cursor.parent();
    return node;
  };
  return read(0).children;
}

function invalidSyntax(text: string, position: number): SourceError {
  if (/\r(?!\n)/.test(text)) return new SourceError('a line ends in CR alone. Save the file with LF or CRLF');
  const near = text.slice(position, position + 30).split('\n')[0]!;
  const where = near.trim() ? `at ${JSON.stringify(near.trim())}` : 'at the end of the code';
  return new SourceError(`invalid syntax ${where}`, text.slice(0, position).split('\n').length);
}

/**
 * The grammar rejects `1.`, a variable called `print`, and some format specs, such as `f"{x:=5}"`. So `1.` becomes
 * `1.0`, and the parser sees `masked`, in which that name and each string have a stand-in of the same length.
 */
function prepare(code: string): { text: string; masked: string } {
  let text = '';
  let masked = '';
  let quote = '"';
  for (let position = 0; position < code.length;) {
    STRING_START.lastIndex = position;
    const start = STRING_START.exec(code);
    const between = code.slice(position, start?.index).replace(ENDS_IN_POINT, '$&0');
    text += between;
    masked += between.replace(PRINT_AS_NAME, 'named');
    if (!start) break;
    position = endOfString(code, start.index + start[0].length - 1);
    if (position < 0) throw new SourceError('a string is not closed');
    // Alternating keeps two adjacent strings from reading as a triple quote.
    quote = quote === '"' ? "'" : '"';
    text += code.slice(start.index, position);
    masked += quote + ' '.repeat(position - start.index - 2) + quote;
  }
  return { text, masked };
}

/** Splits at each separator. A trailing one makes no empty group. */
export function splitAt(nodes: readonly Node[], separator: string): Node[][] {
  const groups: Node[][] = [[]];
  for (const node of nodes) {
    if (node.type === separator) groups.push([]);
    else groups.at(-1)!.push(node);
  }
  if (groups.at(-1)!.length === 0) groups.pop();
  return groups;
}

export function unsupported(what: string): SourceError {
  return new SourceError(
    `${what} is outside the Python subset of templates. Move that code into the handler or a helper function`,
  );
}
