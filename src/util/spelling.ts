/** The first of `known` that is at most so many slips of the finger away from `word`, case aside. A swap is one slip. */
export function lookalike(word: string, known: readonly string[], slips: number): string | undefined {
  return known.find((other) => isWithin(word.toLowerCase(), other.toLowerCase(), slips));
}

function isWithin(a: string, b: string, slips: number): boolean {
  if (a === '' || b === '') return a.length + b.length <= slips;
  if (a[0] === b[0]) return isWithin(a.slice(1), b.slice(1), slips);
  return (
    slips > 0 &&
    ((a[0] === b[1] && a[1] === b[0] && isWithin(a.slice(2), b.slice(2), slips - 1)) ||
      isWithin(a.slice(1), b, slips - 1) ||
      isWithin(a, b.slice(1), slips - 1) ||
      isWithin(a.slice(1), b.slice(1), slips - 1))
  );
}
