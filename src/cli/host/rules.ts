// Turns a path of Express 4 or 5, or of a Koa router, into Bottle's rules.
import type { HostRoute } from './routes.js';

const MAX_RULES = 16;
const PATTERN = String.raw`\((?<pattern>(?:\\.|[^\\()]|\((?:\\.|[^\\()])*\))+)\)`;
const TOKEN = new RegExp(
  String.raw`\\(?<escaped>.)|(?<lead>[/.])?:(?<name>[\w$]+|"[^"]+")(?:${PATTERN})?(?<repeat>[?*+])?|(?<any>\(\.\*\)|\*)(?<splat>[\w$]*)|(?<other>.)`,
  'gs',
);

/** One rule for each way to leave optional parts out, the fullest first. None if the path cannot be translated. */
export function rulesOf({ path, isRegExp }: HostRoute, isExpress4: boolean): string[] {
  if (isRegExp) return [];
  // The spellings so far: of the path, and of each open pair of braces.
  const groups = [['']];
  const append = (choices: string[]) =>
    groups.push(groups.pop()!.flatMap((start) => choices.map((choice) => start + choice)));
  for (const token of path.matchAll(TOKEN)) {
    const { escaped, lead = '', name, pattern, repeat, any, splat = '', other = '' } = token.groups!;
    if (name) append(parameter(lead, name, pattern, repeat));
    else if (any === '*' && splat && !isExpress4) append([`<${wildcardName(splat)}:path>`]);
    else if (any) append([`<rest:re:.*>${splat}`]);
    else if (other === '{' && !isExpress4) groups.push(['']);
    else if (other === '}' && groups.length > 1) append([...groups.pop()!, '']);
    else if (/[?+()[\]{}|^]/.test(other) || (isExpress4 && /\w/.test(escaped ?? ''))) return [];
    else append([(escaped ?? other).replace(/[:<]/, '\\$&')]);
    if (groups.at(-1)!.length > MAX_RULES) return [];
  }
  return [...new Set(groups[0]!.map((rule) => withDistinctNames(rule || '/')))];
}

function parameter(
  lead: string,
  name: string,
  pattern: string | undefined,
  repeat: string | undefined,
): string[] {
  const spansSlashes = repeat === '*' || repeat === '+' || pattern === '*';
  const filter = spansSlashes ? ':path' : pattern ? `:re:${pattern.replaceAll('>', '\\x3e')}` : '';
  const wildcard = `${lead}<${wildcardName(name)}${filter}>`;
  return repeat === '?' || repeat === '*' ? [wildcard, ''] : [wildcard];
}

function wildcardName(name: string): string {
  return name.replaceAll('"', '').replace(/\W|^(?=\d)/g, '_');
}

/** A mount and its route may both have an `:id`. The host gives the handler the last. */
function withDistinctNames(rule: string): string {
  let count = 0;
  return rule.replace(/(?<!\\)<(\w+)(?=[:>].*<\1[:>])/g, (start) => `${start}_${++count}`);
}
