// What `import` finds: the app's modules first, then the built-in ones. A name never leads to a file or a package.
import { getOrCreate } from '../../../util/objects.js';
import { findAttribute } from '../runtime/attributes.js';
import { raise } from '../runtime/errors.js';
import { hasMember } from '../runtime/foreign.js';
import { PyObject, PyType } from '../runtime/objects.js';

export type Members = Readonly<Record<string, unknown>>;

const ModuleType = new PyType('module');

class Module extends PyObject {
  readonly type = ModuleType;

  constructor(
    private readonly name: string,
    private readonly registry: ModuleRegistry,
  ) {
    super();
  }

  override repr(): string {
    return `<module '${this.name}'>`;
  }

  override attribute(name: string): unknown {
    if (name === '__name__') return this.name;
    const member = this.registry.member(this.name, name);
    return member === undefined ? raise('AttributeError', missingMember(this.name, name)) : member;
  }
}

export class ModuleRegistry {
  private readonly modules = new Map<string, Module>();

  constructor(
    private readonly builtIn: ReadonlyMap<string, Members>,
    private readonly registered: ReadonlyMap<string, object>,
  ) {}

  /** A package exists as soon as a module inside it does. */
  has(name: string): boolean {
    if (this.builtIn.has(name) || this.registered.has(name)) return true;
    return [...this.builtIn.keys(), ...this.registered.keys()].some((known) => known.startsWith(`${name}.`));
  }

  module(name: string): unknown {
    if (!this.has(name)) {
      raise('ModuleNotFoundError', `No module named '${name}'. Provide it with ${registration(name, '…')}`);
    }
    return getOrCreate(this.modules, name, () => new Module(name, this));
  }

  /** Gives `undefined` if there is none. */
  member(module: string, name: string): unknown {
    const registered = this.registered.get(module);
    if (registered && hasMember(registered, name)) return findAttribute(registered, name);
    const members = this.builtIn.get(module);
    if (members && Object.hasOwn(members, name)) return members[name];
    return this.has(`${module}.${name}`) ? this.module(`${module}.${name}`) : undefined;
  }

  /** `from module import name` */
  importName(module: string, name: string): unknown {
    this.module(module);
    const member = this.member(module, name);
    return member === undefined ? raise('ImportError', missingMember(module, name)) : member;
  }

  /** `from module import *` */
  importAll(module: string): [string, unknown][] {
    this.module(module);
    const names = [this.builtIn, this.registered].flatMap((source) => Object.keys(source.get(module) ?? {}));
    return names.filter((name) => !name.startsWith('_')).map((name) => [name, this.member(module, name)]);
  }
}

function missingMember(module: string, name: string): string {
  return `module '${module}' has no attribute '${name}'. Provide it with ${registration(module, name)}`;
}

function registration(module: string, members: string): string {
  return `registerModule('${module}', { ${members} }) from bottle-middleware/templates`;
}
