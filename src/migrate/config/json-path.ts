/** Keys and indexes from the root. `*` stands for any one, and `**` for any number. */
export type JsonPath = readonly string[];

const STEP = /\.?([^.[\]]+)|\[(\d+|\*|)\]|\[("(?:[^"\\]|\\.)*")\]/gy;

/** Reads `items[*].id`, `$.meta["a.b"]`, `**.updated` or the JSON Pointer `/meta/time`. */
export function parseJsonPath(text: string): JsonPath {
  if (text === '$') return [];
  if (text.startsWith('/'))
    return text
      .split('/')
      .slice(1)
      .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
  const source = text.replace(/^\$(?=[.[])/, '').replaceAll('..', '.**.');
  const steps = [...source.matchAll(STEP)];
  if (source === '' || steps.map(([step]) => step).join('') !== source)
    throw new TypeError(`${JSON.stringify(text)} is not a JSON path like items[*].id`);
  return steps.map(
    ([, key, index, quoted]) => key ?? (quoted ? (JSON.parse(quoted) as string) : index || '*'),
  );
}

/** What is left of each path after one step down. An empty rest means that the path has matched. */
export function descend(paths: readonly JsonPath[], key: string): readonly JsonPath[] {
  if (paths.length === 0) return paths;
  const rests = paths.flatMap((path): readonly JsonPath[] => {
    const [head, ...rest] = path;
    if (head === '**') return rest.length === 0 ? [rest] : [path, ...descend([rest], key)];
    return head === '*' || head === key ? [rest] : [];
  });
  // With several `**`, the same rests would otherwise pile up level by level.
  return rests.length < 8 ? rests : [...new Map(rests.map((rest) => [JSON.stringify(rest), rest])).values()];
}

/** A step in the spelling that `parseJsonPath` reads. */
export function formatStep(key: string | number): string {
  if (typeof key === 'number') return `[${key}]`;
  return /^[\p{L}_$][\p{L}\d_$-]*$/u.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}
