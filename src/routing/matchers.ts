// Three ways to cut a path into a rule's wildcard values. All give what Python's backtracking would.
import { escapeCodePoint } from '../python/regex-sets.js';
import type { RoutePath } from './path.js';
import { Fenced, type Run, type Shape } from './shape.js';

export type Matcher = (path: RoutePath) => string[] | undefined;

type Step = string | Run | Fenced;

export function createMatcher(parts: readonly (string | Shape)[]): Matcher {
  const steps = parts.map((part, index) =>
    typeof part === 'string' ? part : (part.run ?? Fenced.before(parts[index + 1], part)),
  );
  if (!steps.every((step) => step !== undefined)) return regExpMatcher(parts);
  if (!steps.every((step, index) => hasOneWayToMatch(step, steps[index + 1]))) {
    return (path) => matchByTable(steps, path);
  }
  return (path) => (path.disguised ? matchByTable(steps, path) : matchByScan(steps, path.text));
}

function hasOneWayToMatch(step: Step, next: Step | undefined): boolean {
  if (typeof step === 'string' || step instanceof Fenced) return true;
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
    const end = step instanceof Fenced ? step.end(text, position) : endOfRun(step, text, position);
    if (end < 0) return undefined;
    values.push(text.slice(position, end));
    position = end;
  }
  return position === text.length ? values : undefined;
}

function endOfRun(run: Run, text: string, position: number): number {
  const start = run.signed && text[position] === '-' ? position + 1 : position;
  const end = run.end(text, start);
  return end > start || run.mayBeEmpty ? end : -1;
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

  const finisherAfter = (index: number) => (end: number) =>
    end >= 0 && end < width && canFinish[(index + 1) * width + end]!;

  for (let index = steps.length - 1; index >= 0; index--) {
    const startsWell = starterFor(steps[index]!, steps[index - 1], path, finisherAfter(index));
    for (let position = text.length; position >= 0; position--) {
      canFinish[index * width + position] = startsWell(position) && !splitsCharacter(text, position);
    }
  }
  if (!canFinish[0]) return undefined;

  const values: string[] = [];
  let position = 0;
  for (const [index, step] of steps.entries()) {
    const start = position;
    if (typeof step === 'string') position += step.length;
    else if (step instanceof Fenced) position = step.end(text, start);
    else {
      const finishes = finisherAfter(index);
      const afterSign =
        step.signed && text[start] === '-' ? chooseEnd(step, text, start + 1, finishes) : undefined;
      position = afterSign ?? chooseEnd(step, text, start, finishes)!;
    }
    if (typeof step !== 'string') values.push(text.slice(start, position));
  }
  return values;
}

/** Tells whether the step can start at a position and end where `finishes` holds. Ask it from right to left. */
function starterFor(
  step: Step,
  previous: Step | undefined,
  path: RoutePath,
  finishes: (end: number) => boolean,
) {
  const { text } = path;
  if (typeof step === 'string') return (at: number) => finishes(at + step.length) && hasText(path, step, at);
  if (step instanceof Fenced) {
    const lead = typeof previous === 'string' ? previous : '';
    return (at: number) => text.endsWith(lead, at) && finishes(step.end(text, at));
  }
  let filled = false;
  let bodyFromNext = false;
  return (at: number) => {
    filled = at < text.length && step.accepts(text, at) && (filled || finishes(at + 1));
    const signed = step.signed && text[at] === '-' && bodyFromNext;
    bodyFromNext = filled || (step.mayBeEmpty && finishes(at));
    return bodyFromNext || signed;
  };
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

/** For rules with a free-form pattern that could end in several places. It backtracks, as Python does. */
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
