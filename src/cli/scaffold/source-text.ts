// Reads calls in the app's source, and writes text into the scaffold's.
import { visible } from '../../migrate/compare/difference.js';

/** What `scaffold` writes and prints. */
export interface Scaffold {
  /** The source of each file, by its name. */
  readonly files: Readonly<Record<string, string>>;
  readonly routeCount: number;
  readonly warnings: readonly string[];
  /** What the user must do next. */
  readonly steps: readonly string[];
}

const SHORTCUTS = ['GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'HEAD', 'OPTIONS'];
/** A comment, a string, a regular expression, or any one character. */
const TOKEN =
  /\/\/.*|\/\*[^]*?\*\/|(["'`])(?:\\[^]|(?!\1)[^\\])*\1|(?<=[(,=:[!&|?]\s*)\/(?:\\.|\[(?:\\.|[^\\\]\n])*\]|[^\\/\n])+\/|[^]/gy;
const NAME = /^[\w$]+(?:\.[\w$]+)*/;
const TAKES_SECRET = /secret|passw|token|key|salt|sign|cookie|session|jwt|basic|bearer|hmac|credential/i;
/** Such as a role, a scope, a field or a template. */
const PLAIN_STRING =
  /^u?(["'`])(?=.{0,40}$)[ ./:*_-]*(?:(?:[A-Z]?[a-z]{1,15}(?![a-z])|[A-Z]{2,15}(?![A-Z]))[ ./:*_-]*)*\1$/;

/** A line break in a name or path would end the comment, and make code of the rest. */
export function comment(text: string): string {
  return `// ${visible(text)}`;
}

/** Text as a string in the source. */
export function literal(text: string): string {
  return `'${visible(text.replace(/['\\]/g, '\\$&'))}'`;
}

/** Groups of lines as the text of a file. */
export function sourceOf(sections: readonly (readonly string[])[]): string {
  return sections.flatMap((lines) => (lines.length > 0 ? `${lines.join('\n')}\n` : [])).join('\n');
}

/** The stem, or else the stem with a number. It is added to `taken`. */
export function takeName(stem: string, taken: Set<string>): string {
  let name = stem;
  for (let count = 2; taken.has(name); count++) name = `${stem}_${count}`;
  taken.add(name);
  return name;
}

/** The line that adds a forwarded route. */
export function routeLine(method: string, rules: readonly string[], name: string): string {
  const hasShortcut = SHORTCUTS.includes(method);
  const options = `${hasShortcut ? '' : `method: ${literal(method)}, `}name: ${literal(name)}`;
  const rule = rules.length === 1 ? literal(rules[0]!) : `[${rules.map(literal).join(', ')}]`;
  return `app.${hasShortcut ? method.toLowerCase() : 'route'}(${rule}, { ${options} }, migration.forward);`;
}

/** The source of each argument or item, from `start` to the bracket that closes the list. */
export function argumentsAt(text: string, start: number): string[] {
  return readList(text, start).items;
}

function readList(text: string, start: number): { items: string[]; rest: string } {
  const items = [''];
  let depth = 0;
  for (const { 0: token, index } of text.slice(start - 1).matchAll(TOKEN)) {
    if ('([{'.includes(token) && ++depth === 1) continue;
    if (')]}'.includes(token) && --depth === 0)
      return { items: items.flatMap((item) => item.trim() || []), rest: text.slice(start + index) };
    if (token === ',' && depth === 1) items.push('');
    else if (!/^\/[/*]/.test(token)) items[items.length - 1] += token;
  }
  return { items: [], rest: '' };
}

/**
 * A name or a call in JavaScript or Python, as a comment may show it: `auth("download")`. An argument that could be
 * a secret becomes `…`. Anything else, such as a function written in place, gives `undefined`.
 */
export function shownCall(text: string, mayHoldSecret = false): string | undefined {
  const name = NAME.exec(text)?.[0];
  if (!name || /^(?:async|function|lambda)$/.test(name)) return undefined;
  const after = text.slice(name.length).trimStart();
  if (after[0] !== '(') return after === '' ? name : undefined;
  const { items, rest } = readList(after, 1);
  const isSecret = mayHoldSecret || TAKES_SECRET.test(name);
  const call = `${name}(${items.map((item) => shownArgument(item, isSecret)).join(', ')})`;
  const next = /^\s*\.(.+)/s.exec(rest)?.[1];
  return next ? `${call}.${shownCall(next, isSecret) ?? '…'}` : call;
}

function shownArgument(text: string, mayBeSecret: boolean): string {
  const [, keyword = '', value = ''] = /^(\w+=(?![=>]))?\s*(.*)$/s.exec(text.replace(/^(\w+)\s+=/, '$1='))!;
  const isSecret = mayBeSecret || TAKES_SECRET.test(keyword);
  if (value[0] === '[')
    return `${keyword}[${argumentsAt(value, 1)
      .map((item) => shownArgument(item, isSecret))
      .join(', ')}]`;
  if (/^\d/.test(value)) return keyword + (!isSecret && /^[\d.]{1,5}$/.test(value) ? value : '…');
  return keyword + (!isSecret && PLAIN_STRING.test(value) ? value : (shownCall(value, isSecret) ?? '…'));
}
