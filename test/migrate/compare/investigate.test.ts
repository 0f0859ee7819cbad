import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { compareAnswers } from '#src/migrate/compare/compare';
import { investigate } from '#src/migrate/compare/investigate';
import { ValueMemory } from '#src/migrate/compare/memory';
import { answerOf, optionsOf } from './support.js';

/**
 * Each side is a function of the number of runs that both have had: the legacy side's is run 0, and the port's run 1.
 * It gives a JSON body, or an answer if that has a `body`.
 */
async function inquire(
  legacy,
  port = legacy,
  { ranFirst = false, repeats = 9, memory = new ValueMemory() } = {},
) {
  let runs = 0;
  let asked = 0;
  const run = (side) => {
    const answer = side(runs++);
    return answerOf(answer.body === undefined ? { body: answer } : answer);
  };
  const early = ranFirst && run(port);
  const [old, ported] = [run(legacy), early || run(port)];
  const options = optionsOf({ memory });
  if ((await compareAnswers(old, ported, options)).differences.length === 0) return { kind: 'same', asked };
  const repeat = async () => (asked < repeats ? (asked++, run(legacy)) : undefined);
  const finding = await investigate(old, ported, options, repeat, {
    ranFirst,
    repeat: async () => run(port),
  });
  return { ...finding, places: finding.differences.map(({ where }) => where), asked };
}

const soldAt = (moment) => (run) => ({ stock: run < moment ? 9 : 8, price: 5 });
const rotated = (list, by) => list.map((_, index) => list[(index + by) % list.length]);
const feed = (run) => [4, 3, 2, 1].map((age) => ({ id: run + age, isOpen: (run + age) % 2 === 0 }));

describe('a right port is not confirmed', () => {
  test.each([
    ['a sale', soldAt(1)],
    ['two sales between three runs', (run) => ({ stock: 9 - Math.min(run, 2) })],
    ['a clock in seconds', (run) => ({ at: Math.floor(Date.now() / 60_000) * 60 + Math.min(run, 1) })],
    ['a deletion', (run) => (run < 1 ? { id: 1 } : { status: 404, body: { error: 'gone' } })],
    ['a list that shifts once', (run) => feed(Math.min(run, 1))],
    ['a list that shifts twice, and leaves a field as it was', (run) => feed(Math.min(run, 2))],
    [
      'a page that gains a line',
      (run) => ({ type: 'text/html', body: `${'new\n'.repeat(Math.min(run, 2))}a\nb` }),
    ],
  ])('after %s, which takes at most two repeats to see', async (_, side) => {
    const { kind, noise, asked } = await inquire(side);
    expect([kind, noise]).toEqual(['race', []]);
    expect(asked).toBeLessThanOrEqual(2);
  });

  test('while a list shifts at each run', async () => {
    expect((await inquire(feed)).kind).toBe('race');
  });

  test('if the data changes and changes back, where it is known to change', async () => {
    const memory = new ValueMemory();
    await inquire(soldAt(1), undefined, { memory });
    const restocked = (run) => ({ stock: run === 1 ? 8 : 9, price: 5 });
    expect((await inquire(restocked, undefined, { memory })).kind).toBe('suspect');
  });

  test('if the data changes, changes back, and is then seen to change again', async () => {
    expect((await inquire((run) => ({ isOpen: run === 1 || run > 6 }))).kind).toBe('race');
  });

  test('if it picks a rare value at random, in a place that is known to change', async () => {
    const memory = new ValueMemory();
    await inquire(soldAt(1), undefined, { memory });
    const port = (run) => ({ stock: run < 8 ? 9 : 8, price: 5 });
    expect((await inquire(soldAt(0), port, { memory })).kind).toBe('suspect');
  });

  test('if it ran first, and saw older data', async () => {
    expect((await inquire(soldAt(1), undefined, { ranFirst: true })).kind).toBe('suspect');
  });

  test('if a list of two keeps its order by chance', async () => {
    expect((await inquire((run) => rotated(['a', 'b'], Number(run === 1)))).kind).toBe('suspect');
  });
});

