/** A wildcard as it is written: `<name:filter:config>`, or the older `:name#config#`. */
export interface WildcardToken {
  readonly name: string | undefined;
  readonly filter: string;
  readonly config: string | undefined;
}

const NAME = '[A-Za-z_]\\w*';
const OLD_FORM = `:(${NAME})?(?:#(.*?)#)?`;
const NEW_FORM = `<(${NAME})?(?::([A-Za-z_]*)(?::((?:\\\\.|[^\\\\>])*))?)?>`;
const ANY_FORM = new RegExp(`(?<!\\\\)(\\\\*)(?:${OLD_FORM}|${NEW_FORM})`, 'g');

/** Splits a rule into its text and its wildcards. No text is empty, and no two texts are adjacent. */
export function parseRule(rule: string): (string | WildcardToken)[] {
  const tokens: (string | WildcardToken)[] = [];
  let text = '';
  let end = 0;
  for (const match of rule.matchAll(ANY_FORM)) {
    const [whole, backslashes = '', oldName, oldConfig, name, filter, config] = match;
    text += rule.slice(end, match.index);
    end = match.index + whole.length;
    if (backslashes.length % 2 === 1) {
      text += whole.slice(backslashes.length);
      continue;
    }
    if (text) tokens.push(text);
    text = '';
    tokens.push({ name: name ?? oldName, filter: filter || 're', config: config || oldConfig || undefined });
  }
  text += rule.slice(end);
  return text ? [...tokens, text] : tokens;
}

// Other routers' syntax is plain text in a rule, so the route would be added and never match what was meant.

export interface ForeignSyntax {
  /** The rule up to the end of that syntax. Rules that share it have the same mistake. */
  readonly stem: string;
  readonly remedy: string;
}

/** A wildcard, as `outlineOf` writes it. */
const WILDCARD = String.raw`<(\w*)>`;
const SEGMENT_END = '(?=/|$)';

const FORMS: [syntax: string, remedy: (name: string, pattern: string) => string][] = [
  [
    String.raw`\{[^{}]*[/.<*][^{}]*\}`,
    () =>
      "Braces make nothing optional. Give a list of rules, with and without that part, as in ['/x', '/x/<id>']",
  ],
  [String.raw`\{([A-Za-z_]\w*)(?::[^{}]*)?\}`, (name) => `Write the wildcard as <${name}>`],
  [
    String.raw`${WILDCARD}\(([^<]*[\\[|+*][^<]*)\)`,
    (name, pattern) => `Write the wildcard with its pattern as <${name}:re:${pattern}>`,
  ],
  [
    String.raw`${WILDCARD}\?`,
    (name) =>
      `A wildcard is never optional. Give a list of rules, with and without it, as in ['/x', '/x/<${name}>']`,
  ],
  [`${WILDCARD}[*+]${SEGMENT_END}`, (name) => `Write <${name}:path> to match several segments`],
  [String.raw`\*([A-Za-z_]\w*)?`, (name) => `Write <${name || 'rest'}:path> to match several segments`],
  [
    String.raw`\?`,
    () =>
      'A rule matches the path alone. Read the query from request.query, and give a list of rules for an optional part',
  ],
];

const PATTERNS = FORMS.map(([syntax, remedy]) => [new RegExp(syntax), remedy] as const);

/** Looks for the syntax of Express 4 and 5, of @koa/router and of OpenAPI. */
export function findForeignSyntax(rule: string): ForeignSyntax | undefined {
  if (!/[{(?*+]/.test(rule)) return undefined;
  const outline = outlineOf(rule);
  for (const [pattern, remedy] of PATTERNS) {
    const match = pattern.exec(outline);
    if (!match) continue;
    const [found, name = '', inner = ''] = match;
    return { stem: outline.slice(0, match.index) + found, remedy: remedy(name, inner) };
  }
  return undefined;
}

/** Leaves out the wildcards' own patterns, in which all these characters are at home. */
function outlineOf(rule: string): string {
  return parseRule(rule)
    .map((token) => (typeof token === 'string' ? token : `<${token.name ?? ''}>`))
    .join('');
}
