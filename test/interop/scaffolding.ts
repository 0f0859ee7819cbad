import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { tempFolder } from '../support/files.js';
import { cli, runToEnd, start, withTsx } from '../support/programs.js';

export const CATCH_ALL = String.raw`route /<:re:[\\s\\S]*>`;

/** Runs the command in a new folder with these files. `rules` lists what it wrote, as in `get /users`. */
export async function scaffoldWith(python, files, ...args) {
  const cwd = tempFolder(files, { inProject: true });
  const result = await runToEnd(process.execPath, [cli, 'scaffold', '--python', python, ...args], { cwd });
  const file = join(cwd, 'ported/app.ts');
  const source = existsSync(file) ? readFileSync(file, 'utf8') : '';
  const rules = [...source.matchAll(/^app\.(\w+)\('(.*?)', \{/gm)].map(([, call, rule]) => `${call} ${rule}`);
  return { ...result, cwd, file, source, rules };
}

/** Starts what was written in that folder, and gives its base URL. */
export async function startScaffold(cwd, env) {
  const server = start(process.execPath, [...withTsx, 'ported/server.ts'], {
    cwd,
    env: { PORT: '0', ...env },
  });
  await vi.waitFor(() => expect(server.output).toContain('Listening'), 45_000);
  return /http:\S+/.exec(server.output)[0];
}
