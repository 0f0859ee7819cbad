// The tests by which a port is found to fail more, to be slower, or to be wrong. test/bench/rollout.mjs simulates them.

/** The failure rate that is expected of a port lies in this range, whatever the legacy side has shown. */
export const LOWEST_RATE = 0.001;
const HIGHEST_RATE = 0.1;

/** Three failures close together reach it, where failures are rare. */
export const TRIAL_AT = 6;

/** The bound on the chance that any of a port's trials finds it worse, if it is as good as the legacy side. */
const FALSE_ROLLBACKS = 0.005;
const NOT_WORSE_BELOW = Math.log(0.1);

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
 * What one answer adds to a CUSUM chart of failures: the log-likelihood ratio of a clearly worse rate
 * to the usual one, summed with a floor of zero, so that a long good record does not hide a sudden fault.
 */
export function failureScore(failed: boolean, usualRate: number): number {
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
 * inequality). The risks of trials 1, 2, 3, … add up to FALSE_ROLLBACKS.
 */
export function testPairs(pairs: Pairs, trial: number): 'worse' | 'not worse' | undefined {
  const risk = FALSE_ROLLBACKS / (trial * (trial + 1));
  const evidence = logLikelihoodRatio(pairs);
  if (evidence >= -Math.log(risk)) return 'worse';
  return evidence <= NOT_WORSE_BELOW || hasStoppedFailing(pairs) ? 'not worse' : undefined;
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

/** Five suspect live checks in a row reach it on a route without races, and fifteen on one with many. */
export const WRONG_AT = 14;
/** The share of live checks that races are taken to spoil lies in this range. */
const RACE_RATES = [0.03, 0.3] as const;
const WRONG_PORT_RATE = 0.8;

/** What one live check adds to a CUSUM chart of suspects. It allows for three times the races that were seen. */
export function suspectScore(isSuspect: boolean, raceRate: number): number {
  const usual = Math.min(Math.max(3 * raceRate, RACE_RATES[0]), RACE_RATES[1]);
  return Math.log(isSuspect ? WRONG_PORT_RATE / usual : (1 - WRONG_PORT_RATE) / (1 - usual));
}

/** A port is slower when its slow runs outnumber its others by this. A majority cannot be made by a few outliers. */
export const SLOW_LEAD = 5;

/** The ten milliseconds leave room for jitter on a fast route. */
export function isSlowRun({ legacy, port }: Times): boolean {
  return port > 1.5 * legacy + 10;
}

/** The milliseconds that each side took. */
export interface Times {
  readonly legacy: number;
  readonly port: number;
}
