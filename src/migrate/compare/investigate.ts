// Tells a port's mistake from a race and from noise, by asking again.
import type { Answer } from './answer.js';
import { compareAnswers, noiseBetween } from './compare.js';
import type { Difference } from './difference.js';
import type { ComparisonOptions } from './options.js';

/** Runs one side again. It gives nothing if that is not allowed now, or if no answer came. */
export type Repeat = () => Promise<Answer | undefined>;

/** How the port ran, and how to run it again. */
export interface PortRun {
  readonly repeat: Repeat;
  /** Whether it began before the legacy side had answered, so that it may have seen older data. */
  readonly ranFirst: boolean;
}

/** What a difference has turned out to be. */
export interface Finding {
  /** With `suspect`, the legacy side was steady, but the port agreed with it when it ran again. */
  readonly kind: 'match' | 'race' | 'suspect' | 'confirmed' | 'unconfirmed';
  readonly differences: Difference[];
  /** Newly learnt places. */
  readonly noise: string[];
}

/** Finds out why two answers differ. */
export async function investigate(
  legacy: Answer,
  port: Answer,
  options: ComparisonOptions,
  repeat: Repeat,
  portRun?: PortRun,
): Promise<Finding> {
  const second = await repeat();
  const noise = second ? await noiseBetween(legacy, second, options) : [];
  const known = { ...options, noise: new Set([...(options.noise ?? []), ...noise]) };
  const { differences } = await compareAnswers(legacy, port, known);
  if (differences.length === 0) return { kind: 'match', differences, noise };
  if (!second) return { kind: 'unconfirmed', differences, noise };
  const agree = async (one: Answer, other: Answer) =>
    (await compareAnswers(one, other, known)).differences.length === 0;
  if (!(await agree(legacy, second))) return { kind: 'race', differences, noise };
  const again = portRun?.ranFirst && (await portRun.repeat());
  return { kind: again && (await agree(second, again)) ? 'suspect' : 'confirmed', differences, noise };
}
