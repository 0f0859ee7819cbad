import { BottleError } from '../../util/errors.js';

const DEFAULT_SYNTAX = '<% %> % {{ }}';

export interface Delimiters {
  readonly blockStart: string;
  readonly blockEnd: string;
  readonly lineStart: string;
  readonly inlineStart: string;
  readonly inlineEnd: string;
}

export function delimitersOf(syntax = DEFAULT_SYNTAX): Delimiters {
  const [blockStart, blockEnd, lineStart, inlineStart, inlineEnd, extra] = syntax.trim().split(/\s+/);
  if (!blockStart || !blockEnd || !lineStart || !inlineStart || !inlineEnd || extra) {
    throw new BottleError(
      'TEMPLATE',
      `A template syntax is five tokens, such as "${DEFAULT_SYNTAX}", not ${JSON.stringify(syntax)}.`,
    );
  }
  return { blockStart, blockEnd, lineStart, inlineStart, inlineEnd };
}

export function asPattern(delimiter: string): string {
  return delimiter.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}
