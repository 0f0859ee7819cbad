// Paths are POSIX ones on every system, as those in a page are. No function here reads a file's content.
import { type Stats, statSync } from 'node:fs';
import { posix } from 'node:path';
import { raise } from '../runtime/errors.js';
import { builtins } from '../runtime/functions.js';
import { toList } from '../runtime/iteration.js';
import { tuple } from '../runtime/objects.js';
import { repr } from '../runtime/repr.js';
import { requireText } from '../runtime/types.js';

export const osPath = {
  sep: '/',
  ...builtins({
    'basename(p)': (path) => split(path)[1],
    'dirname(p)': (path) => split(path)[0],
    'split(p)': (path) => tuple(split(path)),
    'splitext(p)': (path) => {
      const extension = posix.extname(split(path)[1].replace(/^\.+/, ''));
      return tuple([requireText(path).slice(0, -extension.length || undefined), extension]);
    },
    'join(a, *parts)': (first, parts) => toList(parts).map(requireText).reduce(join, requireText(first)),
    'normpath(path)': (path) => posix.normalize(requireText(path)).replace(/(?<=.)\/$/, ''),
    'abspath(path)': (path) => posix.resolve(requireText(path)),
    'relpath(path, start?)': (path, start) =>
      posix.relative(requireText(start ?? '.'), requireText(path)) || '.',
    'isabs(s)': (path) => requireText(path).startsWith('/'),
    'exists(path)': (path) => stat(path) !== undefined,
    'isfile(path)': (path) => stat(path)?.isFile() ?? false,
    'isdir(s)': (path) => stat(path)?.isDirectory() ?? false,
    'getsize(filename)': (path) => existing(path).size,
    'getmtime(filename)': (path) => existing(path).mtimeMs / 1000,
  }),
};

function split(path: unknown): [head: string, tail: string] {
  const text = requireText(path);
  const cut = text.lastIndexOf('/') + 1;
  const head = text.slice(0, cut);
  return [head.replace(/(?<=[^/])\/+$/, ''), text.slice(cut)];
}

function join(head: string, part: string): string {
  if (part.startsWith('/')) return part;
  return head === '' || head.endsWith('/') ? head + part : `${head}/${part}`;
}

function stat(path: unknown): Stats | undefined {
  const text = requireText(path);
  try {
    return statSync(text);
  } catch {
    return undefined;
  }
}

function existing(path: unknown): Stats {
  return stat(path) ?? raise('FileNotFoundError', `No such file or directory: ${repr(path)}`);
}
