import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const shared = {
  // Tests load the built package through Node itself, as users do.
  server: { deps: { external: [/\/dist\//] } },
  testTimeout: 60_000,
  hookTimeout: 120_000,
};

const project = (name, include, exclude = []) => ({
  test: { ...shared, name, include, exclude: ['**/node_modules/**', ...exclude] },
});

export default defineConfig({
  test: {
    // Many tests wait for a socket or a child process, so there are more workers than cores.
    maxWorkers: availableParallelism() + 1,
    projects: [
      project('unit', ['test/**/*.test.ts'], ['test/interop/**', 'test/package/**']),
      project('interop', ['test/interop/**/*.test.ts']),
      project('package', ['test/package/**/*.test.ts']),
    ],
  },
});
