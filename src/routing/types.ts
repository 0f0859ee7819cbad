/** The arguments of a route whose rule is not known to the compiler. */
export type Args = Record<string, unknown>;

/**
 * The argument type that each filter gives. Augment it for your own filters:
 *
 * @example declare module 'bottle-middleware' { interface FilterTypes { list: number[] } }
 */
export interface FilterTypes {
  /** Digits, with an optional minus. */
  int: number;
  /** Digits and dots, with an optional minus. */
  float: number;
  /** As `int`, but of any size. */
  bigint: bigint;
  /** Any text, with slashes too. */
  path: string;
  /** Text that matches a regular expression, as in `<name:re:[a-z]+>`. */
  re: string;
}

/** The arguments that a rule gives its handler. Across a union of rules, those that some lack are optional. */
export type RuleArgs<Rule extends string> = string extends Rule
  ? Args
  : Merge<Rule extends unknown ? { found: Scan<Rule> } : never>;

type Entry = [name: string, type: unknown];
type Scanned = { found: Entry };
type TypeOf<Found, Name> = Found extends [Name, infer Type] ? Type : never;
type Lacking<Each extends Scanned, Names> = Each extends unknown ? Exclude<Names, Each['found'][0]> : never;
type Flatten<T> = { [Key in keyof T]: T[Key] } & {};

type Merge<Each extends Scanned, Names extends string = Each['found'][0]> = Flatten<
  { [Name in Exclude<Names, Lacking<Each, Names>>]: TypeOf<Each['found'], Name> } & {
    [Name in Names & Lacking<Each, Names>]?: TypeOf<Each['found'], Name>;
  }
>;

type Scan<Rest extends string, Found extends Entry = never> = Rest extends `\\${string}${infer After}`
  ? Rest extends `\\<${string}>${infer AfterEscaped}`
    ? Scan<AfterEscaped, Found>
    : Scan<After, Found>
  : Rest extends `<${infer Inside}>${infer After}`
    ? Scan<After, Found | NewForm<Inside>>
    : Rest extends `:${infer After}`
      ? OldForm<After, '', Found>
      : Rest extends `${string}${infer After}`
        ? Scan<After, Found>
        : Found;

type NewForm<Inside extends string> = Inside extends `${infer Name}:${infer Filter}`
  ? Named<Name, FilterType<Filter extends `${infer Head}:${string}` ? Head : Filter>>
  : Named<Inside, string>;

type OldForm<
  Rest extends string,
  Name extends string,
  Found extends Entry,
> = Rest extends `${infer First}${infer After}`
  ? IsNameCharacter<First> extends true
    ? OldForm<After, `${Name}${First}`, Found>
    : Scan<Rest extends `#${string}#${infer AfterPattern}` ? AfterPattern : Rest, Found | Named<Name, string>>
  : Found | Named<Name, string>;

type IsNameCharacter<Character extends string> = Character extends
  '_' | `${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9}`
  ? true
  : Uppercase<Character> extends Lowercase<Character>
    ? false
    : true;

type Named<Name extends string, Type> = Name extends '' ? never : [Name, Type];
type FilterType<Filter> = Filter extends keyof FilterTypes
  ? FilterTypes[Filter]
  : Filter extends ''
    ? string
    : unknown;
