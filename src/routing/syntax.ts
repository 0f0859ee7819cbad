/** A wildcard as it is written: `<name:filter:config>`, or the older `:name#config#`. */
export interface WildcardToken {
  readonly name: string | undefined;
  readonly filter: string;
  readonly config: string | undefined;
}

const NAME = '[A-Za-z_]\\w*';
const OLD_FORM = `:(${NAME})?(?:#(.*?)#)?`;
const NEW_FORM = `<(${NAME})?(?::([A-Za-z_]*)(?::((?:\\\\.|[^\\\\>])*))?)?>`;
const WILDCARD = new RegExp(`(?<!\\\\)(\\\\*)(?:${OLD_FORM}|${NEW_FORM})`, 'g');

/** Splits a rule into its text and its wildcards. No text is empty, and no two texts are adjacent. */
export function parseRule(rule: string): (string | WildcardToken)[] {
  const tokens: (string | WildcardToken)[] = [];
  let text = '';
  let end = 0;
  for (const match of rule.matchAll(WILDCARD)) {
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
