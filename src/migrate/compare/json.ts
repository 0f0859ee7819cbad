import { clip, clipPair, type Difference, MAX_DIFFERENCES, MAX_TEXT } from './difference.js';
import { descend, formatStep, type JsonPath } from './json-path.js';
import { REDACTED, type Redaction } from './redaction.js';

type Container = Record<string | number, unknown>;

/** Two values at the same place. `undefined` is a value that one side lacks. */
interface Pair {
  readonly legacy: unknown;
  readonly port: unknown;
  readonly ignored: readonly JsonPath[];
  readonly key?: string | number;
  readonly parent?: Pair;
}

/** Compares parsed JSON by value. It keeps its own stack, so no nesting is too deep. */
export function compareJson(
  legacy: unknown,
  port: unknown,
  ignored: readonly JsonPath[],
  redaction: Redaction,
): Difference[] {
  const differences: Difference[] = [];
  const stack: Iterator<Pair>[] = [[{ legacy, port, ignored }].values()];
  while (stack.length > 0 && differences.length < MAX_DIFFERENCES) {
    const next = stack.at(-1)!.next();
    if (next.done) stack.pop();
    else if (areAlikeContainers(next.value)) stack.push(childrenOf(next.value));
    else if (!isSameScalar(next.value)) differences.push(describe(next.value, redaction));
  }
  return differences;
}

function isContainer(value: unknown): value is Container {
  return typeof value === 'object' && value !== null;
}

function areAlikeContainers({ legacy, port }: Pair): boolean {
  return isContainer(legacy) && isContainer(port) && Array.isArray(legacy) === Array.isArray(port);
}

function isSameScalar({ legacy, port }: Pair): boolean {
  const isNumeric = (value: unknown) => typeof value === 'number' || typeof value === 'bigint';
  // Loose equality compares a BigInt with a number exactly: 1e20 is 100000000000000000000.
  return isNumeric(legacy) && isNumeric(port) ? legacy == port : legacy === port;
}

function* childrenOf(parent: Pair): Generator<Pair> {
  const sides = [parent.legacy, parent.port] as [Container, Container];
  for (const key of keysOf(...sides)) {
    const legacy = Object.hasOwn(sides[0], key) ? sides[0][key] : undefined;
    const port = Object.hasOwn(sides[1], key) ? sides[1][key] : undefined;
    if (legacy === port) continue;
    const ignored = descend(parent.ignored, String(key));
    if (!ignored.some(({ length }) => length === 0)) yield { legacy, port, ignored, key, parent };
  }
}

function keysOf(legacy: Container, port: Container): Iterable<string | number> {
  if (Array.isArray(legacy) && Array.isArray(port))
    return (legacy.length > port.length ? legacy : port).keys();
  return new Set([...Object.keys(legacy), ...Object.keys(port)]);
}

function describe(pair: Pair, redaction: Redaction): Difference {
  const keys: (string | number)[] = [];
  for (let step = pair; step.parent; step = step.parent) keys.push(step.key!);
  const isSecret = keys.some((key) => typeof key === 'string' && redaction.isSecret(key));
  const show = (value: unknown) =>
    value === undefined ? value : isSecret ? REDACTED : preview(value, redaction);
  const where = clip(redaction.text(`$${keys.reverse().map(formatStep).join('')}`));
  return { kind: 'json', where, ...clipPair(show(pair.legacy), show(pair.port)) };
}

/** The value as JSON without its secrets. Of a container, it writes little more than can be shown. */
function preview(value: unknown, redaction: Redaction, room = MAX_TEXT + 1): string {
  if (typeof value === 'string') return JSON.stringify(redaction.text(value));
  if (!isContainer(value)) return redaction.text(String(value));
  const isArray = Array.isArray(value);
  let text = isArray ? '[' : '{';
  for (const key of Object.keys(value)) {
    if (text.length >= room) return text;
    text += (text.length > 1 ? ',' : '') + (isArray ? '' : `${preview(key, redaction)}:`);
    text += redaction.isSecret(key) ? REDACTED : preview(value[key], redaction, room - text.length);
  }
  return text + (isArray ? ']' : '}');
}
