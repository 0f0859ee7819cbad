// Writes JavaScript for a template's statements.
import { type Expression, SourceError } from '../python/syntax/ast.js';
import { type Clause, fromLine, type Interpolation, type Statement } from '../parser/parse.js';
import { assignment, expression, pythonFunction, test } from './expressions.js';
import { quote, type Scope } from './scope.js';

/** Where a statement stands. */
interface Place {
  readonly scope: Scope;
  /** The label that `break` leaves. It is around the loop and its `else`. */
  readonly loop?: string;
  /** The variable with the exception that a bare `raise` throws again. */
  readonly caught?: string;
}

type ClauseOf<Kind> = Clause & { kind: Kind };

export function statements(body: readonly Statement[], place: Place): string {
  return body
    .map((node) => {
      if (node.kind === 'output') return output(node.parts, place.scope);
      if (node.kind === 'block') return block(node.clauses, place);
      return `line=${node.line};${fromLine(node.line, () => simple(node, place))}\n`;
    })
    .join('');
}

/** As in Bottle, a run of text is evaluated in full before any of it is written. */
function output(parts: readonly (string | Interpolation)[], scope: Scope): string {
  const pieces = parts.map((part) => {
    if (typeof part === 'string') return quote(part);
    const value = fromLine(part.line, () => expression(part.value, scope));
    return `(line=${part.line},${part.raw ? 'raw' : 'escaped'}(${value}))`;
  });
  return pieces.length > 0 ? `page.write(${pieces.join('+')});\n` : '';
}

function simple(node: Exclude<Statement, { kind: 'output' | 'block' }>, place: Place): string {
  const { scope, loop, caught } = place;
  const code = (value: Expression) => expression(value, scope);
  switch (node.kind) {
    case 'expression':
      return `${code(node.value)};`;
    case 'assign': {
      if (node.targets.length === 1) return assignment(node.targets[0]!, code(node.value), scope);
      const held = scope.temporary();
      return `${held}=${code(node.value)};${node.targets.map((target) => assignment(target, held, scope)).join('')}`;
    }
    case 'update':
      return update(
        node.target,
        (old) => `py.update(${quote(node.operator)},${old},${code(node.value)})`,
        scope,
      );
    case 'delete':
      return node.targets.map((target) => removal(target, scope)).join('');
    case 'break':
    case 'continue':
      if (!loop) throw new SourceError(`"${node.kind}" is outside a loop`);
      return node.kind === 'break' ? `break ${loop};` : 'continue;';
    case 'return':
      if (scope.kind !== 'function') throw new SourceError('"return" is outside a function');
      return `return ${code(node.value)};`;
    case 'raise':
      return `throw ${node.value ? `py.toRaise(${code(node.value)})` : (caught ?? 'py.nothingToRaise()')};`;
    case 'assert':
      return `if(!${test(node.test, scope)})throw py.failedAssertion([${node.message ? code(node.message) : ''}]);`;
    case 'import':
      return node.modules
        .map(({ name, alias }) => {
          const module = `frame.importModule(${quote(name)})`;
          if (alias) return `${scope.write(alias, module)};`;
          const top = name.split('.')[0]!;
          return `${module};${scope.write(top, `frame.importModule(${quote(top)})`)};`;
        })
        .join('');
    case 'from':
      if (node.names === '*') return `frame.importAll(${quote(node.module)});`;
      return node.names
        .map(
          ({ name, alias }) =>
            `${scope.write(alias ?? name, `frame.importName(${quote(node.module)},${quote(name)})`)};`,
        )
        .join('');
    case 'nonlocal':
      for (const name of node.names) scope.checkNonlocal(name);
      return '';
    case 'global':
    case 'pass':
      return '';
  }
}

function update(target: Expression, combine: (old: string) => string, scope: Scope): string {
  if (target.kind === 'name') return `${scope.write(target.name, combine(scope.read(target.name)))};`;
  if (target.kind !== 'attribute' && target.kind !== 'subscript')
    throw new SourceError('this cannot be updated');
  const [object, key] = [scope.temporary(), scope.temporary()];
  const [access, keyCode] =
    target.kind === 'attribute'
      ? ['Attribute', quote(target.name)]
      : ['Item', expression(target.index, scope)];
  const value = combine(`py.get${access}(${object},${key})`);
  return `${object}=${expression(target.object, scope)};${key}=${keyCode};py.set${access}(${object},${key},${value});`;
}

