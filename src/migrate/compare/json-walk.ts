import { descend, formatStep, type JsonPath } from '../config/json-path.js';
import { type Container, isContainer } from './json-values.js';

/** Two values at the same place. `undefined` is a value that one side lacks. */
export interface Pair {
  readonly legacy: unknown;
  readonly port: unknown;
  readonly ignored: readonly JsonPath[];
  readonly key?: string | number;
  readonly parent?: Pair;
}

/**
 * Gives the pairs that are not two objects or two arrays, in order, but none that is ignored. Equal ones come only
 * `withEqual`. It keeps its own stack, so no nesting is too deep.
 */
export function* leavesOf(root: Pair, withEqual: boolean): Generator<Pair> {
  const stack: Iterator<Pair>[] = [[root].values()];
  while (stack.length > 0) {
    const next = stack.at(-1)!.next();
    if (next.done) stack.pop();
    else if (areAlikeContainers(next.value)) stack.push(childrenOf(next.value, withEqual));
    else yield next.value;
  }
}

function areAlikeContainers({ legacy, port }: Pair): boolean {
  return isContainer(legacy) && isContainer(port) && Array.isArray(legacy) === Array.isArray(port);
}

function* childrenOf(parent: Pair, withEqual: boolean): Generator<Pair> {
  const sides = [parent.legacy, parent.port] as [Container, Container];
  for (const key of keysOf(...sides)) {
    const legacy = Object.hasOwn(sides[0], key) ? sides[0][key] : undefined;
    const port = Object.hasOwn(sides[1], key) ? sides[1][key] : undefined;
    if (legacy === port && !withEqual) continue;
    const ignored = descend(parent.ignored, String(key));
    if (!ignored.some(({ length }) => length === 0)) yield { legacy, port, ignored, key, parent };
  }
}

function keysOf(legacy: Container, port: Container): Iterable<string | number> {
  if (Array.isArray(legacy) && Array.isArray(port))
    return (legacy.length > port.length ? legacy : port).keys();
  return new Set([...Object.keys(legacy), ...Object.keys(port)]);
}

/** The keys from the root to a pair. */
export function keysTo(pair: Pair): (string | number)[] {
  const keys: (string | number)[] = [];
  for (let step = pair; step.parent; step = step.parent) keys.push(step.key!);
  return keys.reverse();
}

export function pathOf(keys: readonly (string | number)[]): string {
  return `$${keys.map(formatStep).join('')}`;
}
