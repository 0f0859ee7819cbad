import { translatePattern } from '../../python/regex.js';
import { messageOf } from '../../util/errors.js';

export type PatternDialect = 'python' | 'javascript';

const READERS: Record<PatternDialect, (pattern: string) => string> = {
  python: (pattern) => translatePattern(pattern, { captures: true }).source,
  javascript: withoutNeedlessEscapes,
};

/** Reads a pattern in the preferred dialect or, if it is none there, in the other. */
export function compilePattern(pattern: string, preferred: PatternDialect): RegExp {
  try {
    return new RegExp(READERS[preferred](pattern), 'u');
  } catch (cause) {
    try {
      return new RegExp(READERS[preferred === 'python' ? 'javascript' : 'python'](pattern), 'u');
    } catch {
      throw new Error(`${JSON.stringify(pattern)} is not a regular expression: ${messageOf(cause)}`, {
        cause,
      });
    }
  }
}

/** The pattern as written, if JavaScript can read that, or else its translation. */
export function portablePattern(pattern: string): string {
  try {
    new RegExp(pattern, 'u');
    return pattern;
  } catch {
    return translatedPattern(pattern);
  }
}

function translatedPattern(pattern: string): string {
  try {
    return compilePattern(pattern, 'javascript').source;
  } catch {
    // A library's RegExp may be valid only without the `u` flag, as `[\w-.]` is.
    return new RegExp(pattern).source;
  }
}

/** The `u` flag, which `\p{L}` needs, refuses an escape such as `\_` or `\@`. */
function withoutNeedlessEscapes(pattern: string): string {
  return pattern.replace(/\\(.)/gsu, (escape, character: string) =>
    /[A-Za-z\d^$\\.*+?()[\]{}|/]/.test(character) ? escape : `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );
}
