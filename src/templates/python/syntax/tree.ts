// Runs @lezer/python over one line of code.
import { parser } from '@lezer/python';
import { CR_ALONE, SourceError } from './ast.js';
import { respell } from './respell.js';

export interface Node {
  readonly type: string;
  readonly text: string;
  readonly children: Node[];
}

const strictParser = parser.configure({ strict: true });
/** Keeps every recursion over a tree, and the JavaScript made from it, well inside the stack. */
const MAX_DEPTH = 400;

/** The statements of `code`. `ending` completes it for the parser, and stays out of messages. */
export function parseTree(code: string, ending = ''): Node[] {
  const { text, masked } = respell(code + ending);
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
  if (/\r(?!\n)/.test(text)) return new SourceError(CR_ALONE);
  const near = text.slice(position, position + 30).split('\n')[0]!;
  const where = near.trim() ? `at ${JSON.stringify(near.trim())}` : 'at the end of the code';
  return new SourceError(`invalid syntax ${where}`, text.slice(0, position).split('\n').length);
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
