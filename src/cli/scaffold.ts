import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import Module from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { toBaseUrl } from '../migrate/config/base-url.js';
import { load, splitTarget } from '../server/load.js';
import { BottleError, messageOf } from '../util/errors.js';
import { findModuleFile, toPath } from '../util/import-module.js';
import { findHostApp, type HostApp, settled, watchHosts } from './host/routes.js';
import type { HostWatch } from './host/watch.js';
import { hostScaffold } from './scaffold/host-code.js';
import { inspectApp } from './scaffold/python-app.js';
import { pythonScaffold } from './scaffold/python-code.js';
import type { Scaffold } from './scaffold/source-text.js';
import { inspectTarget } from './target.js';

/** The flags of the `scaffold` command. */
export interface ScaffoldFlags {
  out: string;
  python?: string;
  legacy?: string;
  main?: boolean;
  args?: string[];
  timeout: number;
}

const TOO_SLOW = Symbol('too slow');

/** Writes an app that forwards each route of a Python, Express or Koa app. */
export async function scaffold(target: string, flags: ScaffoldFlags): Promise<void> {
  const { out } = flags;
  const script = scriptOf(target, flags);
  const files = (script ? ['app.ts'] : ['app.ts', 'server.ts']).map((name) => join(out, name));
  const taken = files.find((file) => existsSync(file));
  if (taken)
    throw new BottleError(
      'SCAFFOLD',
      `${taken} exists, and is left as it is. Choose another folder with --out.`,
    );
  if (script && (flags.legacy ?? flags.python) !== undefined)
    throw new BottleError(
      'SCAFFOLD',
      `--legacy and --python are for a Python app. Leave them out for ${target}.`,
    );
  if (flags.legacy !== undefined) explained('--legacy is rejected', () => toBaseUrl(flags.legacy));

  if (!script) return write(pythonScaffold(await inspectApp(target, flags), files[1]!, flags.legacy), out);
  const watch = await watchHosts(target);
  await inspectTarget(target, {
    load: () => loadHost(target, script, flags, watch),
    soFar: () => findHostApp(watch),
    finish: (host) => write(hostScaffold(host, files[0]!), out),
  });
}

function write(written: Scaffold, out: string): void {
  const files = Object.keys(written.files).map((name) => join(out, name));
  explained(`Cannot write to ${out}`, () => {
    mkdirSync(out, { recursive: true });
    for (const [name, source] of Object.entries(written.files))
      writeFileSync(join(out, name), source, { flag: 'wx' });
  });
  const { routeCount, warnings, steps } = written;
  for (const warning of warnings) console.error('%s', `warning: ${warning}`);
  const routes = `${routeCount} forwarded ${routeCount === 1 ? 'route' : 'routes'}`;
  const lines = [`Wrote ${files[0]} with ${routes}${files[1] ? `, and ${files[1]}` : ''}.`, ...steps];
  // The app may hold timers or connections.
  process.stdout.write(`${lines.join('\n')}\n`, () => process.stderr.write('', () => process.exit(0)));
}

/** The JavaScript or TypeScript file that the target names. A name without an extension is Python's if it can be. */
function scriptOf(target: string, { python }: ScaffoldFlags): string | undefined {
  const name = toPath(splitTarget(target)[0]);
  const file = findModuleFile(name);
  if (/\.[cm]?[jt]sx?$/.test(name) && !existsSync(`${name.replaceAll('.', '/')}.py`)) return file ?? name;
  const path = name.replace(/(?<=\w)\.(?=\w)/g, '/');
  if (!file || python || existsSync(`${path}.py`) || existsSync(join(path, '__init__.py'))) return undefined;
  // Express's generator starts an app from bin/www.
  const isScript = /\.[cm]?[jt]s$/.test(file) || /^#!.*\bnode\b/.test(readFileSync(file, 'utf8'));
  return isScript ? file : undefined;
}

async function loadHost(
  target: string,
  file: string,
  { main, args = [], timeout }: ScaffoldFlags,
  watch: HostWatch,
): Promise<HostApp> {
  process.argv = [process.execPath, main ? file : process.argv[1]!, ...args];
  const loading = main ? Promise.resolve(Module.runMain(file)) : load(target);
  const exported = await Promise.race([loading, sleep(timeout, TOO_SLOW, { ref: false })]);
  if (exported === TOO_SLOW)
    throw new BottleError(
      'SCAFFOLD',
      `${target} was still loading after ${timeout} ms. Start what it waits for, such as its database, or raise --timeout.`,
    );
  await settled(watch, exported, timeout);
  const app = findHostApp(watch, exported);
  if (app) return app;
  throw new BottleError(
    'SCAFFOLD',
    `Found no Express or Koa routes in ${target}. Name the module that exports the app or listens, or a function that makes the app, as in app.js:createApp().${main ? '' : ' If it starts only as the main module, add --main.'}`,
  );
}

function explained(what: string, work: () => unknown): void {
  try {
    work();
  } catch (cause) {
    throw new BottleError('SCAFFOLD', `${what}: ${messageOf(cause)}`, { cause });
  }
}
