import { createServer, type Server } from 'node:http';
import { inspect } from 'node:util';
import { defaultApp } from '../app/default-app.js';
import type { Plugin } from '../app/plugins.js';
import { isApp } from '../app/route-table.js';
import type { Bottle } from '../bottle.js';
import type { Settings } from '../config/entry.js';
import { safeLogger } from '../http/context/log.js';
import { guarded } from '../http/guarded.js';
import { debug } from '../util/debug.js';
import { BottleError } from '../util/errors.js';
import { isPlainObject, type OneOrMany, toList } from '../util/objects.js';
import { listen, logRequest, parseHost, parsePort, urlOf } from './listen.js';
import { requestListener } from './listener.js';
import { load, loadApp, notAnApp, runInterceptor, splitTarget } from './load.js';
import { Connections, Shutdown } from './shutdown.js';

/** What `run` serves, where, and how it shuts down. */
export interface RunOptions {
  /** An app, or a target for `loadApp`. The default app if there is none. */
  app?: Bottle | string;
  /** An address, a name, or `unix:/path/to/socket`. The default is 127.0.0.1. */
  host?: string;
  /** The default is 8080, and 0 picks a free one. */
  port?: number | string;
  /** Prints neither the address nor the requests. */
  quiet?: boolean;
  /** Turns debug mode on or off for the process, as `debug()` does. */
  debug?: boolean;
  /** Plugins to install, or targets for `load`. */
  plugins?: OneOrMany<Plugin | string>;
  /** Loaded as by `config.loadDict`, after the plugins are installed. */
  config?: Settings;
  /** Runs the program in a child process, and restarts that when one of its modules changes. */
  reloader?: boolean;
  /** Seconds between the reloader's checks. The default is 0.25. */
  interval?: number;
  /** A node:http or node:https server that does not listen yet, for TLS or other timeouts. */
  server?: Server;
  /** Seconds for requests to finish on shutdown, and as many for plugins to close. The default is 10. */
  shutdownTimeout?: number;
  /** Whether SIGINT and SIGTERM shut the server down. The default is true. */
  signals?: boolean;
}

/** A server that `run` has started. */
export interface RunningServer {
  /** The app that is being served. */
  readonly app: Bottle;
  /** Node's own server. */
  readonly server: Server;
  /** The port that it got, which is 0 for a Unix socket. */
  readonly port: number;
  /** Such as `http://127.0.0.1:8080/`. */
  readonly url: string;
  /** Resolves once the server has shut down, whatever made it. */
  readonly closed: Promise<void>;
  /** Stops listening, lets requests finish, and closes the plugins. Rejects if one fails to close. */
  close(): Promise<void>;
}

/**
 * Serves an app on node:http, and resolves once it listens.
 *
 * @example const { url, close } = await run(app, { port: 0 });
 */
export function run(options?: RunOptions): Promise<RunningServer>;
/** Serves an app, or a target for `loadApp`, on node:http, and resolves once it listens. */
export function run(
  app: Bottle | string | undefined,
  options?: Omit<RunOptions, 'app'>,
): Promise<RunningServer>;
export async function run(first?: Bottle | string | RunOptions, second?: RunOptions): Promise<RunningServer> {
  if (second !== undefined && !isPlainObject(second))
    throw new BottleError('SERVER', `run() takes options such as { port: 8080 }, not ${inspect(second)}.`);
  const options = isPlainObject(first)
    ? (first as RunOptions)
    : { ...second, app: first as RunOptions['app'] };
  const { app: given = defaultApp(), quiet = false, signals = true } = options;
  const { host, port, server, interval, shutdownTimeout } = checked(options);
  const intercept = runInterceptor();

  if (options.reloader && !intercept) {
    const { underReloader } = require('./reloader.js') as typeof import('./reloader.js');
    await underReloader({ interval, shutdownTimeout, quiet, files: [] });
  }
  if (options.debug !== undefined && !intercept) debug(options.debug);
  const app = typeof given === 'string' ? await loadApp(given) : given;
  if (!isApp(app)) throw notAnApp('What run() was given', app);
  for (const plugin of toList(options.plugins))
    app.install(typeof plugin === 'string' ? await loadPlugin(plugin) : plugin);
  app.config.loadDict(options.config ?? {});

  if (intercept) {
    intercept(app);
    const closed = Promise.resolve();
    return { app, server, port, url: urlOf(server, host, port), closed, close: () => closed };
  }

  const connections = new Connections(server);
  const actualPort = await listen(server, host, port);
  if (!quiet) server.on('request', logRequest);
  server.on('request', requestListener(app));
  // Such as running out of descriptors, which passes.
  server.on('error', (error) => safeLogger(app.logger).error('Error in the server', error));
  const shutdown = new Shutdown(app, connections, shutdownTimeout, signals);
  const url = urlOf(server, host, actualPort);
  if (!quiet) console.log('%s', `Listening on ${url}`);
  const close = () => guarded(shutdown.close(), app.logger);
  return { app, server, port: actualPort, url, closed: shutdown.finished, close };
}

/** A target without a name stands for the module's default export. */
export async function loadPlugin(target: string): Promise<Plugin> {
  const [module, expression] = splitTarget(target);
  const plugin = await load<Plugin | undefined>(`${module}:${expression || 'default'}`);
  if (typeof plugin?.apply === 'function') return plugin;
  throw new BottleError('LOAD', `${target} is not a plugin. Name the export that is one: ${module}:name.`);
}

// prettier-ignore
const OPTION_NAMES: readonly string[] = [
  'app', 'host', 'port', 'quiet', 'debug', 'plugins', 'config', 'reloader', 'interval', 'server', 'shutdownTimeout', 'signals',
] satisfies (keyof RunOptions)[];

function checked(options: RunOptions) {
  const { host = '127.0.0.1', port = 8080, server, interval, shutdownTimeout = 10 } = options;
  // Bottle hands the rest to its adapter. To drop one such as `certfile` would serve without TLS.
  const unknown = Object.keys(options).find((name) => !OPTION_NAMES.includes(name));
  if (unknown)
    throw new BottleError(
      'SERVER',
      `run() has no option ${inspect(unknown)}, only ${OPTION_NAMES.join(', ')}.`,
    );
  if (server !== undefined && typeof server.listen !== 'function')
    throw new BottleError(
      'SERVER',
      `The server must be one from node:http or node:https, not ${inspect(server)}.`,
    );
  for (const [name, seconds] of Object.entries({ interval, shutdownTimeout })) {
    if (seconds !== undefined && !(typeof seconds === 'number' && seconds >= 0))
      throw new BottleError('SERVER', `${name} is a number of seconds, not ${inspect(seconds)}.`);
  }
  return {
    host: parseHost(host),
    port: parsePort(port),
    server: server ?? createServer(),
    interval,
    shutdownTimeout,
  };
}
