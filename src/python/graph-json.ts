// JSON as Python's json module has it: `1.0` is not `1`, integers have any size, and NaN is a number.
import { isWhole, narrowInteger, pairsOf, type PyNode, scalar, type ScalarNode, scalarOf } from './graph.js';

const TOKEN = /\s*("[^"\\]*(?:\\.[^"\\]*)*"|[\w.+-]+|[^\s])/gy;

export function readJson(text: string): PyNode {
  const tokens = Array.from(text.matchAll(TOKEN), ([, token]) => token!).reverse();
  const skip = (token: string) => tokens.at(-1) === token && tokens.pop() !== undefined;
  const expect = (token: string) => {
    if (!skip(token)) throw new SyntaxError(`expected ${token}`);
  };
  const readItems = (end: string, readItem: () => PyNode[]) => {
    const items: PyNode[] = [];
    while (!skip(end)) {
      if (items.length > 0) expect(',');
      items.push(...readItem());
    }
    return items;
  };
  const readPair = () => {
    const key = read();
    expect(':');
    return [key, read()];
  };
  const read = (): PyNode => {
    if (skip('[')) return { kind: 'list', items: readItems(']', () => [read()]) };
    if (skip('{')) return { kind: 'dict', items: readItems('}', readPair) };
    return readScalar(tokens.pop() ?? '');
  };
  const root = read();
  if (tokens.length > 0) throw new SyntaxError('text follows the value');
  return root;
}

function readScalar(token: string): ScalarNode {
  if (/^-?\d+$/.test(token)) return scalar(narrowInteger(BigInt(token)));
  const value = /^(?:NaN|-?Infinity)$/.test(token)
    ? Number(token)
    : (JSON.parse(token) as ScalarNode['value']);
  return { kind: 'scalar', value, isFloat: typeof value === 'number' };
}

/** Throws a TypeError for what JSON would lose. */
export function writeJson(node: PyNode): string {
  if (node.kind === 'scalar') return writeScalar(node);
  if (node.kind === 'list' || node.kind === 'tuple') return `[${node.items.map(writeJson).join()}]`;
  if (node.kind !== 'dict')
    throw new TypeError(`JSON has no ${node.kind === 'object' ? 'Python objects' : 'sets'}`);
  const members = pairsOf(node).map(([key, value]) => {
    if (typeof scalarOf(key) !== 'string') throw new TypeError('JSON has only text as keys');
    return `${writeJson(key)}:${writeJson(value)}`;
  });
  return `{${members.join()}}`;
}

function writeScalar({ value, isFloat }: ScalarNode): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'object' && value !== null) throw new TypeError('JSON has no bytes');
  if (typeof value !== 'number' || (isWhole(value) && !isFloat)) return String(value);
  const text = Object.is(value, -0) ? '-0' : String(value);
  return /^-?\d+$/.test(text) ? `${text}.0` : text;
}
