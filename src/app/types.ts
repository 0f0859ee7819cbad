import type { Context } from '../http/context/context.js';
import type { HTTPError } from '../http/response.js';
import type { Args, RuleArgs } from '../routing/types.js';
import type { OneOrMany } from '../util/objects.js';
import type { InjectedBy } from './injected.js';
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
