import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { toBaseUrl } from '../migrate/config/base-url.js';
import { generate } from './scaffold/generate.js';
import { inspectApp } from './scaffold/inspect.js';
import { BottleError, messageOf } from '../util/errors.js';

export interface ScaffoldFlags {
  out: string;
  python?: string;
  legacy?: string;
  main?: boolean;
  args?: string[];
  timeout: number;
}

export async function scaffold(target: string, flags: ScaffoldFlags): Promise<void> {
  const appFile = join(flags.out, 'app.ts');
  const serverFile = join(flags.out, 'server.ts');
  const taken = [appFile, serverFile].find((file) => existsSync(file));
  if (taken)
    throw new BottleError(
      'SCAFFOLD',
      `${taken} exists, and is left as it is. Choose another folder with --out.`,
    );
  if (flags.legacy !== undefined) explained('--legacy is rejected', () => toBaseUrl(flags.legacy));

  const python = await inspectApp(target, flags);
  const { app, server, warnings, steps } = generate(python, flags.legacy);
  explained(`Cannot write to ${flags.out}`, () => {
    mkdirSync(flags.out, { recursive: true });
    writeFileSync(appFile, app, { flag: 'wx' });
    writeFileSync(serverFile, server, { flag: 'wx' });
  });
  for (const warning of warnings) console.error('%s', `warning: ${warning}`);
  const count = python.routes.length;
  console.log(
    '%s',
    `Wrote ${appFile} with ${count} forwarded ${count === 1 ? 'route' : 'routes'}, and ${serverFile}.`,
  );
  for (const step of steps) console.log('%s', step);
  console.log('%s', `Start the Python service, and then: npx tsx ${serverFile}`);
}

function explained(what: string, work: () => unknown): void {
  try {
    work();
  } catch (cause) {
    throw new BottleError('SCAFFOLD', `${what}: ${messageOf(cause)}`, { cause });
  }
}
