// The process that the user started only supervises. A child runs the program, and says which files it loads.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { dirname, isAbsolute, relative, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { toPath } from '../util/import-module.js';
import { FileWatch, sourcesUnder } from './file-watch.js';
import { closeServers, endsWithin, STOP_SIGNALS } from './shutdown.js';

/** What the reloader needs of the options of `run`. */
export interface ReloaderOptions {
  interval?: number;
  shutdownTimeout: number;
  quiet: boolean;
  /** To watch besides the modules. */
  files: readonly string[];
}

const CHILD_MARK = 'BOTTLE_RELOADER_CHILD';
/** A stream that never ends should not hold up each reload for the whole shutdown timeout. */
const RESTART_SECONDS = 2;

let isChild = false;

/** Resolves in the child. In the supervisor it never does. */
export async function underReloader(options: ReloaderOptions): Promise<void> {
  if (isChild) return;
  if (!process.env[CHILD_MARK]) process.exit(await supervise(options));
  isChild = true;
  delete process.env[CHILD_MARK];
  // The channel closes however the supervisor ends, even by SIGKILL.
  const leave = () => void closeServers().then(() => process.exit());
  if (!process.connected) process.exit();
  process.once('disconnect', leave);
  process.channel?.unref();
  reportModules();
}

async function supervise({
  interval = 0.25,
  shutdownTimeout,
  quiet,
  files,
}: ReloaderOptions): Promise<number> {
  const say = (message: string) => quiet || console.log('%s', message);
  const stop = new AbortController();
  for (const signal of STOP_SIGNALS) process.on(signal, () => stop.abort());
  const watch = new FileWatch();
  const entries = [...files, ...process.argv.slice(1, 2).filter(isOwnFile)];

  while (!stop.signal.aborted) {
    watch.restart(entries);
    const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
      stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
      env: { ...process.env, [CHILD_MARK]: '1' },
    });
    child.on('message', (message: { loaded?: unknown } | null) => {
      if (typeof message?.loaded === 'string') watch.add(message.loaded);
    });
    let isDown = false;
    const exited = once(child, 'exit').then(() => (isDown = true));

    let changed: string | undefined;
    let isWaiting = false;
    while (!stop.signal.aborted && !(changed = watch.findChange())) {
      if (isDown) {
        // What the program lacks may be a file that it never got to load.
        const folders = new Set([process.cwd(), ...files.map((file) => dirname(file))]);
        for (const folder of folders) for (const file of sourcesUnder(folder)) watch.add(file, true);
        if (!isWaiting) say('The app has stopped. Waiting for a file to change.');
        isWaiting = true;
      }
      await sleep(interval * 1000, undefined, { signal: stop.signal }).catch(() => {});
    }
    if (changed) say(`${JSON.stringify(relative('.', changed))} changed. Reloading.`);
    await dismiss(child, exited, changed ? RESTART_SECONDS : 2 * shutdownTimeout + 1);
    if (!changed && !isWaiting) return child.exitCode ?? 1;
  }
  return 0;
}

async function dismiss(child: ChildProcess, exited: Promise<unknown>, seconds: number): Promise<void> {
  if (child.connected) child.disconnect();
  if (!(await endsWithin(seconds, exited))) child.kill('SIGKILL');
  await exited;
}

/** Only the inspector can list ES modules, and it also tells of those that fail to parse. */
function reportModules(): void {
  const reported = new Set<string>();
  const report = (location: string) => {
    if (reported.has(location) || !(location.startsWith('file:') || isAbsolute(location))) return;
    reported.add(location);
    const loaded = toPath(location);
    if (isOwnFile(loaded) && process.connected) process.send!({ loaded }, undefined, undefined, () => {});
  };
  // JSON files are no scripts.
  const reportRequired = () => Object.keys(require.cache).forEach(report);
  reportRequired();
  setInterval(reportRequired, 250).unref();
  if (!process.features.inspector) return;

  const { Session } = require('node:inspector') as typeof import('node:inspector');
  const session = new Session();
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => report(params.url));
  session.on('Debugger.scriptFailedToParse', ({ params }) => report(params.url));
  session.post('Debugger.enable');
  session.post('Debugger.setSkipAllPauses', { skip: true });
}

function isOwnFile(file: string): boolean {
  return !file.includes(`${sep}node_modules${sep}`) && !isOfThisPackage(file);
}

/** In a bundle the package has no folder: `__filename` is the user's program, or is not defined. */
function isOfThisPackage(file: string): boolean {
  const isBundled = typeof __filename === 'undefined' || !__filename.endsWith(`${sep}reloader.js`);
  return !isBundled && file.startsWith(dirname(__dirname) + sep);
}
