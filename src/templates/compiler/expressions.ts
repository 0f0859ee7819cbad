// Writes JavaScript for Python's expressions. The code sees `py` (the runtime), `frame`, `vars` and `line`.
import {
  type Call,
  type Comprehension,
  type Expression,
  type Parameter,
  SourceError,
} from '../python/syntax/ast.js';
import { unsupported } from '../python/syntax/tree.js';
import { namesIn, quote, Scope } from './scope.js';

const ARITHMETIC: Record<string, string> = { '+': 'add', '-': 'subtract', '*': 'multiply', '%': 'modulo' };

const COMPARISONS: Record<string, (left: string, right: string) => string> = {
  '==': (left, right) => `py.equals(${left},${right})`,
  '!=': (left, right) => `!py.equals(${left},${right})`,
  is: (left, right) => `py.isSame(${left},${right})`,
  'is not': (left, right) => `!py.isSame(${left},${right})`,
  in: (left, right) => `py.isIn(${left},${right})`,
  'not in': (left, right) => `!py.isIn(${left},${right})`,
};

const RUNS_CODE = new Set(['eval', 'exec', 'execfile', '__import__']);
const MAX_LOOPS = 20;

export function expression(node: Expression, scope: Scope): string {
  const code = (child: Expression) => expression(child, scope);
  switch (node.kind) {
    case 'constant':
      if (typeof node.value === 'string') return quote(node.value);
      return typeof node.value === 'bigint' ? `${node.value}n` : String(node.value);
    case 'bytes':
      return `py.bytes(${quote(node.latin1)})`;
    case 'name':
      return scope.read(node.name);
    case 'joined':
      return `(${node.parts.map(code).join('+')})`;
    case 'formatted':
      return `py.format(py.convert(${code(node.value)},${quote(node.conversion)}),${code(node.spec)})`;
    case 'list':
      return array(node.items, scope);
    case 'tuple':
      return `py.tuple(${array(node.items, scope)})`;
    case 'set':
      return `py.set(${array(node.items, scope)})`;
    case 'dict': {
      const entries = node.entries.map(({ key, value }) =>
        key ? `[${code(key)},${code(value)}]` : `...py.requireMapping(${code(value)})`,
      );
      return `py.dict([${entries.join()}])`;
    }
    case 'starred':
      throw new SourceError('"*" cannot unpack here');
    case 'attribute':
      return `py.getAttribute(${code(node.object)},${quote(node.name)})`;
    case 'subscript':
      return `py.getItem(${code(node.object)},${code(node.index)})`;
    case 'slice':
      return `py.slice(${code(node.start)},${code(node.stop)},${code(node.step)})`;
    case 'unary':
      if (node.operator === 'not') return `!${test(node.operand, scope)}`;
      return `py.unary(${quote(node.operator)},${code(node.operand)})`;
    case 'binary':
      return Object.hasOwn(ARITHMETIC, node.operator)
        ? `py.${ARITHMETIC[node.operator]}(${code(node.left)},${code(node.right)})`
        : `py.operate(${quote(node.operator)},${code(node.left)},${code(node.right)})`;
    case 'logical': {
      const value = scope.temporary();
      const tests = node.operands.map((operand, index) =>
        index < node.operands.length - 1
          ? `py.isTrue(${value}=${code(operand)})`
          : `(${value}=${code(operand)})`,
      );
      return `(${tests.join(node.operator === 'and' ? '&&' : '||')},${value})`;
    }
    case 'compare':
      return comparison(node.operators, node.operands.map(code), scope);
    case 'conditional':
      return `(${test(node.test, scope)}?${code(node.whenTrue)}:${code(node.whenFalse)})`;
    case 'named': {
      const { owner } = scope;
      if (owner.kind === 'function') owner.addLocal(node.name);
      return `(${owner.write(node.name, code(node.value))},${owner.read(node.name)})`;
    }
    case 'lambda':
      return pythonFunction(
        '<lambda>',
        node.parameters,
        scope,
        (inner) => `return ${expression(node.body, inner)}`,
      );
    case 'yield':
      if (scope.kind !== 'function') throw new SourceError('"yield" is outside a function');
      scope.yields = true;
      return node.delegates ? `(yield*py.iterate(${code(node.value)}))` : `(yield ${code(node.value)})`;
    case 'call':
      return call(node, scope);
    case 'comprehension':
      return comprehension(node, scope);
  }
}

/** The expression's truth, as a JavaScript boolean. */
export function test(node: Expression, scope: Scope): string {
  if (node.kind === 'logical') {
    return `(${node.operands.map((operand) => test(operand, scope)).join(node.operator === 'and' ? '&&' : '||')})`;
  }
  const isBoolean = node.kind === 'compare' || (node.kind === 'unary' && node.operator === 'not');
  return isBoolean ? expression(node, scope) : `py.isTrue(${expression(node, scope)})`;
}

