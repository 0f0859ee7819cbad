// Most middleware is a nameless function from a factory. The source that added it says more: `auth('admin')`.
import { readFileSync } from 'node:fs';
import { relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { getOrCreate } from '../../util/objects.js';
import { argumentsAt, shownCall } from '../scaffold/source-text.js';

/** Where the app's own code has made a call. Lines and columns count from 1. */
export interface CallSite {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

const sources = new Map<string, string[]>();

/** The nearest caller of `callee` outside node_modules. The stack is read as text, to which source maps apply. */
export function callSiteOf(callee: (...args: never[]) => unknown): CallSite | undefined {
  const trace = { stack: '' };
  Error.captureStackTrace(trace, callee);
  const frames = String(trace.stack).matchAll(/^ +at (?:.*? \(|async )?(.+?):(\d+):(\d+)\)?$/gm);
  for (const [, place = '', line, column] of frames) {
    if (/^node:|[\\/]node_modules[\\/]/.test(place) || place.startsWith(__dirname)) continue;
    const file = place.startsWith('file:') ? fileURLToPath(place) : place;
    return { file, line: Number(line), column: Number(column) };
  }
  return undefined;
}

/** Such as `routes/users.js:12`. */
export function placeOf({ file, line }: CallSite): string {
  return `${relative('', file).replaceAll(sep, '/')}:${line}`;
}

/** Pairs the functions among a call's arguments with their source, if the site shows a call of that method. */
export function labelsAt(
  site: CallSite,
  method: string | undefined,
  args: readonly unknown[],
): [object, string][] {
  const lines = getOrCreate(sources, site.file, () => linesOf(site.file));
  const text = lines
    .slice(site.line - 1)
    .join('\n')
    .slice(site.column - 1);
  // A call's position is that of its name, unless the name is a keyword.
  const [call, name = 'delete'] = /^([\w$]+)?\s*\(/.exec(text) ?? [];
  return call && name === (method ?? name) ? pair(args, argumentsAt(text, call.length)) : [];
}

/** Whether the source of a file that adds routes has this text in a path. */
export function isSpeltOut(segment: string): boolean {
  return [...sources.values()].some((lines) => lines.some((line) => line.includes(`/${segment}`)));
}

function pair(values: readonly unknown[], texts: readonly string[]): [object, string][] {
  if (values.length !== texts.length || texts.some((text) => text.startsWith('...'))) return [];
  return values.flatMap((value, index) => {
    const text = texts[index]!;
    if (Array.isArray(value) && text.startsWith('[')) return pair(value, argumentsAt(text, 1));
    const label = shownCall(text);
    const functions = [value].flat(Infinity).filter((each) => typeof each === 'function');
    return label ? functions.map((each): [object, string] => [each, label]) : [];
  });
}

function linesOf(file: string): string[] {
  try {
    return readFileSync(file, 'utf8').split('\n');
  } catch {
    // A source map may name a file that is not there.
    return [];
  }
}
