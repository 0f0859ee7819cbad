const MAX_ENTRIES = 500;
const MAX_KEY_LENGTH = 1000;

/** Remembers what was made of a text, such as a format that a loop uses for every row. */
export function memoize<Result>(parse: (text: string) => Result): (text: string) => Result {
  const known = new Map<string, Result>();
  return (text) => {
    let result = known.get(text);
    if (result !== undefined) return result;
    result = parse(text);
    if (known.size >= MAX_ENTRIES) known.clear();
    if (text.length <= MAX_KEY_LENGTH) known.set(text, result);
    return result;
  };
}
