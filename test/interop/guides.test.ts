// Each guide is followed from an empty folder, with the packed tarball. That needs the npm registry and curl.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, test } from 'vitest';
import { stoppedService } from '../migrate/support.js';
import { root, writeFiles } from '../support/files.js';
import { pythons } from './programs.js';
import { Reader } from './reader.js';

const workspace = mkdtempSync(join(tmpdir(), 'bottle-guides-'));

const env = {
  // What npm tells its scripts about this project must not reach the reader's.
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([key]) => !/^(npm_(package|lifecycle|config_local_prefix)|NODE_PATH|NODE_ENV)/.test(key),
    ),
  ),
  PATH: `${dirname(pythons[1].python)}:${dirname(process.execPath)}:${process.env.PATH}`,
  NO_COLOR: '1',
};

/** Installs the versions that the other tests use, so that a new release elsewhere cannot fail this one. */
function pinned(command) {
  if (!command.startsWith('npm install ')) return command;
  const withVersion = (word) => {
    if (/^[-.]/.test(word)) return word;
    return `${word}@${JSON.parse(readFileSync(join(root, 'node_modules', word, 'package.json'), 'utf8')).version}`;
  };
  return `npm install --no-audit --no-fund --prefer-offline ${command.split(' ').slice(2).map(withVersion).join(' ')}`;
}

/** A free port for each that the guides use. */
async function freePorts() {
  const ports = {};
  for (const port of [3000, 6379, 8080]) ports[port] = new URL(await stoppedService()).port;
  return ports;
}

beforeAll(() => {
  execFileSync('npm', ['pack', '--ignore-scripts', '--pack-destination', workspace], {
    cwd: root,
    stdio: 'pipe',
  });
});
afterAll(() => rmSync(workspace, { recursive: true, force: true }));

test.each(readdirSync(join(root, 'docs/guides')))(
  '%s can be followed',
  { timeout: 600_000 },
  async (name) => {
    const folder = join(workspace, name.replace('.md', ''));
    mkdirSync(folder);
    const ports = await freePorts();
    const forScaffold = { PORT: ports[3000], LEGACY_URL: `http://127.0.0.1:${ports[8080]}` };
    const reader = new Reader(folder, { ...env, ...forScaffold }, pinned);
    const guide = readFileSync(join(root, 'docs/guides', name), 'utf8');
    await reader.follow(guide.replace(/\b\d{4}\b/g, (number) => ports[number] ?? number));

    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      module: 'nodenext',
      types: ['node'],
    };
    writeFiles(folder, { 'tsconfig.json': JSON.stringify({ compilerOptions }) });
    await reader.run(`node ${join(root, 'node_modules/typescript/bin/tsc')}`);
  },
);
