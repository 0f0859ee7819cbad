import type { Rollout, Rules } from './rollout.js';
import type { ModeSetting } from '../config/filters.js';
import type { Verdict } from './settings.js';
import type { Rollback } from './stage.js';
import type { Runs } from './statistics.js';

export interface Judgement {
  readonly verdict: Verdict;
  readonly reason: string;
}

/** What is known of one route that has a port. */
export interface Facts {
  readonly setting: ModeSetting;
  readonly rollout: Rollout;
  readonly rules: Rules;
  /** The port's answers to clients, and the legacy side's. */
  readonly live: Runs;
  readonly legacy: Runs;
  readonly skipped: Readonly<Record<string, number | undefined>>;
  readonly isUnshadowedWrite: boolean;
  readonly takesAnyMethod: boolean;
  readonly isStoreDown: boolean;
  readonly now: number;
}

export const NOT_PORTED: Judgement = {
  verdict: 'collecting',
  reason: 'There is no port yet: the legacy side answers.',
};

export function judgementOf(facts: Facts): Judgement {
  const { setting, rollout } = facts;
  const { rollback, percent } = rollout.stage.value;
  if (rollback && (setting === 'auto' || setting === 'legacy'))
    return { verdict: 'rolled-back', reason: describeRollback(rollback) };
  if (setting === 'auto' && percent > 0) return { verdict: 'ready', reason: describeStep(facts) };
  const { verdict, reason } = judgeFailures(facts) ?? judgeComparisons(facts);
  return {
    verdict,
    reason: rollback ? `${reason} Before a person set its mode, it was rolled back.` : reason,
  };
}

function describeRollback({ percent, calls, portErrors, legacyErrors }: Rollback): string {
  return (
    `Rolled back at ${percent}%: the port failed ${number(portErrors)} of ${counted(calls, 'request')}, ` +
    `while the legacy side failed ${number(legacyErrors)} of ${number(calls)}.`
  );
}

function describeStep({ rollout, rules, takesAnyMethod, isStoreDown, now }: Facts): string {
  const { percent, isOnTrial } = rollout.stage.value;
  const writes = takesAnyMethod ? ' Its writes stay with the legacy side.' : '';
  const state = `Live for ${Math.min(percent, rules.steps.at(-1)!)}% of clients.${writes}`;
  if (isOnTrial)
    return `${state} After some failures, half of their requests go to the legacy side, to see whether it fails too.`;
  const next = rules.steps.find((step) => step > percent);
  if (next === undefined) return `${state} That is the last step.`;
  const answers = rules.stepCalls - rollout.answers;
  const seconds = Math.ceil((rollout.stepEndsAt(rules) - now) / 1000);
  const time =
    seconds > 90 ? counted(Math.ceil(seconds / 60), 'more minute') : counted(seconds, 'more second');
  const needs = [
    ...(answers > 0 ? [counted(answers, 'more good answer')] : []),
    ...(seconds > 0 ? [time] : []),
    ...(isStoreDown ? ['the store, which cannot be reached'] : []),
  ];
  return `${state} The step to ${next}% needs ${needs.join(' and ') || 'a spell without failures'}.`;
}

/** A person's `live` is never rolled back, but the report must not call a failing port ready. */
function judgeFailures({ setting, live, legacy }: Facts): Judgement | undefined {
  if (setting !== 'live' || legacy.calls === 0) return undefined;
  const expected = ((legacy.errors + 1) / legacy.calls) * live.calls;
  const isMostlyFailing = live.errors > live.calls / 2 && legacy.errors < legacy.calls / 4;
  if (live.errors < 5 || (live.errors < 3 * expected && !isMostlyFailing)) return undefined;
  return {
    verdict: 'differs',
    reason:
      `The port failed ${number(live.errors)} of ${counted(live.calls, 'request')}, and the legacy side ` +
      `${number(legacy.errors)} of ${number(legacy.calls)}. It stays live, because a person set it so.`,
  };
}

function judgeComparisons(facts: Facts): Judgement {
  const { rollout, rules, setting, isStoreDown } = facts;
  const { streak, differences } = rollout;
  const progress = `${number(streak)} of the ${number(rules.minMatches)} ${rules.minMatches === 1 ? 'match' : 'matches'} in a row`;
  if (rollout.isProven(rules.minMatches)) {
    const earlier = differences > 0 ? `, after ${counted(differences, 'difference')}` : '';
    const wait = setting === 'auto' && isStoreDown ? ' It goes live when the store can be reached.' : '';
    return {
      verdict: 'ready',
      reason: `${counted(streak, 'comparison')} in a row matched${earlier}.${wait}`,
    };
  }
  if (streak >= rules.minMatches)
    return { verdict: 'collecting', reason: 'The answers match, but most are errors on both sides.' };
  if (differences > 0) {
    const reason = `${counted(differences, 'comparison')} differed. Since the latest: ${progress}.`;
    return { verdict: 'differs', reason };
  }
  return {
    verdict: 'collecting',
    reason: streak > 0 ? `The port has ${progress} that it needs.` : whyNoEvidence(facts),
  };
}

function whyNoEvidence({ setting, isUnshadowedWrite, skipped }: Facts): string {
  if (setting === 'live' || setting === 'legacy') return `Nothing is compared while the mode is ${setting}.`;
  if (isUnshadowedWrite)
    return 'A write is not shadowed, so it gains no evidence. Set migrate.shadow_writes, or set it live yourself.';
  const count = Object.values(skipped).reduce<number>((sum, each = 0) => sum + each, 0);
  return `Nothing has been compared yet${count > 0 ? `, and ${counted(count, 'request')} had to be skipped` : ''}.`;
}

function number(value: number): string {
  return value.toLocaleString('en');
}

function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}
