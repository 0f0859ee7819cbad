// The benchmark of wrong writes. It needs only Node, but is too slow for `npm test`.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { recordShopping, rehearseShop, RIGHT_WRITES, WRONG_WRITES } from '../bench/planted/writes.mjs';

let recording;

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'planted-'));
  recording = join(folder, 'recording.jsonl');
  await recordShopping(recording);
  return () => rmSync(folder, { recursive: true });
});

test.each(WRONG_WRITES)('$name fails its own route, and no other', async ({ route, steps }) => {
  const { routes } = await rehearseShop(recording, steps);
  expect(routes.filter(({ verdict }) => verdict === 'failed')).toMatchObject([{ route }]);
});

test.each(RIGHT_WRITES)('$name passes', async ({ steps }) => {
  expect(await rehearseShop(recording, steps)).toMatchObject({ ok: true, differences: [] });
});