/** Statements that bind a target to a value. The value's code runs first, and once. */
export function assignment(target: Expression, value: string, scope: Scope): string {
  if (target.kind === 'name') return `${scope.write(target.name, value)};`;
  const held = scope.temporary();
  if (target.kind === 'attribute') {
    return `${held}=${value};py.setAttribute(${expression(target.object, scope)},${quote(target.name)},${held});`;
  }
  if (target.kind === 'subscript') {
    return `${held}=${value};py.setItem(${expression(target.object, scope)},${expression(target.index, scope)},${held});`;
  }
  if (target.kind !== 'tuple' && target.kind !== 'list') throw new SourceError('this cannot be assigned to');
  const star = target.items.findIndex(({ kind }) => kind === 'starred');
  const parts = target.items.map((item, index) =>
    assignment(item.kind === 'starred' && index === star ? item.value : item, `${held}[${index}]`, scope),
  );
  return `${held}=py.unpack(${value},${parts.length},${star});${parts.join('')}`;
}

/** A `def` or a lambda. It has a `line` of its own, since it may be called from another template. */
export function pythonFunction(
  name: string,
  parameters: readonly Parameter[],
  scope: Scope,
  writeBody: (inner: Scope) => string,
): string {
  const inner = new Scope('function', scope);
  const signature = parameters.map(({ name, role, fallback }) => {
    inner.addLocal(name);
    return `{name:${quote(name)},role:${quote(role)}${fallback ? `,fallback:${expression(fallback, scope)}` : ''}}`;
  });
  const bindings = parameters.map(({ name }, index) => `${inner.write(name, `args[${index}]`)};`).join('');
  const body = writeBody(inner);
  const located = `let line=start;${inner.declarations()}try{${bindings}${body}}catch(e){throw frame.locate(e,line)}`;
  const run = inner.yields ? `py.generator(function*(){${located}}())` : `{${located}}`;
  return `py.define(${quote(name)},[${signature.join()}],(start=>args=>${run})(line))`;
}

function array(items: readonly Expression[], scope: Scope): string {
  const all = items.map((item) =>
    item.kind === 'starred' ? `...py.toList(${expression(item.value, scope)})` : expression(item, scope),
  );
  return `[${all.join()}]`;
}

function comparison(operators: readonly string[], operands: readonly string[], scope: Scope): string {
  let left = operands[0]!;
  const links = operators.map((operator, index) => {
    const held = index < operators.length - 1 ? scope.temporary() : undefined;
    const right = held ? `${held}=${operands[index + 1]}` : operands[index + 1]!;
    const link = COMPARISONS[operator]?.(left, right) ?? `py.isOrdered(${quote(operator)},${left},${right})`;
    left = held!;
    return link;
  });
  return `(${links.join('&&')})`;
}

function call({ callee, args, keywords }: Call, scope: Scope): string {
  if (callee.kind === 'name' && !scope.variable(callee.name)) {
    if (RUNS_CODE.has(callee.name)) throw unsupported(`"${callee.name}"`);
    if (args.length + keywords.length === 0) {
      if (callee.name === 'globals') return 'vars';
      if (callee.name === 'locals' || callee.name === 'vars') return scope.snapshot();
      if (callee.name === 'dir') return `py.toList(${scope.snapshot()}).sort()`;
    }
  }
  const head =
    callee.kind === 'attribute'
      ? `py.callMethod(${expression(callee.object, scope)},${quote(callee.name)}`
      : `py.call(${expression(callee, scope)}`;
  const positional = array(args, scope);
  const named = keywords.map(({ name, value }) =>
    name
      ? `[${quote(name)},${expression(value, scope)}]`
      : `...py.requireMapping(${expression(value, scope)})`,
  );
  return `${head},${positional}${named.length > 0 ? `,py.keywords([${named.join()}])` : ''})`;
}

function comprehension({ makes, element, loops }: Comprehension, scope: Scope): string {
  if (loops.length > MAX_LOOPS) throw new SourceError('a comprehension has too many loops');
  // Python evaluates the first iterable at once, and in the enclosing scope.
  const first = `py.iterate(${expression(loops[0]!.iterable, scope)})`;
  const inner = new Scope('comprehension', scope);
  for (const name of loops.flatMap(({ target }) => namesIn(target))) inner.addLocal(name);
  const heads = loops.map(({ target, iterable, conditions }, index) => {
    const source = index === 0 ? 'first' : `py.iterate(${expression(iterable, inner)})`;
    const item = inner.uniqueName();
    const binding = assignment(target, item, inner);
    const filters = conditions.map((condition) => `if(!${test(condition, inner)})continue;`);
    return `for(const ${item} of ${source}){${binding}${filters.join('')}`;
  });
  const value = expression(element, inner);
  const loop = (step: string) => inner.declarations() + heads.join('') + step + '}'.repeat(loops.length);
  if (makes === 'generator') return `py.generator(function*(first){${loop(`yield ${value}`)}}(${first}))`;
  const list = `(first=>{const list=[];${loop(`list.push(${value})`)}return list})(${first})`;
  return makes === 'list' ? list : `py.${makes}(${list})`;
}
