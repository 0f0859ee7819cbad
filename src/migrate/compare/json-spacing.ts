// Most often Python's JSON differs from a faithful port's only in spelling: a space after each comma and colon, `1.0`
// for `1`, and `\u00e9` for `é`. One pass over the bytes sees that, with nothing decoded or parsed.

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const SPACE = 0x20;
const NEWLINE = 0x0a;

const OPENS = 1;
const CLOSES = 2;
const SEPARATES = 3;
const SCALAR = 4;
/** What each byte does outside a string. It is 0 for those that JSON does not have there. */
const ROLES = new Uint8Array(256);
for (const [role, bytes] of [
  [OPENS, '[{'],
  [CLOSES, ']}'],
  [SEPARATES, ',:'],
  [SCALAR, '0123456789+-.Eaeflnrstu'],
] as const)
  for (const byte of Buffer.from(bytes)) ROLES[byte] = role;

const ESCAPES = /^(?:\\u[\da-f]{4})+/i;
const MAX_ESCAPES = 6 * 64;

/** Whether the first is Python's spelling of the second, an object or array in UTF-8. If not, they may still be equal. */
export function isRespeltJson(python: Buffer, compact: Buffer): boolean {
  const end = compact.length;
  if (end === 0 || ROLES[compact[0]!] !== OPENS) return false;
  let at = 0;
  let index = 0;
  let depth = 0;
  do {
    const byte = compact[index++]!;
    if (byte !== python[at++]) {
      if (!isZeroFraction(python, at - 1) || ROLES[byte] === SCALAR || byte !== python[at + 1]) return false;
      at += 2;
    }
    if (byte === QUOTE) {
      while (index < end) {
        const inner = compact[index]!;
        if (inner !== python[at]) {
          const escapes = ESCAPES.exec(python.toString('latin1', at, at + MAX_ESCAPES))?.[0];
          const length = escapes && inner >= 0x80 ? lengthOfUnescaped(escapes, compact, index) : 0;
          if (length === 0) return false;
          at += escapes!.length;
          index += length;
          continue;
        }
        index++;
        at++;
        if (inner === QUOTE) break;
        if (inner === BACKSLASH && compact[index++] !== python[at++]) return false;
      }
      continue;
    }
    const role = ROLES[byte];
    if (role === SEPARATES && python[at] === SPACE) at++;
    else if (role === OPENS) depth++;
    else if (role === CLOSES) depth--;
    else if (role === 0) return false;
  } while (depth > 0 && index < end);
  // Flask ends its JSON with a newline.
  if (python[at] === NEWLINE) at++;
  return depth === 0 && index === end && at === python.length;
}

function isZeroFraction(bytes: Buffer, at: number): boolean {
  const isDigit = bytes[at - 1]! >= 0x30 && bytes[at - 1]! <= 0x39;
  return isDigit && bytes[at] === 0x2e && bytes[at + 1] === 0x30;
}

/** How many bytes at this index are the text that the escapes stand for, or 0 if they are not. */
function lengthOfUnescaped(escapes: string, bytes: Buffer, index: number): number {
  const text = JSON.parse(`"${escapes}"`) as string;
  const length = Buffer.byteLength(text);
  return /^[^\0-\x7f\ufffd]+$/.test(text) && bytes.toString('utf8', index, index + length) === text
    ? length
    : 0;
}
