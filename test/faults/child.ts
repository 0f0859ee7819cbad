import { vi } from 'vitest';
import { start } from '../support/programs.js';

export const HOST_NAMES = ['node', 'express4', 'express', 'koa2', 'koa'];

/** Starts a program that uses any-host.cjs. `records` gives what it has printed, and `next` waits for one of them. */
export async function startChild(file, ...args) {
  const program = start(process.execPath, [file, ...args]);
  const records = () =>
    program.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const next = (isWanted) =>
    vi.waitFor(() => records().find(isWanted) ?? Promise.reject(new Error(program.output)), {
      timeout: 20_000,
      interval: 10,
    });
  const { base } = await next((record) => record.base);
  return Object.assign(program, { base, records, next });
}
