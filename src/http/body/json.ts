import { messageOf } from '../../util/errors.js';
import { parseExactJson } from '../../util/json.js';
import { HTTPError } from '../response.js';
import type { Limit } from './limits.js';

export function parseJsonBody(text: string, depth: Limit, exactIntegers: boolean): unknown {
  if (hasMoreBracketsThan(text, depth.max)) depth.check(depthOfText(text));
  try {
    return exactIntegers ? parseExactJson(text) : JSON.parse(text);
  } catch (exception) {
    throw new HTTPError(400, `Invalid JSON: ${messageOf(exception)}`, { exception });
  }
}

/** A native search that spares most bodies the scan below. */
function hasMoreBracketsThan(text: string, max: number): boolean {
  let count = 0;
  for (const bracket of '[{') {
    for (let at = text.indexOf(bracket); at >= 0; at = text.indexOf(bracket, at + 1))
      if (++count > max) return true;
  }
  return false;
}

function depthOfText(text: string): number {
  let deepest = 0;
  let depth = 0;
  let inString = false;
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') inString = !inString;
    else if (inString) index += character === '\\' ? 1 : 0;
    else if (character === '[' || character === '{') deepest = Math.max(deepest, ++depth);
    else if (character === ']' || character === '}') depth--;
  }
  return deepest;
}

/** Visits every value inside parsed JSON, a level at a time, and refuses one that is nested too deeply. */
export function walkJson(root: unknown, depth: Limit, visit: (value: unknown) => void): void {
  let level = [root];
  for (let levels = 1; level.length > 0; levels++) {
    level.forEach(visit);
    const containers = level.filter((value) => typeof value === 'object' && value !== null);
    if (containers.length > 0) depth.check(levels);
    level = containers.flatMap((container) => Object.values(container) as unknown[]);
  }
}
