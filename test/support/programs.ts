import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { root } from './files.js';

export const cli = join(root, 'dist/src/cli/main.js');
export const withTsx = ['--import', pathToFileURL(join(root, 'node_modules/tsx/dist/loader.mjs')).href];

/** Starts a program, and kills it when the test ends. `output` grows with what it prints. */
export function start(command, args, { cwd = root, env = {} } = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const program = { child, output: '', stdout: '', exited: once(child, 'close').then(([code]) => code) };
  child.stdout.on('data', (data) => ((program.output += data), (program.stdout += data)));
  child.stderr.on('data', (data) => (program.output += data));
  return program;
}

export async function runToEnd(command, args, options) {
  const program = start(command, args, options);
  const code = await program.exited;
  return { code, output: program.output, stdout: program.stdout };
}

/** Starts an example on a free port, and gives the origin of the first URL that it prints. */
export async function startExample(file, env = {}) {
  const program = start(process.execPath, [...withTsx, join(root, 'examples', file)], {
    env: { PORT: '0', ...env },
  });
  const findOrigin = () =>
    /http:\/\/127\.0\.0\.1:\d+/.exec(program.output)?.[0] ?? Promise.reject(new Error(program.output));
  return Object.assign(program, { base: await vi.waitFor(findOrigin, { timeout: 45_000 }) });
}
