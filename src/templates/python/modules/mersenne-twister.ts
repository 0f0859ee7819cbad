// MT19937, seeded as Python seeds it, so that a seeded template renders the same page on both sides of a migration.
const SIZE = 624;
const SHIFT = 397;

/** Gives a source of 32-bit words. The seed is not negative. */
export function mersenneTwister(seed: bigint): () => number {
  const state = seededState(wordsOf(seed));
  let index = 0;
  return () => {
    const joined = (state[index]! & 0x80000000) | (state[(index + 1) % SIZE]! & 0x7fffffff);
    let word = state[(index + SHIFT) % SIZE]! ^ (joined >>> 1) ^ (joined & 1 ? 0x9908b0df : 0);
    state[index] = word;
    index = (index + 1) % SIZE;
    word ^= word >>> 11;
    word ^= (word << 7) & 0x9d2c5680;
    word ^= (word << 15) & 0xefc60000;
    return (word ^ (word >>> 18)) >>> 0;
  };
}

/** The least significant first. */
function wordsOf(seed: bigint): number[] {
  const digits = seed.toString(16);
  const words = digits.padStart(Math.ceil(digits.length / 8) * 8, '0').match(/.{8}/g)!;
  return words.map((word) => parseInt(word, 16)).reverse();
}

function seededState(key: number[]): Uint32Array {
  const state = new Uint32Array(SIZE);
  const scrambledBefore = (at: number, factor: number) =>
    Math.imul(state[at - 1]! ^ (state[at - 1]! >>> 30), factor);
  state[0] = 19650218;
  for (let at = 1; at < SIZE; at++) state[at] = scrambledBefore(at, 1812433253) + at;

  let at = 1;
  const mix = (factor: number, addend: number) => {
    state[at] = (state[at]! ^ scrambledBefore(at, factor)) + addend;
    at++;
    if (at < SIZE) return;
    state[0] = state[SIZE - 1]!;
    at = 1;
  };
  for (let round = 0; round < Math.max(SIZE, key.length); round++)
    mix(1664525, key[round % key.length]! + (round % key.length));
  for (let round = 1; round < SIZE; round++) mix(1566083941, -at);
  state[0] = 0x80000000;
  return state;
}
