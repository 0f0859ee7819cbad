// A few seeds of test/bench/rollout.mjs, so that a change of the statistics cannot go unnoticed.
import { expect, test } from 'vitest';
import { LIVE_CHECKS, SCENARIOS, simulate, simulateChecks } from '../../bench/rollout-model.mjs';

test.each(Object.entries(SCENARIOS.good))('a good port reaches all clients: %s', (_name, scenario) => {
  expect(simulate(scenario, 1)).toMatchObject({ isRolledBack: false, highestStep: 100 });
});

test.each(Object.entries(SCENARIOS.failing))('a failing port is rolled back: %s', (_name, scenario) => {
  const { isRolledBack, failedAnswers } = simulate(scenario, 1);
  expect(isRolledBack).toBe(true);
  expect(failedAnswers).toBeLessThan(100);
});

test.each(Object.entries(LIVE_CHECKS))('live checks tell races from a wrong port: %s', (name, scenario) => {
  const checks = simulateChecks(scenario, 1);
  if (name.startsWith('Right')) expect(checks).toBeUndefined();
  else expect(checks).toBeLessThan(60);
});
