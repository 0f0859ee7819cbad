import type { Setting } from '../config/settings.js';

/** What one port must show. */
export interface Criteria {
  readonly minMatches: number;
  /** The probes as each of `users`, where clients send credentials. */
  readonly minProbes: number;
  /** The names of test users, with `undefined` for nobody. */
  readonly users: readonly (string | undefined)[];
  readonly steps: readonly number[];
  readonly stepSeconds: number;
  readonly stepCalls: number;
  /** The live checks at each step. */
  readonly stepChecks: number;
  /** After a rehearsal, a step that has lasted `seconds` also ends when the route has had `calls` on either side. */
  readonly shortStep?: { readonly seconds: number; readonly calls: number };
  /** Milliseconds after which a run without an answer has failed. */
  readonly timeout: number;
}

/** What is known of a route apart from its traffic. */
interface Kind {
  readonly isWrite: boolean;
  readonly hasPassedRehearsal: boolean;
  readonly hasDiffered: boolean;
}

const DAY = 86_400;

export function criteriaOf(setting: Setting, testUsers: readonly string[], kind: Kind): Criteria {
  const isChecked = setting('verify') && !kind.isWrite;
  let minMatches = setting('min_matches');
  let stepCalls = setting('step_calls');
  let shortStep: Criteria['shortStep'];

  if (kind.hasPassedRehearsal) {
    const needsMatches = !kind.isWrite || (kind.hasDiffered && setting('shadow_writes'));
    minMatches = needsMatches ? Math.ceil(minMatches / 10) : 0;
    // Nothing checks a live write, so it gets the short step only where the full one would take days.
    if (kind.isWrite || isChecked) shortStep = { seconds: kind.isWrite ? DAY : 0, calls: stepCalls / 2 };
    if (isChecked) stepCalls = Math.ceil(stepCalls / 20);
  }
  return {
    minMatches,
    minProbes: isChecked ? Math.min(Math.ceil(minMatches / 100), 10) : 0,
    users: isChecked ? [undefined, ...testUsers] : [],
    steps: setting('steps'),
    stepSeconds: setting('step_seconds'),
    stepCalls,
    stepChecks: isChecked ? Math.min(Math.ceil(stepCalls / 20), 10) : 0,
    ...(shortStep && { shortStep }),
    timeout: setting('timeout'),
  };
}
