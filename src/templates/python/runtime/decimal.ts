// Decimal digits of floats. JavaScript rounds an exact half up, and Python to the even digit.

/** `value` times ten to the `places`, rounded exactly. The value is finite and not negative. */
export function scaled(value: number | bigint, places: number): bigint {
  let denominator = 1n;
  let whole = value;
  for (; typeof whole === 'number' && !Number.isInteger(whole); denominator *= 2n) whole *= 2;
  let numerator = BigInt(whole);
  if (places >= 0) numerator *= 10n ** BigInt(places);
  else denominator *= 10n ** BigInt(-places);
  const quotient = numerator / denominator;
  const twiceRest = 2n * (numerator % denominator);
  return twiceRest > denominator || (twiceRest === denominator && quotient % 2n === 1n)
    ? quotient + 1n
    : quotient;
}

const POWERS_OF_TEN = [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];

export function fixed(value: number, places: number): string {
  // Float arithmetic is exact enough, and much quicker, unless the value is large or lies near a half.
  const rough = value * (POWERS_OF_TEN[places] ?? NaN);
  const isClear = rough < 1e12 && Math.abs(rough - Math.round(rough)) < 0.499;
  const digits = String(isClear ? Math.round(rough) : scaled(value, places)).padStart(places + 1, '0');
  return places > 0 ? `${digits.slice(0, -places)}.${digits.slice(-places)}` : digits;
}

export function scientific(value: number, places: number): string {
  const { digits, exponent } = significant(value, places + 1);
  const power = String(Math.abs(exponent)).padStart(2, '0');
  return `${digits[0]}${places > 0 ? '.' : ''}${digits.slice(1)}e${exponent < 0 ? '-' : '+'}${power}`;
}

/** The `g` format. It turns to an exponent from `limit` digits before the point. */
export function general(value: number, precision: number, keepsZeros: boolean, limit = precision): string {
  const { exponent } = significant(value, precision);
  const text =
    exponent >= -4 && exponent < limit
      ? fixed(value, precision - 1 - exponent)
      : scientific(value, precision - 1);
  return keepsZeros || !text.includes('.') ? text : text.replace(/\.?0*(?=e|$)/, '');
}

function significant(value: number, count: number): { digits: string; exponent: number } {
  const exponent = Number(value.toExponential(30).split('e')[1]);
  const digits = String(scaled(value, count - 1 - exponent)).padStart(count, '0');
  return { digits: digits.slice(0, count), exponent: exponent + digits.length - count };
}
