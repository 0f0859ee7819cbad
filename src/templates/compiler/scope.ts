// Python's rules for names. A template's top level keeps its variables in a Map, which `include` copies;
// functions and comprehensions keep theirs in JavaScript variables.
import { type Expression, SourceError } from '../python/syntax/ast.js';
import type { Statement } from '../parser/parse.js';

export const quote = (text: string): string => JSON.stringify(text);

export class Scope {
  /** Whether a `yield` was seen. */
  yields = false;

  private readonly locals = new Map<string, string>();
  private readonly globals = new Set<string>();
  private readonly temporaries: string[] = [];

  constructor(
    readonly kind: 'template' | 'function' | 'comprehension',
    readonly parent?: Scope,
    private readonly counter: { next: number } = parent?.counter ?? { next: 0 },
  ) {}

  /** A new JavaScript name. Users' own names never appear in generated code, except inside strings. */
  uniqueName(): string {
    return `v${this.counter.next++}`;
  }

  temporary(): string {
    const name = this.uniqueName();
    this.temporaries.push(name);
    return name;
  }

  addLocal(name: string): void {
    if (!this.locals.has(name)) this.locals.set(name, this.temporary());
  }

  /** Makes a local of each name that a function's body binds and does not declare as another scope's. */
  addLocalsOf(body: readonly Statement[]): void {
    const statements = body.flatMap(withNested);
    const outer = new Set<string>();
    for (const statement of statements) {
      if (statement.kind !== 'global' && statement.kind !== 'nonlocal') continue;
      for (const name of statement.names) {
        outer.add(name);
        if (statement.kind === 'global') this.globals.add(name);
      }
    }
    for (const name of statements.flatMap(namesBoundBy)) if (!outer.has(name)) this.addLocal(name);
  }

  declarations(): string {
    return this.temporaries.length > 0 ? `let ${this.temporaries.join()};` : '';
  }

  /** The JavaScript variable for a name, unless it is the template's. */
  variable(name: string): string | undefined {
    return this.globals.has(name) ? undefined : (this.locals.get(name) ?? this.parent?.variable(name));
  }

  /** The function or the template that the code is in. */
  get owner(): Scope {
    return this.kind === 'comprehension' ? this.parent!.owner : this;
  }

  // A variable holds `null` for None, and `undefined` while it is unbound.
  read(name: string): string {
    const variable = this.variable(name);
    return variable
      ? `(${variable}??py.noneIfBound(${variable},${quote(name)}))`
      : `(vars.get(${quote(name)})??frame.lookUp(${quote(name)}))`;
  }

  write(name: string, value: string): string {
    const variable = this.variable(name);
    return variable ? `${variable}=(${value})??null` : `vars.set(${quote(name)},${value})`;
  }

  remove(name: string): string {
    const variable = this.variable(name);
    return `${this.read(name)},${variable ? `${variable}=undefined` : `vars.delete(${quote(name)})`}`;
  }

  /** The code for `locals()`. */
  snapshot(): string {
    if (this.owner.kind === 'template') return 'vars';
    const pairs = [...this.owner.locals].map(([name, variable]) => `[${quote(name)},${variable}]`);
    return `py.boundLocals([${pairs.join()}])`;
  }

  checkNonlocal(name: string): void {
    if (!this.parent?.variable(name)) throw new SourceError(`no enclosing function has a variable "${name}"`);
  }
}

export function namesIn(target: Expression): string[] {
  if (target.kind === 'name') return [target.name];
  if (target.kind === 'starred') return namesIn(target.value);
  return target.kind === 'tuple' || target.kind === 'list' ? target.items.flatMap(namesIn) : [];
}

function withNested(statement: Statement): Statement[] {
  if (statement.kind !== 'block' || statement.clauses[0].kind === 'def') return [statement];
  return [statement, ...statement.clauses.flatMap(({ body }) => body.flatMap(withNested))];
}

function namesBoundBy(statement: Statement): string[] {
  switch (statement.kind) {
    case 'assign':
    case 'delete':
      return statement.targets.flatMap(namesIn);
    case 'update':
      return namesIn(statement.target);
    case 'import':
      return statement.modules.map(({ name, alias }) => alias ?? name.split('.')[0]!);
    case 'from':
      return statement.names === '*' ? [] : statement.names.map(({ name, alias }) => alias ?? name);
    case 'block':
      return statement.clauses.flatMap((clause) => {
        if (clause.kind === 'for') return namesIn(clause.target);
        return clause.kind === 'def' || clause.kind === 'except' ? (clause.name ?? []) : [];
      });
    default:
      return [];
  }
}
