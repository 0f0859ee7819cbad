// Simulates rollouts with the real decision code and the default settings: node test/bench/rollout.mjs [runs] [pattern]
// Only the clock, the traffic and the store are made up. The seeds are fixed, so every machine prints the same.
import { LIVE_CHECKS, SCENARIOS, simulate, simulateChecks } from './rollout-model.mjs';

const runs = Number(process.argv[2] ?? 200);
const pattern = new RegExp(process.argv[3] ?? '');

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
const spread = (values) => `${quantile(values, 0.5)} / ${quantile(values, 0.95)}`;
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

const TABLES = {
  good: {
    'Rolled back': (results) => `${results.filter((each) => each.isRolledBack).length} of ${runs}`,
    'Reached 100%': (results) => `${results.filter((each) => each.highestStep === 100).length} of ${runs}`,
    'Diverted by trials': (results) => percent(mean(results.map((each) => each.divertedShare))),
  },
  failing: {
    'Rolled back': (results) => `${results.filter((each) => each.isRolledBack).length} of ${runs}`,
    'Clients reached': (results) => spread(results.map((each) => each.clientsReached)),
    'Failed answers': (results) => spread(results.map((each) => each.failedAnswers)),
    'At step': (results) => spread(results.map((each) => each.highestStep)),
  },
  wrong: {
    'Left the shadow': (results) => `${results.filter((each) => each.highestStep > 0).length} of ${runs}`,
  },
};

for (const [kind, columns] of Object.entries(TABLES)) {
  const names = [`A ${kind} port`, ...Object.keys(columns)];
  console.log(`\n| ${names.join(' | ')} |\n|${' --- |'.repeat(names.length)}`);
  for (const [name, scenario] of Object.entries(SCENARIOS[kind])) {
    if (!pattern.test(name)) continue;
    const results = Array.from({ length: runs }, (_, seed) => simulate(scenario, seed));
    console.log(`| ${[name, ...Object.values(columns).map((column) => column(results))].join(' | ')} |`);
  }
}
console.log('\n| A checked port | Rolled back | After live checks |\n| --- | --- | --- |');
for (const [name, scenario] of Object.entries(LIVE_CHECKS)) {
  if (!pattern.test(name)) continue;
  const checks = Array.from({ length: runs }, (_, seed) => simulateChecks(scenario, seed)).filter(Boolean);
  console.log(`| ${name} | ${checks.length} of ${runs} | ${checks.length > 0 ? spread(checks) : ''} |`);
}
console.log('\nTwo figures are the median and the 95th percentile, counted from when the fault begins.');
