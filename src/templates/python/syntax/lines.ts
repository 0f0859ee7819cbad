// Parses one logical line. Blocks are the caller's business, since templates do not mark them by indentation.
import { type Alias, type Header, type Line, NONE, type SimpleStatement, SourceError } from './ast.js';
import { expression, expressions, identifier, items, parameters } from './expressions.js';
import { type Node, parseTree, splitAt, unsupported } from './tree.js';

/** What makes each header a whole statement, in place of its keyword. */
const STAND_INS: Record<string, string> = {
  if: 'if',
  elif: 'if',
  else: 'if 1',
  while: 'while',
  for: 'for',
  def: 'def',
  try: 'if 1',
  except: 'try: pass\nexcept',
  finally: 'if 1',
};

export function parseLine(code: string): Line {
  const word = /^(?:@|[\w\xa1-\uffff]*)/.exec(code)![0];
  if (word === '@') throw unsupported('A decorator');
  if (word === 'class' || word === 'with' || word === 'async') throw unsupported(`"${word}"`);
  if (word === 'match' && code.endsWith(':')) throw unsupported('"match"');
  // Python 2's print statement. The grammar knows it with one value only.
  if (/^print\s+[\w"'][^;]*$/.test(code)) return parseLine(`print(${code.slice(word.length)})`);
  if (!Object.hasOwn(STAND_INS, word))
    return { header: undefined, statements: parseTree(code).flatMap(simple) };

  const rest = code.slice(word.length);
  if (STAND_INS[word] === 'if 1' && !rest.trimStart().startsWith(':')) {
    throw new SourceError(`"${word}" must be followed by ":"`);
  }
  const opensBlock = code.endsWith(':');
  const { children } = parseCompleted(word, STAND_INS[word] + rest, opensBlock ? ' pass' : '');
  const statements = opensBlock ? [] : children.at(-1)!.children.slice(1).flatMap(simple);
  return { header: header(word, children.slice(word === 'except' ? 3 : 1, -1)), statements };
}

function parseCompleted(word: string, code: string, ending: string): Node {
  try {
    return parseTree(code, ending)[0]!;
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
    const hint = code.includes(':') ? '' : `: "${word}" needs a ":"`;
    throw new SourceError(error.message + hint, Math.max(1, error.line - Number(word === 'except')));
  }
}

function header(kind: string, nodes: Node[]): Header {
  switch (kind) {
    case 'if':
    case 'elif':
    case 'while':
      return { kind, test: expression(nodes[0]!) };
    case 'for': {
      const [target, iterable] = splitAt(nodes, 'in').map(expressions);
      return { kind, target: target!, iterable: iterable! };
    }
    case 'def':
      if (nodes[1]!.type !== 'ParamList') throw unsupported('A type parameter');
      return { kind, name: identifier(nodes[0]!), parameters: parameters(nodes[1]!.children.slice(1, -1)) };
    case 'except':
      return { kind, type: nodes[0] && expression(nodes[0]), name: nodes[2] && identifier(nodes[2]) };
    default:
      return { kind: kind as 'try' | 'else' | 'finally' };
  }
}

function simple(node: Node): SimpleStatement | SimpleStatement[] {
  const { type, children } = node;
  const keyword = children[0]?.type;
  const rest = children.slice(1);
  switch (type) {
    case ';':
      return [];
    case 'StatementGroup':
      return children.flatMap(simple);
    case 'ExpressionStatement':
      return { kind: 'expression', value: expressions(children) };
    case 'YieldStatement':
      return { kind: 'expression', value: expression(node) };
    case 'PrintStatement': {
      const callee = { kind: 'name', name: 'print' } as const;
      return { kind: 'expression', value: { kind: 'call', callee, args: items(rest), keywords: [] } };
    }
    case 'AssignStatement': {
      const withoutType = children.filter((child) => child.type !== 'TypeDef');
      const targets = splitAt(withoutType, 'AssignOp').map(expressions);
      return targets.length > 1 ? { kind: 'assign', value: targets.pop()!, targets } : { kind: 'pass' };
    }
    case 'UpdateStatement': {
      const [target, value] = splitAt(children, 'UpdateOp').map(expressions);
      const operator = children.find((child) => child.type === 'UpdateOp')!.text.slice(0, -1);
      return { kind: 'update', target: target!, operator, value: value! };
    }
    case 'DeleteStatement':
      return { kind: 'delete', targets: items(rest) };
    case 'PassStatement':
    case 'BreakStatement':
    case 'ContinueStatement':
      return { kind: keyword as 'pass' | 'break' | 'continue' };
    case 'ReturnStatement':
      return { kind: 'return', value: rest.length > 0 ? expressions(rest) : NONE };
    case 'RaiseStatement':
      if (rest[1]?.type === ',')
        throw new SourceError('write raise Error(message), not raise Error, message');
      return { kind: 'raise', value: rest[0] && expression(rest[0]) };
    case 'AssertStatement': {
      const [test, message] = items(rest);
      return { kind: 'assert', test: test!, message };
    }
    case 'ScopeStatement':
      return { kind: keyword as 'global' | 'nonlocal', names: aliases(rest).map(({ name }) => name) };
    case 'ImportStatement': {
      if (keyword === 'import') return { kind: 'import', modules: aliases(rest) };
      const [module, names] = splitAt(rest, 'import');
      return {
        kind: 'from',
        module: dotted(module!),
        names: names![0]!.type === '*' ? '*' : aliases(names!),
      };
    }
    default:
      throw unsupported(`"${node.text.slice(0, 20).trim()}"`);
  }
}

function aliases(nodes: Node[]): Alias[] {
  const bare = nodes.filter(({ type }) => type !== '(' && type !== ')');
  return splitAt(bare, ',').map((group) => {
    const [name, alias] = splitAt(group, 'as').map(dotted);
    return { name: name!, alias };
  });
}

function dotted(nodes: Node[]): string {
  return nodes.map((node) => (node.type === 'VariableName' ? identifier(node) : node.text)).join('');
}
