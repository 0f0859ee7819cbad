import { vi } from 'vitest';

/** Tries a check until it passes. The limit is only there to end a test that has failed. */
export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 25 });
