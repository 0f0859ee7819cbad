// Most often Python's JSON differs from a faithful port's only in a space after each comma and colon. Seeing that
// takes a fraction of the time that comparing by value does.
import { isJsonType } from '../../http/media-type.js';
import type { Content } from './content.js';

const [SPACE, QUOTE, BACKSLASH, COMMA, COLON] = Array.from(' "\\,:', (character) => character.charCodeAt(0));

/** Whether both are JSON, and the legacy side's is the port's with spaces added. */
export function isRespacedJson(legacy: Content, port: Content): boolean {
  return isJsonType(legacy.type) && addsOnlySpaces(legacy.text!, port.text!) && isJson(port.text!);
}

function addsOnlySpaces(spaced: string, compact: string): boolean {
  let position = 0;
  let isInString = false;
  let isEscaped = false;
  for (let index = 0; index < compact.length; index++) {
    const code = compact.charCodeAt(index);
    if (code !== spaced.charCodeAt(position)) return false;
    position++;
    if (isEscaped) isEscaped = false;
    else if (code === QUOTE) isInString = !isInString;
    else if (isInString) isEscaped = code === BACKSLASH;
    else if ((code === COMMA || code === COLON) && spaced.charCodeAt(position) === SPACE) position++;
  }
  return position === spaced.length;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
