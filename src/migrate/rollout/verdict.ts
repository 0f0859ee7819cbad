// A route's verdict, with a reason that says what would move it on.
import type { ModeSetting } from '../config/filters.js';
import type { Criteria } from './criteria.js';
import type { Rollout } from './rollout.js';
import type { Counts, SkipReason, Status } from './route-report.js';
import type { Rollback } from './stage.js';
import type { Runs } from './statistics.js';

type Judgement = Pick<Status, 'verdict' | 'reason'>;

const IF_ANSWERED = 'if the legacy side answers them in time, and not with 429 or a status above 501';

/** The counts that a verdict mentions: this process's, or the fleet's. */
export interface Observed extends Pick<Counts, 'served' | 'skipped' | 'statuses' | 'probes'> {
  readonly servedErrors: number;
  readonly legacy: Runs;
}

/** What is known of one route that has a port. */
interface Facts extends Pick<Status, 'write' | 'blocks' | 'rehearsal'> {
  readonly setting: ModeSetting;
  readonly rollout: Rollout;
  readonly criteria: Criteria;
  readonly observed: Observed;
  /** The route, as `setMode` knows it. */
  readonly target: string;
  /** Whether it is an ANY route whose writes stay with the legacy side. */
  readonly withholdsWrites: boolean;
  /** A key of the config for whose sake the legacy side answers. */
  readonly misspeltKey: string | undefined;
  readonly isStoreDown: boolean;
}

export const NOT_PORTED: Judgement = {
  verdict: 'collecting',
  reason: 'There is no port yet: the legacy side answers.',
};

const SKIP_REMEDIES: Record<SkipReason, string> = {
  write: 'Most were writes: give those a route of their own, or set migrate.safe if they change nothing.',
  share: 'Most came from clients outside the share: raise migrate.percent.',
  busy: 'Most came while the shadow was busy: see that the port does not hang, raise maxShadows, or list what keeps changing in migrate.ignore.',
  size: 'Most were too large: raise maxBody.',
  cached:
    'Most got a 304 from the legacy side: give the port the same ETag, or send requests that have none.',
  incomplete:
    'Most got no whole answer from the legacy side. If the route is a stream without end, set it live yourself.',
  race: 'Most were races: list what keeps changing in migrate.ignore.',
};

export function judgementOf(facts: Facts): Judgement {
  const { setting, rollout } = facts;
  const { rollback, percent } = rollout.stage.value;
  const isRolledBack = rollback !== undefined && (setting === 'auto' || setting === 'legacy');
  const isLive = setting === 'auto' && percent > 0;

  const blocked = describeBlocks(facts);
  if (isRolledBack) return { verdict: 'rolled-back', reason: describeRollback(rollback, blocked, facts) };
  if (blocked) return { verdict: isLive ? 'rolled-back' : 'differs', reason: blocked };
  if (facts.misspeltKey)
    return collecting(`The legacy side answers until the misspelt key ${facts.misspeltKey} is mended.`);
  const { verdict, reason } =
    judgeFailures(facts) ??
    judgeWrite(facts) ??
    judgeSpeed(facts) ??
    (isLive ? judgeStep(facts) : judgeShadow(facts));
  const past = rollback ? ['Before a person set its mode, it was rolled back.'] : [];
  return { verdict, reason: [reason, ...caveats(facts), ...past].join(' ') };
}

function describeBlocks({ blocks, rehearsal, setting, target }: Facts): string | undefined {
  const stays = setting === 'live' ? ' It stays live, because a person set it so.' : '';
  if (rehearsal?.verdict === 'failed')
    return `The route is blocked, because it failed its rehearsal. ${rehearsal.reason} A rehearsal that passes ends that.${stays}`;
  const [first] = blocks;
  if (!first) return undefined;
  const others =
    blocks.length > 1
      ? ` There ${blocks.length > 2 ? 'are' : 'is'} ${counted(blocks.length - 1, 'more block')}.`
      : '';
  const lift = first.sample
    ? 'when the request that differed has matched under a new release'
    : 'with a release that mends it';
  return `The route is blocked. ${first.reason}${others} A block ends ${lift}, or with ${restartOf(target)}.${stays}`;
}

