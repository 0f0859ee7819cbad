// Python's functions: those that a template defines, and those that the runtime provides.
import { Dict } from './collections.js';
import { raise } from './errors.js';
import { callJs, type JsFunction, toJs } from './foreign.js';
import { asPyObject, type Keywords, PyObject, PyType, tuple } from './objects.js';
import { FunctionType, typeName, typeOf } from './types.js';

export interface Parameter {
  readonly name: string;
  readonly role: 'positional' | 'rest' | 'keyword' | 'keywords';
  /** A parameter that lacks this property is required. */
  readonly fallback?: unknown;
}

export abstract class PyFunction extends PyObject {
  readonly type = FunctionType;

  constructor(readonly name: string) {
    super();
  }

  abstract invoke(args: unknown[], keywords: Keywords | undefined): unknown;

  override repr(): string {
    return `<function ${this.name}>`;
  }

  override attribute(name: string): unknown {
    return name === '__name__' ? this.name : undefined;
  }

  override toJs(): JsFunction {
    return (...args) => toJs(this.invoke(args, undefined));
  }
}

/** A function with Python's rules for arguments. `run` gets one value for each parameter. */
export class Builtin extends PyFunction {
  private readonly positional: number;
  /** From this many arguments on, there is no default to fill in. */
  private readonly required: number;
  private readonly isSimple: boolean;
  /** The parameters that a keyword argument can fill. */
  private readonly named: ReadonlySet<string>;

  constructor(
    name: string,
    private readonly parameters: readonly Parameter[],
    private readonly run: (values: unknown[]) => unknown,
  ) {
    super(name);
    this.positional = parameters.filter(({ role }) => role === 'positional').length;
    this.required = parameters.findLastIndex((p) => p.fallback !== undefined || !('fallback' in p)) + 1;
    this.named = new Set(
      parameters.flatMap(({ name, role }) => (role === 'rest' || role === 'keywords' ? [] : name)),
    );
    this.isSimple = this.positional === parameters.length;
  }

  invoke(args: unknown[], keywords: Keywords | undefined): unknown {
    const fits = this.isSimple && !keywords && args.length >= this.required && args.length <= this.positional;
    return this.run(fits && !args.includes(undefined) ? args : this.bind(args, keywords));
  }

  /** JavaScript passes a callback more than it needs, as `Array.map` does. */
  override toJs(): JsFunction {
    const most = this.parameters[this.positional]?.role === 'rest' ? Infinity : this.positional;
    return (...args) => toJs(this.invoke(args.slice(0, most), undefined));
  }

  /** The method as `str.lower` gives it. Implementations trust their first argument, so this checks it. */
  unbound(type: PyType): Builtin {
    return new Builtin(this.name, this.parameters, ([self, ...rest]) => {
      if (!typeOf(self).extends(type))
        raise('TypeError', `${this.name}() needs a '${type.name}', not a '${typeName(self)}'`);
      return this.run([asPyObject(self) ?? self, ...rest]);
    });
  }

  private bind(args: unknown[], keywords: Keywords | undefined): unknown[] {
    const { parameters, positional } = this;
    if (args.length > positional && parameters[positional]?.role !== 'rest') {
      this.refuse(`takes at most ${positional} positional arguments but ${args.length} were given`);
    }
    const others = parameters.at(-1)?.role === 'keywords' ? new Dict() : undefined;
    for (const [name, value] of keywords ?? []) {
      if (this.named.has(name)) continue;
      (others ?? this.refuse(`got an unexpected keyword argument '${name}'`)).set(name, value);
    }
    return parameters.map((parameter, index) => {
      const { name, role } = parameter;
      if (role === 'rest') return tuple(args.slice(positional));
      if (role === 'keywords') return others;
      const isPlaced = role === 'positional' && index < args.length;
      if (keywords?.has(name)) {
        return isPlaced
          ? this.refuse(`got multiple values for argument '${name}'`)
          : (keywords.get(name) ?? null);
      }
      if (isPlaced) return args[index] ?? null;
      return 'fallback' in parameter ? parameter.fallback : this.refuse(`is missing the argument '${name}'`);
    });
  }

  private refuse(reason: string): never {
    return raise('TypeError', `${this.name}() ${reason}`);
  }
}

/** A method together with the object that it was read from. */
export class BoundMethod extends PyFunction {
  constructor(
    name: string,
    private readonly method: Builtin | JsFunction,
    private readonly self: unknown,
  ) {
    super(name);
  }

  invoke(args: unknown[], keywords: Keywords | undefined): unknown {
    const { method, self } = this;
    return typeof method === 'function'
      ? callJs(method, self, args, keywords)
      : method.invoke([self, ...args], keywords);
  }
}

/** Implementations by signature, as in `'split(sep?, maxsplit?)'`. An optional argument left out is `undefined`. */
export type Definitions<Self = unknown> = Record<string, (self: Self, ...args: unknown[]) => unknown>;

export function builtin(signature: string, run: (...args: unknown[]) => unknown): Builtin {
  const [name, ...words] = signature.split(/[(), ]+/).filter(Boolean);
  let plain: Parameter['role'] = 'positional';
  const parameters = words.flatMap((word): Parameter[] => {
    if (word.startsWith('**')) return [{ name: word, role: 'keywords' }];
    if (word.startsWith('*')) {
      plain = 'keyword';
      return word === '*' ? [] : [{ name: word, role: 'rest' }];
    }
    return [
      word.endsWith('?')
        ? { name: word.slice(0, -1), role: plain, fallback: undefined }
        : { name: word, role: plain },
    ];
  });
  return new Builtin(name!, parameters, (values) => run(...values));
}

export function builtins(definitions: Definitions): Record<string, Builtin> {
  const all = Object.entries(definitions).map(([signature, run]) => builtin(signature, run));
  return Object.fromEntries(all.map((fn) => [fn.name, fn]));
}

/** Each implementation gets the object first. */
export function addMethods<Self>(type: PyType, definitions: Definitions<Self>): void {
  for (const [signature, run] of Object.entries(definitions)) {
    const method = builtin(signature.replace('(', '(<self>, '), run as JsFunction);
    type.methods.set(method.name, method);
  }
}

export function addMembers(type: PyType, members: Record<string, unknown>): void {
  for (const [name, member] of Object.entries(members)) type.members.set(name, member);
}

export function isCallable(value: unknown): boolean {
  return typeof value === 'function' || value instanceof PyFunction || value instanceof PyType;
}

export function call(callee: unknown, args: unknown[], keywords?: Keywords): unknown {
  if (typeof callee === 'function') return callJs(callee as JsFunction, undefined, args, keywords);
  if (callee instanceof PyFunction) return callee.invoke(args, keywords);
  if (!(callee instanceof PyType)) return raise('TypeError', `'${typeName(callee)}' object is not callable`);
  return (callee.construct ?? raise('TypeError', `cannot create '${callee.name}' instances`)).invoke(
    args,
    keywords,
  );
}

export function keywords(entries: readonly (readonly [unknown, unknown])[]): Keywords {
  const result = new Map<string, unknown>();
  for (const [name, value] of entries) {
    if (typeof name !== 'string') raise('TypeError', 'keywords must be strings');
    if (result.has(name)) raise('TypeError', `got multiple values for keyword argument '${name}'`);
    result.set(name, value);
  }
  return result;
}
