// When a live port is suspected, and when a trial convicts or acquits it. test/bench/rollout.mjs simulates these.

/** The failure rate that is expected of a port lies in this range, whatever the legacy side has shown. */
export const LOWEST_RATE = 0.001;
const HIGHEST_RATE = 0.1;

/** Three failures close together reach it, where failures are rare. */
export const SUSPECT_AT = 6;

/** The bound on the chance that any of a port's trials convicts it, if it is as good as the legacy side. */
const FALSE_CONVICTIONS = 0.005;
const ACQUIT_BELOW = Math.log(0.1);

export interface Runs {
  readonly calls: number;
  readonly errors: number;
}

/** The legacy side's failure rate. The port's own caps it, so that an outage of the legacy side excuses nothing later. */
export function usualRateOf(legacy: Runs, port: Runs): number {
  const legacyRate = legacy.errors / Math.max(legacy.calls, 1);
  const portCeiling = (port.errors + 2) / Math.max(port.calls, 1);
  return Math.max(LOWEST_RATE, Math.min(legacyRate, portCeiling, HIGHEST_RATE));
}

/**
 * What one answer adds to the suspicion. This is a CUSUM chart: the log-likelihood ratio of a clearly worse rate
 * to the usual one, summed with a floor of zero, so that a long good record does not hide a sudden fault.
 */
export function suspicionOf(failed: boolean, usualRate: number): number {
  const worseRate = Math.max(2 * usualRate, usualRate + 0.01);
  return Math.log(failed ? worseRate / usualRate : (1 - worseRate) / (1 - usualRate));
}

/** Pairs of requests, of which a coin gave one to each side. */
export interface Pairs {
  readonly all: number;
  readonly onlyPortFailed: number;
  readonly onlyLegacyFailed: number;
  readonly bothFailed: number;
  /** The pairs since the port last failed. */
  readonly calm: number;
}

/**
 * A sequential sign test. If the sides are equally good, a pair with one failure is a fair coin, whatever outages
 * and clients do. So the likelihood ratio ever passes `1 / risk` with a chance of at most `risk` (Ville's
 * inequality). The risks of trials 1, 2, 3, … add up to FALSE_CONVICTIONS.
 */
export function judge(pairs: Pairs, trial: number): 'convicted' | 'acquitted' | undefined {
  const risk = FALSE_CONVICTIONS / (trial * (trial + 1));
  const evidence = logLikelihoodRatio(pairs);
  if (evidence >= -Math.log(risk)) return 'convicted';
  return evidence <= ACQUIT_BELOW || hasStoppedFailing(pairs) ? 'acquitted' : undefined;
}

/** Against a fair coin: an even mixture of a port that fails somewhat more often, and one that fails far more often. */
function logLikelihoodRatio({ onlyPortFailed, onlyLegacyFailed }: Pairs): number {
  const ratioAt = (share: number) =>
    onlyPortFailed * Math.log(2 * share) + onlyLegacyFailed * Math.log(2 * (1 - share));
  const [somewhat, far] = [ratioAt(0.72), ratioAt(0.98)];
  return Math.max(somewhat, far) + Math.log((1 + Math.exp(-Math.abs(somewhat - far))) / 2);
}

/** The calm has lasted five times the mean gap between failures, which is taken to be 60 pairs at first. */
function hasStoppedFailing({ all, onlyPortFailed, bothFailed, calm }: Pairs): boolean {
  const meanGap = (all - calm + 60) / (onlyPortFailed + bothFailed + 1);
  return calm >= Math.max(5 * meanGap, 10);
}
