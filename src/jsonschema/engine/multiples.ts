export type Numeric = number | bigint;

/** Whether a number is a multiple of another as they are written. In floats, 1.11 / 0.01 is not whole. */
export function isMultiple(data: Numeric, step: Numeric, tolerance: number): boolean {
  if (Number(step) === 0 || isInfinite(data) || isInfinite(step)) return false;
  if (typeof data === 'number' && Number.isInteger(step)) return data % Number(step) === 0;
  if (isInteger(data) && isInteger(step)) return BigInt(data) % BigInt(step) === 0n;
  // A step such as 1 / 3 has no exact decimal. A large quotient has lost its fraction, and so proves nothing.
  const quotient = Number(data) / Number(step);
  if (Math.abs(quotient) < 1e12 && Math.abs(Math.round(quotient) - quotient) <= tolerance) return true;
  const [a, b] = [decimalOf(data), decimalOf(step)];
  const scaled = ({ digits, exponent }: Decimal) =>
    digits * 10n ** BigInt(exponent - Math.min(a.exponent, b.exponent));
  return scaled(a) % scaled(b) === 0n;
}

/** Stands for `digits` times ten to the `exponent`. */
interface Decimal {
  readonly digits: bigint;
  readonly exponent: number;
}

function decimalOf(value: Numeric): Decimal {
  const [mantissa = '', exponent = '0'] = String(value).split('e');
  const [whole = '', fraction = ''] = mantissa.split('.');
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}

function isInteger(value: Numeric): boolean {
  return typeof value === 'bigint' || Number.isInteger(value);
}

function isInfinite(value: Numeric): boolean {
  return typeof value === 'number' && !Number.isFinite(value);
}
