// One route's traffic, for the simulation in rollout.mjs.
import { DEFINITIONS } from '#src/migrate/config/settings';
import { criteriaOf } from '#src/migrate/rollout/criteria';
import { Rollout } from '#src/migrate/rollout/rollout';

const CRITERIA = criteriaOf((key) => DEFINITIONS[key].value, [], {});

const CLIENTS = 10_000;
const REQUESTS_PER_SECOND = 10;
const MINUTES = 120;
const TICK = 400;

// A side is a function of the minute, the client and whether the answer is live. It gives the chance of a failure.
const always = (rate) => () => rate;
const whenLive = (rate, usual) => (request) => (request.isLive ? rate : usual);
const fromMinute = (start, rate, usual) => (request) => (request.minute >= start ? rate : usual);
const outages = (rate) => (request) => (request.minute % 25 >= 20 ? rate : 0.001);
const both = (side) => ({ port: side, legacy: side });

export const SCENARIOS = {
  good: {
    'Both sides fail 0.1%': both(always(0.001)),
    'Both sides fail 2%': both(always(0.02)),
    'Both fail always, for 5 minutes in 25': both(outages(1)),
    'Both fail 30%, for 5 minutes in 25': both(outages(0.3)),
    'The same, and the legacy side takes 30 s to fail': { ...both(outages(0.3)), legacyFailsAfter: 30_000 },
    'The same as the 30%, in 8 processes': { ...both(outages(0.3)), processes: 8 },
    'Both always fail one client, who sends 1% of requests': {
      ...both(({ client }) => (client === 0 ? 1 : 0.001)),
      busyClientShare: 0.01,
    },
  },
  failing: {
    'Fails always': { port: whenLive(1, 0.001) },
    'Fails always, in 8 processes': { port: whenLive(1, 0.001), processes: 8 },
    'Fails 20%': { port: whenLive(0.2, 0.001) },
    'Fails 5%': { port: whenLive(0.05, 0.001) },
    'Fails 1%': { port: whenLive(0.01, 0.001) },
    'Fails 6%, where the legacy side fails 2%': { port: whenLive(0.06, 0.02), legacy: always(0.02) },
    'Begins to fail always at 100%': { port: fromMinute(60, 1, 0.001), faultMinute: 60 },
    'Begins to fail 5% at 100%': { port: fromMinute(60, 0.05, 0.001), faultMinute: 60 },
  },
  wrong: {
    'Differs in 5% of answers': { port: always(0.001), differs: 0.05 },
    'Differs in 1%': { port: always(0.001), differs: 0.01 },
    'Differs in 0.1%': { port: always(0.001), differs: 0.001 },
  },
};

/** Runs until a rollback, or for two hours. The shadow matches, but for the share that `differs`. */
export function simulate(scenario, seed) {
  const { port, legacy = always(0.001), processes = 1, faultMinute = 0 } = scenario;
  const { legacyFailsAfter = 0, busyClientShare = 0, differs = 0 } = scenario;
  const random = seeded(seed);
  let now = 0;
  const surroundings = { hasStore: processes > 1, heardUntil: Infinity, now: () => now, random };
  const fleet = Array.from({ length: processes }, () => new Rollout(surroundings));
  const stored = {};
  const slowFailures = [];
  const reached = new Set();
  const counts = { failedAnswers: 0, highestStep: 0, inShare: 0, diverted: 0 };

  function review(rollout, mayPromote = processes === 1) {
    rollout.guard(CRITERIA, 0);
    if (mayPromote) rollout.promote(CRITERIA);
  }

  function serve(rollout) {
    const client = random() < busyClientShare ? 0 : Math.floor(random() * CLIENTS);
    const { percent } = rollout.stage.value;
    const request = { minute: now / 60_000, client, isLive: percent > 0 };
    const fails = (side) => random() < side(request);
    counts.highestStep = Math.max(counts.highestStep, percent);
    if (client >= (CLIENTS * percent) / 100) {
      rollout.addRun('legacy', fails(legacy));
      if (percent > 0) return;
      const hasPortFailed = fails(port);
      rollout.addRun('port', hasPortFailed);
      if (random() < differs) rollout.addDifference();
      else rollout.addMatch(hasPortFailed ? 500 : 200);
      return;
    }
    const run = rollout.begin();
    const failed = fails(run.side === 'port' ? port : legacy);
    counts.inShare++;
    if (run.side === 'legacy') counts.diverted++;
    else if (request.minute >= faultMinute) {
      reached.add(client);
      if (failed) counts.failedAnswers++;
    }
    if (failed && run.side === 'legacy' && legacyFailsAfter > 0) slowFailures.push({ rollout, run });
    else rollout.finish(run, failed ? 'failed' : 'good');
  }

  const isRolledBack = () => fleet.every(({ stage }) => stage.value.rollback);
  for (; now < MINUTES * 60_000 && !isRolledBack(); now += 1000 / REQUESTS_PER_SECOND) {
    while (slowFailures[0]?.run.started <= now - legacyFailsAfter) {
      const { rollout, run } = slowFailures.shift();
      rollout.finish(run, 'failed');
    }
    const rollout = fleet[Math.floor(random() * processes)];
    serve(rollout);
    review(rollout);
    if (processes === 1 || now % TICK !== 0) continue;
    for (const each of fleet) {
      exchange(each, stored);
      review(each, true);
    }
  }
  return {
    ...counts,
    isRolledBack: isRolledBack(),
    clientsReached: reached.size,
    divertedShare: counts.diverted / counts.inShare,
  };
}

/** The chance that a live check is suspect, in the shadow's races and then live. */
export const LIVE_CHECKS = {
  'Right, with 5% races': { races: 0.05, suspects: 0.05 },
  'Right, with 10% races': { races: 0.1, suspects: 0.1 },
  'Right, and 10% races begin once it is live': { races: 0, suspects: 0.1 },
  'Wrong only live, in half of its answers': { races: 0, suspects: 0.5 },
  'Wrong only live, always': { races: 0, suspects: 1 },
  'The same, with 10% races': { races: 0.1, suspects: 1 },
};

/** Gives the number of live checks after which the port is rolled back, if it is within 10,000. */
export function simulateChecks({ races, suspects }, seed) {
  const random = seeded(seed);
  const rollout = new Rollout({ hasStore: false, heardUntil: Infinity, now: () => 0, random });
  while (!rollout.hasMatched(CRITERIA)) {
    if (random() < races) rollout.addRace();
    else rollout.addMatch(200);
  }
  for (let checks = 1; checks <= 10_000; checks++) {
    if (random() >= suspects) rollout.addCheck();
    else if (rollout.addSuspect()) return checks;
  }
  return undefined;
}

/** Merges as the store's script does. No scenario has both a fleet and differences, so streaks need no care. */
function exchange(rollout, stored) {
  for (const name of ['stage', 'comparisons']) {
    const { rank = '', value, changes = {} } = rollout[name].takeUpdate() ?? {};
    if (rank > (stored[name]?.rank ?? '')) stored[name] = { rank, value, counters: {} };
    const entry = stored[name];
    if (rank === entry?.rank) {
      for (const [counter, [add, floor]] of Object.entries(changes))
        entry.counters[counter] = Math.max(floor, (entry.counters[counter] ?? 0) + add);
    }
    rollout[name].receive(entry);
  }
}

/** A counter, scrambled by MurmurHash3's finalizer. */
function seeded(seed) {
  let counter = Math.imul(seed, 0x2545f491);
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}
