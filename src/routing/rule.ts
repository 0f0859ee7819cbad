import { safeToHold } from '../util/awaitable.js';
import { messageOf } from '../util/errors.js';
import { setOwn } from '../util/objects.js';
import { FilterRejection, RouteSyntaxError } from './errors.js';
import { type Filter, LENIENT_CONVERSIONS } from './filters.js';
import { createMatcher, type Matcher } from './matchers.js';
import type { RoutePath } from './path.js';
import { type Shape, shapeOf } from './shape.js';
import { parseRule, type WildcardToken } from './syntax.js';
import type { Args } from './types.js';

export interface Wildcard extends WildcardToken {
  readonly pattern: string;
  readonly shape: Shape;
  readonly toValue: ((text: string) => unknown) | undefined;
  readonly toUrl: ((value: unknown) => string) | undefined;
}

export type RulePart = string | Wildcard;

/** With a thousand, V8 fails on the rule's RegExp, and only when a request comes. */
const MAX_WILDCARDS = 100;

/** A rule with its filters resolved. */
export class Rule {
  readonly wildcards: readonly Wildcard[];
  private matcher: Matcher | undefined;

  private constructor(
    readonly text: string,
    readonly parts: readonly RulePart[],
  ) {
    this.wildcards = parts.filter((part) => typeof part !== 'string').slice(); // Trims the room that `filter` reserves.
    if (this.wildcards.length > MAX_WILDCARDS)
      throw new RouteSyntaxError(text, `it has more than ${MAX_WILDCARDS} wildcards`);
    const names = new Set<string>();
    for (const { name } of this.wildcards) {
      if (name === undefined) continue;
      if (names.has(name)) throw new RouteSyntaxError(text, `the wildcard "${name}" appears twice`);
      names.add(name);
    }
  }

  static compile(text: string, filters: ReadonlyMap<string, Filter>): Rule {
    const parts = parseRule(text).map((token) => {
      if (typeof token === 'string') return token;
      const filter = filters.get(token.filter);
      if (!filter) throw new RouteSyntaxError(text, unknownFilter(token, filters));
      try {
        const [pattern, toValue, toUrl] = filter(token.config);
        if (typeof pattern !== 'string') throw new TypeError('a filter must give its pattern as a string');
        const { name, config } = token;
        const shape = shapeOf(pattern);
        return {
          name,
          filter: token.filter,
          config,
          pattern,
          shape,
          toValue: toValue ?? undefined,
          toUrl: toUrl ?? undefined,
        };
      } catch (cause) {
        throw new RouteSyntaxError(text, messageOf(cause), { cause });
      }
    });
    return new Rule(text, parts);
  }

  /** This rule below `prefix`, which ends without a slash. */
  under(prefix: Rule): Rule {
    const slash = this.text.startsWith('/') ? '' : '/';
    const parts: RulePart[] = [];
    for (const part of [...prefix.parts, slash, ...this.parts]) {
      const last = parts.at(-1);
      if (typeof part === 'string' && typeof last === 'string') parts[parts.length - 1] = last + part;
      else if (part !== '') parts.push(part);
    }
    return new Rule(prefix.text + slash + this.text, parts);
  }

  /** This rule, with `int` and `float` wildcards that take all that they match. */
  withAnyNumber(): Rule {
    const parts = this.parts.map((part) =>
      typeof part === 'string'
        ? part
        : { ...part, toValue: LENIENT_CONVERSIONS.get(part.toValue) ?? part.toValue },
    );
    return new Rule(this.text, parts);
  }

  /** Equal for rules that differ only in their wildcards' names. */
  get signature(): string {
    return JSON.stringify(this.parts.map((part) => (typeof part === 'string' ? part : [part.shape.source])));
  }

  /** The text of each wildcard, if the path matches. */
  match(path: RoutePath): string[] | undefined {
    this.matcher ??= createMatcher(this.parts.map((part) => (typeof part === 'string' ? part : part.shape)));
    return this.matcher(path);
  }

  /** Passes matched texts through their filters. */
  toArgs(values: readonly string[]): Args {
    const args: Args = {};
    for (let index = 0; index < values.length; index++) {
      const { name, filter, toValue } = this.wildcards[index]!;
      try {
        const value = toValue ? toValue(values[index]!) : values[index];
        // An async filter's promise may never reach the handler, if a plugin refuses the request.
        if (typeof value === 'object') safeToHold(value);
        if (name === '__proto__') setOwn(args, name, value);
        else if (name !== undefined) args[name] = value;
      } catch (cause) {
        throw new FilterRejection(`The path holds no valid value for <${name ?? ''}:${filter}>.`, cause);
      }
    }
    return args;
  }
}

function unknownFilter({ name = '', filter }: WildcardToken, filters: ReadonlyMap<string, Filter>): string {
  // Flask and Django put the filter first.
  const swapped = filters.has(name) ? `write <${filter}:${name}>, with the name first, or ` : '';
  return `the filter "${filter}" is unknown; ${swapped}call addFilter first`;
}