function removal(target: Expression, scope: Scope): string {
  switch (target.kind) {
    case 'name':
      return `${scope.remove(target.name)};`;
    case 'subscript':
      return `py.deleteItem(${expression(target.object, scope)},${expression(target.index, scope)});`;
    case 'attribute':
      return `py.deleteAttribute(${expression(target.object, scope)},${quote(target.name)});`;
    case 'tuple':
    case 'list':
      return target.items.map((item) => removal(item, scope)).join('');
    default:
      throw new SourceError('this cannot be deleted');
  }
}

function block(clauses: readonly [Clause, ...Clause[]], place: Place): string {
  const [first] = clauses;
  switch (first.kind) {
    case 'def':
      return definition(first, place.scope);
    case 'try':
      return attempt(clauses, place);
    case 'for':
    case 'while':
      return loop(first, clauses[1], place);
    default:
      return branches(clauses, place);
  }
}

/** A header's code, which first notes its line. */
function headed({ line }: Clause, write: () => string): string {
  return `(line=${line},${fromLine(line, write)})`;
}

/** Flat rather than `else if`, which nests, so that a long chain of `elif` does not exhaust the stack. */
function branches(clauses: readonly Clause[], place: Place): string {
  const label = place.scope.uniqueName();
  const all = clauses.map((clause) => {
    const guard = 'test' in clause ? `if${headed(clause, () => test(clause.test, place.scope))}` : '';
    return `${guard}{${statements(clause.body, place)}break ${label}}`;
  });
  return `${label}:{${all.join('')}}`;
}

function loop(clause: Clause, otherwise: Clause | undefined, place: Place): string {
  const { scope } = place;
  const label = scope.uniqueName();
  let head: string;
  if (clause.kind === 'for') {
    const item = scope.uniqueName();
    const items = headed(clause, () => `py.iterate(${expression(clause.iterable, scope)})`);
    const binding = fromLine(clause.line, () => assignment(clause.target, item, scope));
    head = `for(const ${item} of ${items}){line=${clause.line};${binding}`;
  } else {
    head = `while${headed(clause, () => test((clause as ClauseOf<'while'>).test, scope))}{`;
  }
  const body = statements(clause.body, { ...place, loop: label });
  return `${label}:{${head}${body}line=${clause.line}}${statements(otherwise?.body ?? [], place)}}`;
}

function attempt(clauses: readonly Clause[], place: Place): string {
  const { scope } = place;
  const bodyOf = (kind: Clause['kind']) =>
    statements(clauses.find((c) => c.kind === kind)?.body ?? [], place);
  const [label, caught] = [scope.uniqueName(), scope.uniqueName()];
  const body = bodyOf('try');
  const handlers = clauses.map((clause) => {
    if (clause.kind !== 'except') return '';
    const { type, name } = clause;
    const guard = headed(clause, () => `py.catches(${caught}${type ? `,[${expression(type, scope)}]` : ''})`);
    const binding = name ? `${scope.write(name, `py.toException(${caught})`)};` : '';
    return `if${guard}{${binding}${statements(clause.body, { ...place, caught })}break ${label}}`;
  });
  const handling = `catch(${caught}){${caught}=frame.locate(${caught},line);${handlers.join('')}throw ${caught}}`;
  const whole = `${label}:{try{${body}}${handling}${bodyOf('else')}}`;
  if (clauses.at(-1)!.kind !== 'finally') return whole;
  return `try{${whole}}catch(e){throw frame.locate(e,line)}finally{${bodyOf('finally')}}`;
}

function definition({ name, parameters, body, line }: ClauseOf<'def'>, scope: Scope): string {
  const writeBody = (inner: Scope) => {
    inner.addLocalsOf(body);
    return statements(body, { scope: inner });
  };
  const value = fromLine(line, () => pythonFunction(name, parameters, scope, writeBody));
  return `line=${line};${scope.write(name, value)};`;
}
