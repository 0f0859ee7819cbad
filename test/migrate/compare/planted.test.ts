import { describe, expect, test } from 'vitest';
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

describe.each(['host', 'service'])('against a %s', (legacy) => {
  test.each([
    'no ownership check',
    "the previous client's cart cookie",
    'the price as the stock, during sales',
    'live, it reads the wrong database',
  ])('a port is stopped: %s', async (name) => {
    expect(await run(name, legacy)).toSatisfy(isStopped);
  });

  test.each(['stock that is being sold', 'a list in no order'])(
    'a right port goes live: %s',
    async (name) => {
      expect(await run(name, legacy)).toSatisfy(isLive);
    },
  );
});
