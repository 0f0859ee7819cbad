// Turns the parser's nodes for expressions into the syntax tree.
import { type Call, type Comprehension, type Expression, NONE, type Parameter, SourceError } from './ast.js';
import { condition, isCondition } from './conditions.js';
import { stringLiteral } from './strings.js';
import { type Node, parseTree, splitAt, unsupported } from './tree.js';

/** Parses the one expression in `code`, which may be a tuple or a generator without its parentheses. */
export function parseExpression(code: string): Expression {
  const [statement, ...others] = parseTree(`(${code}`, ')');
  const [node, ...rest] = statement!.children;
  const isWhole = statement!.type === 'ExpressionStatement' && others.length + rest.length === 0;
  if (!isWhole || !/^(?:Parenthesized|Tuple|Comprehension)Expression$/.test(node!.type)) {
    throw new SourceError('the parentheses do not match');
  }
  return expression(node!);
}

export function expression(node: Node): Expression {
  if (isCondition(node)) return condition(node, expression);
  const { type, text, children } = node;
  const child = (index: number) => expression(children.at(index)!);
  const inside = children.slice(1, -1);
  switch (type) {
    case 'VariableName':
      return { kind: 'name', name: identifier(node) };
    case 'None':
      return NONE;
    case 'Boolean':
      return { kind: 'constant', value: text === 'True' };
    case 'Number':
      return { kind: 'constant', value: numberOf(text) };
    case 'String':
      return stringLiteral(text, parseExpression);
    case 'ContinuedString':
      return concatenation(children.map(expression));
    case 'ParenthesizedExpression':
      return expressions(inside);
    case 'TupleExpression':
      return { kind: 'tuple', items: items(inside) };
    case 'ArrayExpression':
      return { kind: 'list', items: items(inside) };
    case 'SetExpression':
      return { kind: 'set', items: items(inside) };
    case 'DictionaryExpression':
      return { kind: 'dict', entries: splitAt(inside, ',').map(dictEntry) };
    case 'ComprehensionExpression':
      return comprehension('generator', inside);
    case 'ArrayComprehensionExpression':
      return comprehension('list', inside);
    case 'SetComprehensionExpression':
      return comprehension('set', inside);
    case 'DictionaryComprehensionExpression':
      return comprehension('dict', inside);
    case 'UnaryExpression':
      return { kind: 'unary', operator: children[0]!.text, operand: child(1) };
    case 'BinaryExpression':
      return { kind: 'binary', operator: children[1]!.text, left: child(0), right: child(2) };
    case 'ConditionalExpression':
      return { kind: 'conditional', whenTrue: child(0), test: child(2), whenFalse: child(4) };
    case 'NamedExpression':
      return { kind: 'named', name: identifier(children[0]!), value: child(2) };
    case 'LambdaExpression':
      return { kind: 'lambda', parameters: parameters(children[1]!.children), body: child(-1) };
    case 'CallExpression':
      return call(child(0), children[1]!.children.slice(1, -1));
    case 'MemberExpression':
      return children[1]!.type === '.'
        ? { kind: 'attribute', object: child(0), name: children[2]!.text }
        : { kind: 'subscript', object: child(0), index: expressions(children[1]!.children.slice(1, -1)) };
    case 'Slice':
      return slice(children);
    case 'YieldExpression':
    case 'YieldStatement': {
      const delegates = children[1]!.type === 'from';
      return { kind: 'yield', value: expressions(children.slice(delegates ? 2 : 1)), delegates };
    }
    default:
      throw unsupported(`"${(children[0] ?? node).text.slice(0, 20)}"`);
  }
}

/** One expression or, if there is a comma, a tuple. */
export function expressions(nodes: Node[]): Expression {
  const all = items(nodes);
  return nodes.some(({ type }) => type === ',') ? { kind: 'tuple', items: all } : all[0]!;
}

export function items(nodes: Node[]): Expression[] {
  return splitAt(nodes, ',').map(item);
}

function item([first, second]: Node[]): Expression {
  return first!.type === '*' ? { kind: 'starred', value: expression(second!) } : expression(first!);
}

/** The grammar takes any character past ASCII for a letter, typographic quotes too. */
export function identifier({ text }: Node): string {
  if (/^[\p{XID_Start}_]\p{XID_Continue}*$/u.test(text)) return text.normalize('NFKC');
  throw new SourceError(`${JSON.stringify(text.slice(0, 30))} is not a valid name`);
}

