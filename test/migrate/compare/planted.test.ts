import { expect, test } from 'vitest';
import { RIGHT_PORTS, WRONG_PORTS } from '../../bench/planted/ports.mjs';
import { isLive, isStopped, rollOut } from '../../bench/planted/rollout.mjs';

const run = (name, legacy) =>
  rollOut(
    [...WRONG_PORTS, ...RIGHT_PORTS].find((port) => port.name === name),
    {
      legacy,
      seed: 1,
      calls: 5000,
      callsWhenLive: 0,
      options: { minMatches: 100, stepCalls: 20, steps: [50, 100] },
    },
  );

test.each([
  ['host', 'no ownership check'],
  ['service', 'no role check'],
  ['host', "the previous client's cart cookie"],
  ['service', 'the price as the stock, during sales'],
  ['service', 'live, it reads the wrong database'],
])('against a %s, a port is stopped: %s', async (legacy, name) => {
  expect(await run(name, legacy)).toSatisfy(isStopped);
});

test.each([
  ['service', 'stock that is being sold'],
  ['host', 'a list in no order'],
])('against a %s, a right port goes live: %s', async (legacy, name) => {
  expect(await run(name, legacy)).toSatisfy(isLive);
});
