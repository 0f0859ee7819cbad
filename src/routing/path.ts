import { isUtf8 } from 'node:buffer';

/** A request path, as sent and as decoded. */
export interface RoutePath {
  readonly raw: string;
  readonly text: string;
  /**
   * Positions in `text` of characters that were escaped without need, like the `a` of `/%61dmin`.
   * A host's guard does not recognise those, so they may fill a wildcard but never match a rule's own text.
   */
  readonly disguised: ReadonlySet<number> | undefined;
  /** False when the bytes are not UTF-8. */
  readonly valid: boolean;
}

const PLAIN_CHARACTERS = "\\w.~!$&'()*+,;=:@/-";
const PLAIN = new RegExp(`^[${PLAIN_CHARACTERS}]$`);
const NEEDS_ESCAPE = new RegExp(`[^${PLAIN_CHARACTERS}]+`, 'g');
const NEEDS_DECODING = /[%\x80-\uffff]/;
const ENCODED_RUN = /%[0-7][\da-f]|(?:%[89a-f][\da-f]|[\x80-\xff])+/gi;

export function parsePath(raw: string): RoutePath {
  if (!NEEDS_DECODING.test(raw)) return { raw, text: raw, disguised: undefined, valid: true };
  const disguised = new Set<number>();
  let valid = true;
  let shrunkBy = 0;
  const text = raw.replace(ENCODED_RUN, (run, offset: number) => {
    const bytes = percentDecode(run);
    const decoded = bytes.toString();
    valid &&= isUtf8(bytes);
    if (PLAIN.test(decoded)) disguised.add(offset - shrunkBy);
    shrunkBy += run.length - decoded.length;
    return decoded;
  });
  return { raw, text, disguised: disguised.size > 0 ? disguised : undefined, valid };
}

/** The bytes that a string of percent escapes and Latin-1 characters stands for. A stray `%` stays. */
export function percentDecode(text: string): Buffer {
  const unescaped = text.replace(/%[\da-f]{2}/gi, (hex) => String.fromCharCode(parseInt(hex.slice(1), 16)));
  return Buffer.from(unescaped, 'latin1');
}

export function percentEncode(text: string): string {
  return Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
}

/** Escapes what a path cannot hold as it is. */
export function quotePath(text: string): string {
  return text.replace(NEEDS_ESCAPE, percentEncode);
}

/** The path in a spelling that is safe in a URL, and routes as the original does. */
export function canonicalPath({ text, disguised }: Pick<RoutePath, 'text' | 'disguised'>): string {
  let quoted = '';
  let start = 0;
  for (const position of [...(disguised ?? [])].sort((a, b) => a - b)) {
    quoted += quotePath(text.slice(start, position)) + percentEncode(text[position]!);
    start = position + 1;
  }
  return quoted + quotePath(text.slice(start));
}

/** Replaces the decoded text, so that what was disguised before is still disguised after. */
export function rewritePath(old: RoutePath, text: string): RoutePath {
  if (text === old.text) return old;
  const disguised = new Set<number>();
  const growth = text.length - old.text.length;
  let head = 0;
  let tail = old.text.length;
  while (head < old.text.length && old.text[head] === text[head]) head++;
  while (tail > 0 && old.text[tail - 1] === text[tail - 1 + growth]) tail--;

  const untraced = new Set<string>();
  for (const position of old.disguised ?? []) {
    if (position < head) disguised.add(position);
    if (position >= tail) disguised.add(position + growth);
    if (position >= head && position < tail) untraced.add(old.text[position]!.toLowerCase());
  }
  // A character from the rewritten part could be anywhere now, so every one like it counts.
  for (let position = 1; untraced.size > 0 && position < text.length; position++) {
    if (text.charCodeAt(position) < 0x80 && untraced.has(text[position]!.toLowerCase()))
      disguised.add(position);
  }
  return parsePath(canonicalPath({ text, disguised }));
}

/**
 * Moves path segments into the script name, or back for a negative `shift`.
 *
 * @example pathShift('/app', '/users/7') // ['/app/users', '/7']
 */
export function pathShift(scriptName: string, pathInfo: string, shift = 1): [string, string] {
  if (shift === 0) return [scriptName, pathInfo];
  const script = segmentsOf(scriptName);
  const path = segmentsOf(pathInfo);
  if (shift > path.length || -shift > script.length) {
    throw new RangeError(`Cannot shift ${shift} segments between "${scriptName}" and "${pathInfo}".`);
  }
  if (shift > 0) script.push(...path.splice(0, shift));
  else path.unshift(...script.splice(shift));
  const trailingSlash = pathInfo.endsWith('/') && path.length > 0 ? '/' : '';
  return [`/${script.join('/')}`, `/${path.join('/')}${trailingSlash}`];
}

function segmentsOf(path: string): string[] {
  const segments = path.split('/');
  const first = segments.findIndex(Boolean);
  return first < 0 ? [] : segments.slice(first, segments.findLastIndex(Boolean) + 1);
}

/** Splits off the first `depth` segments of a raw path. The rest keeps its slashes exactly. */
export function splitPath(raw: string, depth: number): [prefix: string, rest: string] {
  let end = 0;
  for (let segment = 0; segment < depth; segment++) {
    end = raw.indexOf('/', end + 1);
    if (end < 0) return [raw, '/'];
  }
  return [raw.slice(0, end), raw.slice(end)];
}