function numberOf(text: string): number | bigint {
  const digits = text.replaceAll('_', '');
  if (/j$/i.test(digits)) throw unsupported('A complex number');
  if (/^0+[1-9]\d*$/.test(digits))
    throw new SourceError('an integer cannot start with 0. For octal, write 0o');
  const value = Number(digits);
  if (Number.isNaN(value) || digits.length > 4300) throw new SourceError('a number is malformed or too long');
  return Number.isSafeInteger(value) || /^\d*[.e]/i.test(digits) ? value : BigInt(digits);
}

function concatenation(parts: Expression[]): Expression {
  const bytes = parts.filter((part) => part.kind === 'bytes');
  if (bytes.length === 0) return { kind: 'joined', parts };
  if (bytes.length < parts.length) throw new SourceError('bytes and text cannot be joined');
  return { kind: 'bytes', latin1: bytes.map(({ latin1 }) => latin1).join('') };
}

function dictEntry(nodes: Node[]) {
  return {
    key: nodes[0]!.type === '**' ? undefined : expression(nodes[0]!),
    value: expression(nodes.at(-1)!),
  };
}

function slice(nodes: Node[]): Expression {
  const [start = NONE, stop = NONE, step = NONE] = splitAt(nodes, ':').map(
    ([node]) => node && expression(node),
  );
  return { kind: 'slice', start, stop, step };
}

function comprehension(makes: Comprehension['makes'], nodes: Node[]): Expression {
  if (nodes.some(({ type }) => type === 'async')) throw unsupported('"async"');
  const [head, ...clauses] = splitAt(nodes, 'for');
  if (head![0]!.type.startsWith('*')) throw new SourceError('a comprehension cannot unpack its element');
  const loops = clauses.map((clause) => {
    const [target, rest] = splitAt(clause, 'in');
    const [iterable, ...conditions] = splitAt(rest!, 'if').map(item);
    return { target: expressions(target!), iterable: iterable!, conditions };
  });
  const element: Expression =
    makes === 'dict' ? { kind: 'tuple', items: splitAt(head!, ':').map(item) } : item(head!);
  return { kind: 'comprehension', makes, element, loops };
}

function call(callee: Expression, nodes: Node[]): Call {
  const result: Call = { kind: 'call', callee, args: [], keywords: [] };
  if (nodes.some(({ type }) => type === 'for')) {
    if (nodes[1]!.type !== 'for' || hasFurtherArgument(nodes)) {
      throw new SourceError('a generator needs its own parentheses beside other arguments');
    }
    return { ...result, args: [comprehension('generator', nodes)] };
  }
  const names = new Set<string>();
  for (const group of splitAt(nodes, ',')) {
    const value = () => expression(group.at(-1)!);
    if (group[0]!.type === '**') result.keywords.push({ name: undefined, value: value() });
    else if (group[1]?.type !== 'AssignOp') {
      if (result.keywords.length > 0 && group[0]!.type !== '*') {
        throw new SourceError('a positional argument follows a keyword argument');
      }
      result.args.push(item(group));
    } else {
      const name = identifier(group[0]!);
      if (group[1].text === ':=') result.args.push({ kind: 'named', name, value: value() });
      else if (names.has(name)) throw new SourceError(`the keyword argument "${name}" is repeated`);
      else result.keywords.push({ name, value: value() });
      names.add(name);
    }
  }
  return result;
}

/** The commas of a generator all stand between `for` and `in`. */
function hasFurtherArgument(nodes: Node[]): boolean {
  const marks = nodes.filter(({ type }) => type === 'for' || type === 'in' || type === ',');
  return marks.some(({ type }, index) => type === ',' && marks[index - 1]?.type === 'in');
}

export function parameters(nodes: Node[]): Parameter[] {
  const result: Parameter[] = [];
  const names = new Set<string>();
  let plainRole: Parameter['role'] = 'positional';
  for (const group of splitAt(nodes, ',')) {
    const marker = group[0]?.type;
    if (result.at(-1)?.role === 'keywords' || (marker === '*' && plainRole === 'keyword')) {
      throw new SourceError('the parameters are out of order');
    }
    const role = marker === '*' ? 'rest' : marker === '**' ? 'keywords' : plainRole;
    if (marker === '*') plainRole = 'keyword';
    const nameNode = group.find(({ type }) => type === 'VariableName');
    if (!nameNode) continue;
    const name = identifier(nameNode);
    const fallback = group.at(-2)?.type === 'AssignOp' ? expression(group.at(-1)!) : undefined;
    if (names.has(name)) throw new SourceError(`the parameter "${name}" is repeated`);
    if (role === 'positional' && !fallback && result.at(-1)?.fallback) {
      throw new SourceError(`the parameter "${name}" needs a default, as the one before it has`);
    }
    names.add(name);
    result.push({ name, role, fallback });
  }
  return result;
}
