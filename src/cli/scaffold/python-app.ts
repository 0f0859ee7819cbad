import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BottleError, messageOf } from '../../util/errors.js';

/** The compiler copies no Python, so the package ships this one file of its source. */
const SCRIPT = join(__dirname, '../../../../src/cli/scaffold/inspect_app.py');

export interface PythonCallable {
  readonly name: string;
  /** Such as `app.py:12`. */
  readonly source: string | null;
}

export interface PythonRoute {
  readonly method: string;
  /** With the prefixes of the mounts that lead to it. */
  readonly rule: string;
  /** Whether the source builds the rule, and does not spell it out. */
  readonly isComputed: boolean;
  /** Whether a part of the rule could be a secret, and has been replaced. */
  readonly isWithheld: boolean;
  readonly name: string | null;
  /** The prefix of the WSGI mount that it is behind, or empty. */
  readonly mount: string;
  readonly handler: PythonCallable;
  /** As the source has them, with their arguments, or else only their names. */
  readonly decorators: readonly string[];
  readonly templates: readonly string[];
  readonly apply: readonly string[];
  readonly skip: readonly string[];
}

/** A hook, plugin, error handler or piece of middleware. */
export interface PythonPart extends PythonCallable {
  readonly kind: string;
  readonly prefix: string;
  /** Whether Python never runs it, because its app has only lent its routes to another. */
  readonly idle?: boolean;
}

/** How Beaker's session middleware is set up. Settings are named without the prefix `session.`. */
export interface PythonSessions {
  readonly version: string;
  readonly environKey: string;
  /** The names of the secret settings that have a value. */
  readonly secrets: readonly string[];
  readonly settings: Readonly<Record<string, string | number | boolean | null | { readonly date: string }>>;
}

export interface PythonApp {
  readonly routes: readonly PythonRoute[];
  readonly parts: readonly PythonPart[];
  /** The app's own filters, each with its pattern for every config that a rule gives it. */
  readonly filters: Readonly<Record<string, PythonCallable & { readonly patterns: Record<string, string> }>>;
  readonly strictOrder: boolean;
  /** The largest body that Bottle parses, or null for no limit. */
  readonly memfileMax: number | null;
  readonly sessions: PythonSessions | null;
  readonly importsBeaker: boolean;
  /** What the app passed to `run()`. */
  readonly address: { readonly host: string; readonly port: string } | null;
}

export interface InspectOptions {
  readonly python?: string;
  readonly main?: boolean;
  /** The app's own command-line arguments. */
  readonly args?: readonly string[];
  readonly timeout: number;
}

/** Has Python import the app that `app.py[:name]` names. */
export async function inspectApp(target: string, options: InspectOptions): Promise<PythonApp> {
  const { python = defaultPython(), main, args = [] } = options;
  const [, location = '', expression = ''] = /^((?:[a-z]:[\\/])?[^:]*)(?::(.*))?$/is.exec(target) ?? [];
  // The answer comes in a file, since the app may print what it likes.
  const folder = await mkdtemp(join(tmpdir(), 'bottle-scaffold-'));
  const resultFile = join(folder, 'result.json');
  try {
    await runPython(
      python,
      ['-B', SCRIPT, location, expression, main ? 'main' : '', resultFile, ...args],
      options,
    );
    if (!existsSync(resultFile))
      throw new BottleError('SCAFFOLD', `${python} ended before ${location} was loaded.`);
    const result = JSON.parse(await readFile(resultFile, 'utf8')) as PythonApp | { error: string };
    if ('error' in result) throw new BottleError('SCAFFOLD', result.error);
    return result;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function defaultPython(): string {
  const isWindows = process.platform === 'win32';
  const { VIRTUAL_ENV } = process.env;
  if (VIRTUAL_ENV) return join(VIRTUAL_ENV, isWindows ? 'Scripts' : 'bin', 'python');
  return isWindows ? 'python' : 'python3';
}

async function runPython(python: string, args: string[], { timeout, main }: InspectOptions): Promise<void> {
  const child = spawn(python, args, { stdio: ['ignore', 2, 2] });
  const timer = setTimeout(() => child.kill('SIGKILL'), timeout);
  try {
    await once(child, 'exit');
  } catch (cause) {
    throw new BottleError(
      'SCAFFOLD',
      `Cannot run ${python} (${messageOf(cause)}). Name the app's Python with --python.`,
      { cause },
    );
  } finally {
    clearTimeout(timer);
  }
  if (child.killed) {
    const remedy = main
      ? 'build the app in a function that returns it, and name that in place of --main, as in app.py:create_app()'
      : "move that under if __name__ == '__main__'";
    throw new BottleError(
      'SCAFFOLD',
      `The app was still loading after ${timeout} ms. If it starts a server other than by run(), ${remedy}. If it is slow, raise --timeout.`,
    );
  }
}
