import { inspect, types } from 'node:util';
import type { Context } from '../http/context/context.js';
import { decideWhoAnswers } from '../http/context/handoff.js';
import { BottleError } from '../util/errors.js';
import { Interceptors } from './interceptors.js';

export type RequestHook = (context: Context) => unknown;

/** The function that each hook name takes. */
export interface HookTypes {
  /** Runs before routing. To answer at once, throw or return an HTTPResponse or a Fetch Response. */
  before_request: RequestHook;
  /** Runs once the status is final, whatever the outcome. The last one added runs first. */
  after_request: RequestHook;
  /** Runs on `reset()`, `install()` and `uninstall()`. */
  app_reset: () => unknown;
  /** Runs before a config value changes. To veto, throw. */
  config: (key: string, value: unknown) => unknown;
}

export type HookName = keyof HookTypes;

export type { Interceptor } from './interceptors.js';

/** @internal One app's hooks. Lists are replaced, never changed, so a hook may remove itself as it runs. */
export class Hooks {
  /** All that runs before and after a route, in order. */
  before: readonly RequestHook[] = [];
  after: readonly RequestHook[] = [];
  /** The end of `after`: the part of plugins such as `cors`, which act on an answer and on nothing else. */
  builtInAfter: readonly RequestHook[] = [];
  readonly interceptors = new Interceptors(() => this.arrange());

  private readonly lists: { [Name in HookName]: readonly HookTypes[Name][] } = {
    before_request: [],
    after_request: [],
    app_reset: [],
    config: [],
  };

  named<Name extends HookName>(name: Name): readonly HookTypes[Name][] {
    if (Object.hasOwn(this.lists, name)) return this.lists[name];
    throw new BottleError(
      'HOOK',
      `There is no hook ${inspect(name)}, only ${Object.keys(this.lists).join(', ')}.`,
    );
  }

  add<Name extends HookName>(name: Name, hook: HookTypes[Name]): void {
    const hooks = this.named(name);
    if (typeof hook !== 'function') throw new BottleError('HOOK', `A ${name} hook must be a function.`);
    if (types.isGeneratorFunction(hook))
      throw new BottleError(
        'HOOK',
        `A ${name} hook cannot be a generator function: its code would never run.`,
      );
    this.replace(name, name === 'after_request' ? [hook, ...hooks] : [...hooks, hook]);
  }

  remove<Name extends HookName>(name: Name, hook: HookTypes[Name]): boolean {
    const index = this.named(name).indexOf(hook);
    if (index >= 0) this.replace(name, this.named(name).toSpliced(index, 1));
    return index >= 0;
  }

  private arrange(): void {
    const interceptors = this.interceptors.all;
    this.before = [...interceptors.flatMap(({ before }) => before ?? []), ...this.lists.before_request];
    const builtIn = interceptors.flatMap(({ after }) => after ?? []);
    this.builtInAfter = builtIn.length > 0 ? [decideWhoAnswers, ...builtIn] : [];
    this.after = [...this.lists.after_request, ...this.builtInAfter];
  }

  private replace<Name extends HookName>(name: Name, hooks: readonly HookTypes[Name][]): void {
    Object.assign(this.lists, { [name]: hooks });
    this.arrange();
  }
}
