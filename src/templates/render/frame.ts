// One run of one template: what its compiled code sees as `frame`.
import { BUILTINS } from '../python/runtime/builtins.js';
import { fill } from '../python/runtime/collection-methods.js';
import { raise } from '../python/runtime/errors.js';
import { addMethods, BoundMethod } from '../python/runtime/functions.js';
import { PyType } from '../python/runtime/objects.js';
import { requireText } from '../python/runtime/types.js';
import { STANDARD_MODULES } from '../python/modules/index.js';
import { ModuleRegistry } from '../python/modules/registry.js';
import { bottleModule } from '../bottle/module.js';
import { registeredModules } from '../modules.js';
import type { Program } from './program.js';

type Variables = Map<unknown, unknown>;

const MAX_DEPTH = 200;

/** One render, through all its templates. */
export class Page {
  text = '';
  /** Where each value that was thrown first left a template's code. */
  readonly origins = new Map<unknown, { file: string; line: number }>();

  write(text: string): void {
    this.text += text;
  }
}

/** Holds the functions that Bottle gives each template. They hide variables of the same name. */
const Helpers = new PyType('template');

addMethods<Frame>(Helpers, {
  'include(_name, *dicts, **vars)': (frame, name, dicts, vars) =>
    frame.include(requireText(name), merged(dicts, vars)),
  'rebase(_name, *dicts, **vars)': (frame, name, dicts, vars) =>
    frame.rebase(requireText(name), merged(dicts, vars)),
  'defined(name)': ({ vars }, name) => vars.has(name),
  'get(name, default?)': ({ vars }, name, fallback) => (vars.has(name) ? vars.get(name) : fallback),
  'setdefault(name, default?)': ({ vars }, name, fallback) => {
    if (!vars.has(name)) vars.set(name, fallback);
    return vars.get(name);
  },
});

/** Before 0.12, Bottle took dicts of variables too, as in `%rebase layout globals(), title='Home'`. */
function merged(dicts: unknown, vars: unknown): Variables {
  const sources = dicts as unknown[];
  return sources.length > 0 ? fill(new Map(), [...sources, vars]) : (vars as Variables);
}

export class Frame {
  readonly raw: Program['raw'];
  readonly escaped: Program['escaped'];

  private layout: { program: Program; vars: Variables } | undefined;

  constructor(
    private readonly program: Program,
    readonly vars: Variables,
    readonly page: Page,
    private readonly depth = 0,
  ) {
    this.raw = program.raw;
    this.escaped = program.escaped;
    for (const name of Helpers.methods.keys()) vars.delete(name);
  }

  /** Gives the variables as they are at the end. */
  execute(): Variables {
    const { page } = this;
    this.program.run(this);
    if (!this.layout) return this.vars;
    const base = page.text;
    page.text = '';
    return this.enter(this.layout.program, this.layout.vars.set('base', base));
  }

  include(name: string, vars: Variables): Variables {
    return this.enter(this.load(name), vars);
  }

  rebase(name: string, vars: Variables): void {
    this.layout = { program: this.load(name), vars };
  }

  /** A name whose variable is None or missing. */
  lookUp(name: string): unknown {
    if (this.vars.has(name)) return null;
    const helper = Helpers.methods.get(name);
    if (helper) return new BoundMethod(name, helper, this);
    return BUILTINS.get(name) ?? raise('NameError', `name '${name}' is not defined`);
  }

  locate(thrown: unknown, line: number): unknown {
    if (!this.page.origins.has(thrown)) this.page.origins.set(thrown, { file: this.program.file, line });
    return thrown;
  }

  importModule(name: string): unknown {
    return modules.module(name);
  }

  importName(module: string, name: string): unknown {
    return modules.importName(module, name);
  }

  importAll(module: string): void {
    for (const [name, value] of modules.importAll(module)) this.vars.set(name, value);
  }

  private load(name: string): Program {
    if (this.depth >= MAX_DEPTH)
      raise('RecursionError', 'templates include or rebase each other without end');
    return this.program.load(name);
  }

  private enter(program: Program, extra: Variables): Variables {
    const vars = new Map(this.vars);
    for (const [name, value] of extra) vars.set(name, value);
    return new Frame(program, vars, this.page, this.depth + 1).execute();
  }
}

/** All that a template can import. */
export const modules = new ModuleRegistry(
  new Map(Object.entries({ ...STANDARD_MODULES, bottle: bottleModule })),
  registeredModules,
);
