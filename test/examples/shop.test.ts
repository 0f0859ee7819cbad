import { expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { runToEnd, withTsx } from '../support/programs.js';

test('the shop goes from a recording to a live write, and its wrong port is blocked', async () => {
  const env = { SHOP_FILES: tempFolder() };
  const { code, output } = await runToEnd(process.execPath, [...withTsx, 'examples/shop/walk.ts'], { env });
  expect(code, output).toBe(0);
  expect(output).toContain('as the client of line 3): legacy answered 403; the port answered 200');
  expect(output).toContain('POST /orders: live at 100%');
  expect(output).toMatch(/cancel: .*failed its rehearsal/);
  expect(output).toMatch(/(\d+) orders were placed, and \1 are stored/);
});