function describeRollback(rollback: Rollback, blocked: string | undefined, { target }: Facts): string {
  const { percent, calls, portErrors, legacyErrors, cause } = rollback;
  const start = `Rolled back at ${percent}%`;
  const wait = `so it waits for ${blocked ? '' : 'a new release or '}${restartOf(target)}`;
  if (cause === 'block')
    return blocked ? `${start}. ${blocked}` : `${start}: the route was blocked, ${wait}.`;
  const reason =
    cause === 'crashes'
      ? `${start}: processes kept vanishing without close(), as in a crash, while the port was live, ${wait}.`
      : `${start}: the port failed ${number(portErrors)} of ${counted(calls, 'request')}, ${wait}. ` +
        `The legacy side failed ${number(legacyErrors)} of ${number(calls)}.`;
  return blocked ? `${reason} ${blocked}` : reason;
}

/** A person's `live` is never rolled back, but the report must not call a failing port ready. */
function judgeFailures({ setting, observed }: Facts): Judgement | undefined {
  const { served, servedErrors, legacy } = observed;
  if (setting !== 'live' || legacy.calls === 0) return undefined;
  const expected = ((legacy.errors + 1) / legacy.calls) * served;
  const isMostlyFailing = servedErrors > served / 2 && legacy.errors < legacy.calls / 4;
  if (servedErrors < 5 || (servedErrors < 3 * expected && !isMostlyFailing)) return undefined;
  return {
    verdict: 'differs',
    reason:
      `The port failed ${number(servedErrors)} of ${counted(served, 'request')}, and the legacy side ` +
      `${number(legacy.errors)} of ${number(legacy.calls)}. It stays live, because a person set it so.`,
  };
}

function judgeWrite({ write, rehearsal, rollout, setting }: Facts): Judgement | undefined {
  const { differences, streak } = rollout;
  if (!write || rehearsal?.verdict === 'passed' || (setting === 'live' && streak === 0)) return undefined;
  const { percent } = rollout.stage.value;
  const sentences = [
    differences > 0 && `${counted(differences, 'comparison')} differed.`,
    streak > 0 && `${counted(streak, 'comparison')} in a row matched.`,
    percent > 0 && `It had reached ${percent}%, where it will go on.`,
    'A write needs a rehearsal: matching answers, as from migrate.shadow_writes, do not show what it changed.',
    rehearsal?.reason ?? 'Give the Migration a rehearsal that reaches this route.',
    setting !== 'live' && 'Or set migrate.safe if it changes nothing, or set it live yourself.',
  ];
  return { verdict: differences > 0 ? 'differs' : 'collecting', reason: sentences.filter(Boolean).join(' ') };
}

function judgeSpeed({ rollout }: Facts): Judgement | undefined {
  const times = rollout.slowTimes;
  if (!times) return undefined;
  return {
    verdict: 'differs',
    reason:
      `The port is slower: it takes ${milliseconds(times.port)} where the legacy side takes ${milliseconds(times.legacy)}. ` +
      'It takes no further step until most of its answers are about as fast. To accept that, set it live yourself.',
  };
}

function judgeStep({ rollout, criteria, withholdsWrites, isStoreDown }: Facts): Judgement {
  const { percent, isOnTrial } = rollout.stage.value;
  const sentences = [`Live for ${Math.min(percent, criteria.steps.at(-1)!)}% of clients.`];
  const next = criteria.steps.find((step) => step > percent);
  if (withholdsWrites) sentences.push('Its writes stay with the legacy side until they pass a rehearsal.');
  if (rollout.hasCrashed)
    sentences.push('A process vanished without close(), as in a crash, so the step began again.');

  if (isOnTrial) {
    sentences.push(
      'After some failures, half of their requests go to the legacy side, to see whether it fails too.',
    );
  } else if (next === undefined) {
    sentences.push('That is the last step.');
  } else {
    const { answers, checks, seconds } = rollout.needsOfStep(criteria);
    const needs = [
      answers > 0 && counted(answers, 'more good answer'),
      checks > 0 && counted(checks, 'more live check'),
      seconds > 90 && counted(Math.ceil(seconds / 60), 'more minute'),
      seconds > 0 && seconds <= 90 && counted(Math.ceil(seconds), 'more second'),
      isStoreDown && 'the store, which cannot be reached',
    ].filter(Boolean);
    const otherwise = rollout.isNearStep(criteria) ? 'word from every process' : 'a spell without failures';
    sentences.push(`The step to ${next}% needs ${needs.join(' and ') || otherwise}.`);
    if (checks > 0 && answers <= 0) sentences.push(`More reads bring those checks, ${IF_ANSWERED}.`);
    if (answers > 0 && rollout.seemsEmpty)
      sentences.push(
        'No client has fallen in the share yet. If more requests bring none, the step is passed over.',
      );
  }
  return { verdict: 'ready', reason: sentences.join(' ') };
}

