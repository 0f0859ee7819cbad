// What a plugin injects is read from the arguments that it says it gives its callback.
import type { Handler } from './types.js';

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
