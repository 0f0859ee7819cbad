import { extname } from 'node:path';
import { percentEncode } from '../../routing/path.js';
import { lazy } from '../../util/objects.js';
import { charsetOf } from '../media-type.js';

const mimeTypes = lazy(() => require('mime-types') as typeof import('mime-types'));

/** A compressed file has the type of its wrapping: it goes out as it is, with no Content-Encoding. */
export function guessType(name: string): string | undefined {
  const extension = extname(name).toLowerCase();
  if (extension === '.tgz' || extension === '.svgz') return 'application/gzip';
  return mimeTypes().lookup(extension) || undefined;
}

export function withCharset(type: string, charset: string | false): string {
  const isText = /^(?:text\/|application\/javascript\b)/i.test(type);
  return isText && charset && !charsetOf(type) ? `${type}; charset=${charset}` : type;
}

/** As RFC 6266 advises: a plain name for every client and, if that loses anything, the exact one too. */
export function attachment(path: string): string {
  const name = path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1);
  const plain = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[^ -~]|["\\/]|%(?=[\da-f]{2})/giu, '_');
  const header = `attachment; filename="${plain}"`;
  if (plain === name) return header;
  return `${header}; filename*=UTF-8''${name.replace(/[^\w!#$&+.^`|~-]+/g, percentEncode)}`;
}