function judgeShadow(facts: Facts): Judgement {
  const { rollout, criteria, observed } = facts;
  const { streak, differences } = rollout;
  const { minMatches } = criteria;
  if (rollout.hasMatched(criteria)) return judgeMatched(facts);
  if (streak >= minMatches) {
    const [status] = mostFrequent(observed.statuses) ?? [];
    return collecting(
      `The answers match, but most are errors on both sides${status ? `, such as ${status}` : ''}. It needs ` +
        `${number(Math.ceil(minMatches / 10))} below status 400 and ${number(Math.ceil(minMatches / 2))} below 500: ` +
        'send requests that succeed, or set it live yourself if errors are all that it gives.',
    );
  }
  const progress = `${number(streak)} of the ${number(minMatches)} ${minMatches === 1 ? 'match' : 'matches'} in a row`;
  if (differences > 0)
    return {
      verdict: 'differs',
      reason: `${counted(differences, 'comparison')} differed. Since the latest: ${progress}.`,
    };
  return collecting(streak > 0 ? `The port has ${progress} that it needs.` : whyNoEvidence(facts));
}

/** The port has all the matches that it needs. */
function judgeMatched({ rollout, criteria, rehearsal, setting, isStoreDown }: Facts): Judgement {
  const { streak, differences } = rollout;
  const earlier = differences > 0 ? `, after ${counted(differences, 'difference')}` : '';
  const proof = [
    rehearsal?.verdict === 'passed' && 'It passed its rehearsal.',
    streak > 0 && `${counted(streak, 'comparison')} in a row matched${earlier}.`,
  ]
    .filter(Boolean)
    .join(' ');

  const probes = criteria.users.flatMap((user) => {
    const due = rollout.probesDue(user, criteria);
    return due > 0
      ? `${counted(due, 'more probe')} ${user === undefined ? 'without credentials' : `as ${user}`}`
      : [];
  });
  if (probes.length > 0)
    return collecting(
      `${proof} Its clients send credentials, so it needs ${probes.join(' and ')}. More reads bring those, ${IF_ANSWERED}.`,
    );
  if (rollout.isInCrashLoop)
    return collecting(
      `${proof} But processes keep vanishing without close(), as in a crash. It waits for that to stop.`,
    );
  const wait = setting === 'auto' && isStoreDown ? ' It goes live when the store can be reached.' : '';
  return { verdict: 'ready', reason: proof + wait };
}

function whyNoEvidence({ setting, withholdsWrites, observed: { skipped, statuses } }: Facts): string {
  if (setting === 'live' || setting === 'legacy') return `Nothing is compared while the mode is ${setting}.`;
  if (withholdsWrites && mostFrequent(statuses))
    return 'No read has matched yet. Writes count only once they have passed a rehearsal.';
  const [reason] = mostFrequent(skipped) ?? [];
  if (!reason) return 'Nothing has been compared yet.';
  const count = Object.values(skipped).reduce((sum, each) => sum + each, 0);
  return `Nothing has been compared yet, and ${counted(count, 'request')} had to be skipped. ${SKIP_REMEDIES[reason as SkipReason] ?? ''}`;
}

/** What the evidence leaves open, though it holds nothing up. */
function caveats({ rollout, criteria, observed, rehearsal, write }: Facts): string[] {
  // A customer is rightly refused by an administrator's route, so this cannot count against the port.
  const notes = observed.probes
    .filter(({ user, count, refused }) => user !== null && refused === count)
    .map(
      ({ user }) =>
        `The test user ${user} has only ever been refused here: if its login has expired, renew it.`,
    );
  if (criteria.users.length === 1 && rollout.hasCredentials)
    notes.push('Without testUsers, no check of role or ownership is probed.');
  if (!write && rehearsal?.verdict === 'unproven') notes.push(rehearsal.reason);
  return notes;
}

function collecting(reason: string): Judgement {
  return { verdict: 'collecting', reason };
}

function mostFrequent(counts: Readonly<Record<string, number>>): [string, number] | undefined {
  return Object.entries(counts).sort(([, a], [, b]) => b - a)[0];
}

function restartOf(target: string): string {
  return `setMode('${target}', 'auto')`;
}

function milliseconds(value: number): string {
  return `${value < 1 ? value.toFixed(1) : number(Math.round(value))} ms`;
}

function number(value: number): string {
  return value.toLocaleString('en');
}

function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}