describe('a wrong port is confirmed', () => {
  test.each([false, true])('with three repeats (ran first: %s)', async (ranFirst) => {
    const finding = await inquire(soldAt(0), () => ({ stock: 5, price: 5 }), { ranFirst });
    expect(finding).toMatchObject({ kind: 'confirmed', places: ['$.stock'], noise: [], asked: 3 });
  });

  test('beside a race', async () => {
    const port = (run) => ({ ...soldAt(1)(run), price: 500 });
    expect(await inquire(soldAt(1), port)).toMatchObject({
      kind: 'confirmed',
      places: ['$.price'],
      noise: [],
    });
  });

  test('beside a race in the same list', async () => {
    const finding = await inquire(
      (run) => [soldAt(1)(run), { price: 1 }],
      (run) => [soldAt(1)(run), { price: 2 }],
    );
    expect(finding).toMatchObject({ kind: 'confirmed', places: ['$[1].price'] });
  });

  test('beside noise', async () => {
    const side = (price) => () => ({ id: randomUUID(), price });
    expect(await inquire(side(1), side(2))).toMatchObject({
      kind: 'confirmed',
      places: ['$.price'],
      noise: ['$.id'],
    });
  });

  test('that has noise in another unit', async () => {
    const finding = await inquire(
      () => ({ at: Date.now() }),
      () => ({ at: Math.floor(Date.now() / 1000) }),
    );
    expect(finding).toMatchObject({ kind: 'confirmed', places: ['$.at'] });
  });

  test('that sorts a steady list in another way', async () => {
    const finding = await inquire(
      () => [1, 2, 10],
      () => [1, 10, 2],
    );
    expect(finding).toMatchObject({ kind: 'confirmed', places: ['$[1]', '$[2]'], noise: [] });
  });

  test('that leaves a member out of a shuffled list', async () => {
    const finding = await inquire(
      (run) => rotated([1, 2, 3, 4, 5], run),
      () => [1, 2, 3, 4],
    );
    expect(finding).toMatchObject({ kind: 'confirmed', noise: ['$: the order'] });
  });

  test('that was wrong only once, in data that never changes', async () => {
    const finding = await inquire(
      () => ({ user: 'ada' }),
      (run) => ({ user: run === 1 ? 'bob' : 'ada' }),
    );
    expect(finding).toMatchObject({ kind: 'confirmed', places: ['$.user'] });
  });

  test('after a sale has hidden its mistake once', async () => {
    const memory = new ValueMemory();
    const port = () => ({ stock: 5, price: 5 });
    expect(await inquire(soldAt(1), port, { memory })).toMatchObject({ kind: 'race', noise: [] });
    expect((await inquire(soldAt(0), port, { memory })).kind).toBe('confirmed');
  });
});

describe('noise', () => {
  test.each([
    ['$.id', () => ({ id: randomUUID() })],
    ['$.at', (run) => ({ at: new Date(Date.now() + run).toISOString() })],
    ['$.tags: the order', (run) => ({ tags: rotated(['a', 'b', 'c'], run) })],
  ])('is learnt at %s', async (place, side) => {
    const { kind, noise, asked } = await inquire(side);
    expect([kind, noise]).toEqual(['match', [place]]);
    expect(asked).toBeLessThanOrEqual(4);
  });

  test('is not learnt from a quantity, on a route whose answers often match', async () => {
    const memory = new ValueMemory();
    for (let count = 0; count < 3; count++) await inquire(soldAt(0), undefined, { memory });
    const sold = (run) => ({ stock: 900 - run, id: randomUUID() });
    expect(await inquire(sold, undefined, { memory })).toMatchObject({ kind: 'race', noise: ['$.id'] });
  });

  test('takes more than a burst of sales, where there have been races', async () => {
    const memory = new ValueMemory();
    await inquire(soldAt(1), undefined, { memory });
    const burst = (run) => ({ stock: 9 - Math.min(run, 6) });
    expect(await inquire(burst, undefined, { memory })).toMatchObject({ kind: 'race', noise: [] });
  });
});

test.each([0, 1])('a difference is unconfirmed after %i repeats', async (repeats) => {
  expect((await inquire(soldAt(0), soldAt(9), { repeats })).kind).toBe('unconfirmed');
});
