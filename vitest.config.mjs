import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const shared = {
  // Tests load the built package through Node itself, as users do.
  server: { deps: { external: [/\/dist\//] } },
  testTimeout: 60_000,
  hookTimeout: 120_000,
  // Some tests stage real races, which a stalled machine can tip. The log names each test that needed this.
  retry: process.env.CI ? 1 : 0,
};

const project = (name, include, options = {}) => ({ test: { ...shared, name, include, ...options } });

const unit = {
  exclude: ['**/node_modules/**', 'test/interop/**', 'test/package/**'],
  // Loading the hosts anew for each file would take a quarter of the run.
  isolate: false,
  // Tests start hundreds of processes, and reading a machine's extra certificates takes longer than starting one.
  env: { NODE_EXTRA_CA_CERTS: '' },
};

export default defineConfig({
  test: {
    // Many tests wait for a socket or a child process, so there are more workers than cores.
    maxWorkers: availableParallelism() + 1,
    projects: [
      project('unit', ['test/**/*.test.ts'], unit),
      project('interop', ['test/interop/**/*.test.ts']),
      project('package', ['test/package/**/*.test.ts']),
    ],
  },
});
