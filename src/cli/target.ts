// The app that a command is pointed at, with the plugins and config that its flags ask for.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
// For its effect too: a module that makes no app of its own has not loaded the class.
import '../bottle.js';
import type { Bottle } from '../bottle.js';
import type { ConfigDict } from '../config/config-dict.js';
import type { LoadConfigOptions } from '../config/load-files.js';
import { readLines } from '../config/text-file.js';
import { findApp } from '../server/load.js';
import { loadPlugin } from '../server/run.js';
import { BottleError, messageOf } from '../util/errors.js';
import { parseExactJson } from '../util/json.js';
import { isPlainObject } from '../util/objects.js';

export interface TargetFlags {
  conf?: string[];
  dialect?: LoadConfigOptions['dialect'];
  env?: string;
  param?: string[];
  plugin?: string[];
}

/** How long a module that shows no app may take to call `run()`, say after connecting to a database. */
export const LATE_RUN_MS = 10_000;

/** The Bottle app. If none shows, a `run()` is awaited until `patience` settles. */
export async function loadTarget(target: string, flags: TargetFlags, patience = lateRun): Promise<Bottle> {
  const { conf = [], dialect, env, param = [], plugin = [] } = flags;
  const app = await findApp(target, patience);
  for (const name of plugin) app.install(await loadPlugin(name));
  for (const file of conf) await loadFile(app.config, file, dialect);
  if (env !== undefined) app.config.loadEnv(env);
  app.config.update(param.map(splitParameter));
  return app;
}

function lateRun(): Promise<unknown> {
  return Promise.race([once(process, 'beforeExit'), sleep(LATE_RUN_MS, undefined, { ref: false })]);
}

/** How a command looks at an app. */
interface Inspection<T> {
  load(): Promise<T>;
  /** What is known of an app that is ending the process, as many do when their database is down. */
  soFar(): T | undefined;
  /** It must not wait for anything, since the process may be ending. */
  finish(result: T): void;
}

/** Loads an app only to look at it. What it prints goes to stderr, and a database that is down does not stop it. */
export async function inspectTarget<T>(target: string, inspection: Inspection<T>): Promise<void> {
  const { stdout, stderr } = process;
  const write = stdout.write.bind(stdout);
  const say = (text: string) => console.error('%s', text);
  const onExit = () => {
    stdout.write = write;
    process.exitCode = 2;
    const result = inspection.soFar();
    if (!result)
      return say(
        `error: ${target} ended before its routes could be read. Give it the environment that it runs in, or name the module that only builds the app.`,
      );
    say(`warning: ${target} ended by itself. Any route that it would have added later is missing.`);
    inspection.finish(result);
    process.exitCode = 0;
  };
  stdout.write = stderr.write.bind(stderr);
  process.on('uncaughtException', (error) => say(`warning: ${target} threw: ${messageOf(error)}`));
  process.once('exit', onExit);
  // A migration, of any copy of this package, then stays out of its fleet, which would take the exit for a crash.
  Reflect.set(process, Symbol.for('bottle-middleware.inspecting'), true);
  try {
    inspection.finish(
      await inspection.load().finally(() => {
        stdout.write = write;
        process.off('exit', onExit);
      }),
    );
  } catch (error) {
    process.removeAllListeners('uncaughtException');
    throw error;
  }
}

async function loadFile(config: ConfigDict, file: string, dialect: TargetFlags['dialect']): Promise<unknown> {
  if (/\.[cm]?[jt]s$/.test(file)) return config.loadModule(file);
  const isJson = /\.json$/i.test(file);
  // JSON is always Unicode, so no code page is guessed for it.
  const lines = readLines(file, isJson ? 'utf-8' : undefined);
  if (!lines) throw new BottleError('CONFIG_FILE', `There is no config file ${file} in ${process.cwd()}.`);
  if (!isJson) return config.loadConfig(file, { dialect });
  try {
    const values = parseExactJson(lines.join('\n'));
    if (!isPlainObject(values)) throw new TypeError('Expected a JSON object.');
    return config.loadDict(values);
  } catch (cause) {
    const position = /at position (\d+)/.exec(messageOf(cause))?.[1];
    const line = position ? `:${lines.join('\n').slice(0, Number(position)).split('\n').length}` : '';
    const code = cause instanceof BottleError ? cause.code : 'CONFIG_SYNTAX';
    throw new BottleError(code, `${file}${line}: ${messageOf(cause)}`, { cause });
  }
}

function splitParameter(text: string): [key: string, value: string | true] {
  const equals = text.indexOf('=');
  return equals < 0 ? [text, true] : [text.slice(0, equals), text.slice(equals + 1)];
}
