// Three ways to cut a path into a rule's wildcard values. All give what Python's backtracking would.
import { escapeCodePoint } from '../python/regex-sets.js';
import type { RoutePath } from './path.js';
import type { Run, Shape } from './shape.js';

export type Matcher = (path: RoutePath) => string[] | undefined;

type Step = string | Run;

export function createMatcher(parts: readonly (string | Shape)[]): Matcher {
  const steps = parts.map((part) => (typeof part === 'string' ? part : part.run));
  if (!steps.every((step) => step !== undefined)) return regExpMatcher(parts);
  if (!steps.every((step, index) => hasOneWayToMatch(step, steps[index + 1]))) {
    return (path) => matchByTable(steps, path);
  }
  return (path) => (path.disguised ? matchByTable(steps, path) : matchByScan(steps, path.text));
}

function hasOneWayToMatch(step: Step, next: Step | undefined): boolean {
  if (typeof step === 'string') return true;
  if (step.signed && (step.mayBeEmpty || step.accepts('-', 0))) return false;
  return next === undefined || (typeof next === 'string' && !step.accepts(next, 0));
}

/** One pass from the left, for rules in which each wildcard stops where its class does. */
function matchByScan(steps: readonly Step[], text: string): string[] | undefined {
  const values: string[] = [];
  let position = 0;
  for (const step of steps) {
    if (typeof step === 'string') {
      if (!text.startsWith(step, position)) return undefined;
      position += step.length;
      continue;
    }
    const start = step.signed && text[position] === '-' ? position + 1 : position;
    const end = step.end(text, start);
    if (end === start && !step.mayBeEmpty) return undefined;
    values.push(text.slice(position, end));
    position = end;
  }
  return position === text.length ? values : undefined;
}

/**
 * For rules like `/<a>-<b>-<c>`, where backtracking takes polynomial time. A pass from the right notes
 * the positions from which the remaining steps can finish; a pass from the left then never has to retry.
 */
function matchByTable(steps: readonly Step[], path: RoutePath): string[] | undefined {
  const { text } = path;
  const width = text.length + 1;
  const canFinish = new Array<boolean>((steps.length + 1) * width).fill(false);
  canFinish[steps.length * width + text.length] = true;

  for (let index = steps.length - 1; index >= 0; index--) {
    const step = steps[index]!;
    const row = index * width;
    const nextRow = row + width;
    let filled = false;
    let bodyFromNext = false;
    for (let position = text.length; position >= 0; position--) {
      if (typeof step === 'string') {
        const end = position + step.length;
        canFinish[row + position] = end < width && canFinish[nextRow + end]! && hasText(path, step, position);
        continue;
      }
      filled =
        position < text.length &&
        step.accepts(text, position) &&
        (filled || canFinish[nextRow + position + 1]!);
      const body = filled || (step.mayBeEmpty && canFinish[nextRow + position]!);
      const signed = step.signed && text[position] === '-' && bodyFromNext;
      canFinish[row + position] = (body || signed) && !splitsCharacter(text, position);
      bodyFromNext = body;
    }
  }
  if (!canFinish[0]) return undefined;

  const values: string[] = [];
  let position = 0;
  steps.forEach((step, index) => {
    const start = position;
    const finishes = (end: number) => canFinish[(index + 1) * width + end]!;
    if (typeof step === 'string') {
      position += step.length;
      return;
    }
    const afterSign =
      step.signed && text[start] === '-' ? chooseEnd(step, text, start + 1, finishes) : undefined;
    position = afterSign ?? chooseEnd(step, text, start, finishes)!;
    values.push(text.slice(start, position));
  });
  return values;
}

function chooseEnd(run: Run, text: string, start: number, finishes: (end: number) => boolean) {
  const shortest = run.mayBeEmpty ? start : start + 1;
  const longest = run.end(text, start);
  for (let offset = 0; offset <= longest - shortest; offset++) {
    const end = run.lazy ? shortest + offset : longest - offset;
    if (finishes(end)) return end;
  }
  return undefined;
}

function hasText({ text, disguised }: RoutePath, literal: string, position: number): boolean {
  if (!text.startsWith(literal, position)) return false;
  for (let offset = 0; disguised && offset < literal.length; offset++) {
    if (disguised.has(position + offset)) return false;
  }
  return true;
}

function splitsCharacter(text: string, position: number): boolean {
  return position > 0 && text.codePointAt(position - 1)! > 0xffff;
}

/** For rules with a free-form pattern. Its time is that pattern's own. */
function regExpMatcher(parts: readonly (string | Shape)[]): Matcher {
  const sources = parts.map((part, index) =>
    typeof part === 'string'
      ? Array.from(part, (character) => escapeCodePoint(character.codePointAt(0)!)).join('')
      : `(?<part${index}>${part.source})`,
  );
  const pattern = new RegExp(`^${sources.join('')}$`, 'u');
  return (path) => {
    const groups = pattern.exec(path.text)?.groups;
    if (!groups) return undefined;
    const values: string[] = [];
    let position = 0;
    for (const [index, part] of parts.entries()) {
      const text = typeof part === 'string' ? part : groups[`part${index}`]!;
      if (typeof part !== 'string') values.push(text);
      else if (!hasText(path, part, position)) return undefined;
      position += text.length;
    }
    return values;
  };
}
