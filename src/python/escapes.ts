/** What a backslash and a letter stand for, in string literals and in `re.sub`. */
export const LETTER_ESCAPES = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
