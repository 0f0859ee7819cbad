import type { Context } from '../http/context/context.js';
import type { HTTPError } from '../http/response.js';
import type { Args, RuleArgs } from '../routing/types.js';
import type { OneOrMany } from '../util/objects.js';
import type { Plugin, PluginSelector } from './plugins.js';

/** Answers a request. It may be sync or async, and may return anything that can be sent. */
export type Handler<HandlerArgs = Args> = (args: HandlerArgs, context: Context) => unknown;

/** Answers an HTTPError. Like a handler, it may return anything that can be sent. */
export type ErrorHandler = (error: HTTPError, context: Context) => unknown;

/**
 * A route's options. Those past `skip` go to the route's config. A plugin can add its own:
 *
 * @example declare module 'bottle-middleware' { interface RouteOptions { roles?: string[] } }
 */
export interface RouteOptions {
  /** The default is GET. `ANY` takes the methods that no other route does. */
  method?: OneOrMany<string>;
  /** For `getUrl`. */
  name?: string;
  /** Plugins for this route alone. The first is the outermost. */
  apply?: OneOrMany<Plugin>;
  /** Plugins to leave out: by instance, class or name, or `true` for all. */
  skip?: OneOrMany<PluginSelector>;
  /** When false, this route's unexpected errors go to the host. */
  catchall?: boolean;
  /** When false, this route's objects and arrays are not sent as JSON. */
  autojson?: boolean;
  [key: `${string}.${string}`]: unknown;
}

/** Where the compiler cannot read the rule, the handler's own annotation is believed. A method's type allows that. */
export type RuleHandler<Rule extends string, Injected> = string extends Rule
  ? { handle(args: Args & Injected, context: Context): unknown }['handle']
  : Handler<RuleArgs<Rule> & Injected>;

/** What a route's `apply` takes. */
export type RoutePlugins = RouteOptions['apply'];

/** Route options from which the compiler learns the plugins. */
export type OptionsApplying<Applied> = {
  [Key in keyof RouteOptions as Exclude<Key, 'apply'>]: RouteOptions[Key];
} & { apply?: Applied };

/** Adds a route. Without a rule, the rules come from the handler's name and arguments. */
export interface RouteMethod<Injected, Result> {
  <const Rule extends string>(rule: OneOrMany<Rule>, handler: RuleHandler<Rule, Injected>): Result;
  <const Rule extends string, const Applied extends RoutePlugins = RoutePlugins>(
    rule: OneOrMany<Rule>,
    options: OptionsApplying<Applied>,
    handler: RuleHandler<Rule, Injected & InjectedBy<Applied>>,
  ): Result;
  <Derived = Record<string, string> & Injected>(handler: Handler<Derived>): Result;
  <Derived = Record<string, string> & Injected, const Applied extends RoutePlugins = RoutePlugins>(
    options: OptionsApplying<Applied>,
    handler: Handler<Derived & InjectedBy<Applied>>,
  ): Result;
}

/** Where unexpected errors and warnings go. `console` and pino fit, and `error` always gets an Error. */
export interface Logger {
  /** Gets each unexpected error, with a message such as `Error in GET /users/7`. */
  error(message: string, error: unknown): void;
  /** Gets warnings of likely mistakes, such as a misspelt config key. */
  warn(message: string): void;
}

// What a plugin injects is read from the arguments that it says it gives its callback.

/** The arguments that a route's `apply` adds. An array that is no tuple may be empty, and so adds none. */
export type InjectedBy<Applied> = IsUntold<Applied> extends true ? unknown : InjectedByEach<Applied>;

/** True of `any`, and of `never`, which stands for a missing `apply` while the compiler types a decorated handler. */
type IsUntold<Applied> = unknown extends Applied ? true : [Applied] extends [never] ? true : false;

type InjectedByEach<Applied> = Applied extends readonly [infer First, ...infer Rest]
  ? InjectedBy<First> & InjectedBy<Rest>
  : Applied extends readonly [...infer Rest, infer Last]
    ? InjectedBy<Rest> & InjectedBy<Last>
    : NamedIn<ArgsGivenBy<Applied>>;

type Wrapping<Given> = (callback: Handler<Given>, route: never) => unknown;

type ArgsGivenBy<Plugin> =
  Plugin extends Wrapping<infer Given>
    ? Given
    : Plugin extends { apply: Wrapping<infer Given> }
      ? Given
      : unknown;

/** Drops the index signature of `Args`, with which a misspelt argument would compile. */
type NamedIn<Given> = { [Key in keyof Given as string extends Key ? never : Key]: Given[Key] };
