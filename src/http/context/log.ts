// All logging goes through here, so that every logger gets a real Error, and none can fail a request or the process.
import type { Logger } from '../../app/types.js';
import { canonicalPath } from '../../routing/path.js';
import { attempt } from '../../util/awaitable.js';
import { shared } from '../../util/copies.js';
import { asError } from '../../util/errors.js';
import type { BaseRequest } from '../request.js';
import { closest } from './scope.js';
import { scriptPath } from '../url.js';

/** Shared, so that every copy can tell an app without a logger of its own. */
export const consoleLogger = shared<Logger>('consoleLogger', () => ({
  // As the first argument, the `%c3` of a path would be read as a format.
  error: (message, error) => console.error('%s', message, error),
  warn: (message) => console.warn('%s', message),
}));

/** The logger to call in place of a user's. If that throws or rejects, the entry goes to the console. */
export function safeLogger(logger: Logger): Logger {
  return {
    error(message, thrown) {
      const error = asError(thrown);
      void attempt<unknown, void>(
        () => (isPino(logger) ? logger.error(error, message) : logger.error(message, error)),
        () => {},
        (failure) => consoleLogger.error(message, new AggregateError([error, failure], 'The logger failed.')),
      );
    },
    warn(message) {
      void attempt<unknown, void>(
        () => logger.warn(message),
        () => {},
        (failure) => consoleLogger.error(message, new AggregateError([failure], 'The logger failed.')),
      );
    },
  };
}

/** pino takes the error first, and drops one that follows the message. */
function isPino(logger: object): logger is { error(error: Error, message: string): void } {
  return Symbol.for('pino.serializers') in logger;
}

/** A mounted app without a logger of its own uses its parent's. */
export function loggerOf(request: BaseRequest, scope = request.appScope): Logger {
  const own = closest(scope, ({ logger }) => (logger === consoleLogger ? undefined : logger));
  return safeLogger(own ?? consoleLogger);
}

export function logError(request: BaseRequest, error: unknown): void {
  loggerOf(request).error(`Error in ${requestLine(request)}`, error);
}

const warned = new WeakMap<object, Set<string>>();

/** Warns of a mistake once for each route, which it names. Requests without a route count as one. */
export function warnOnce(request: BaseRequest, mistake: string, detail = ''): void {
  const { route } = request;
  const scope = request.routeScope ?? request.appScope;
  const culprit = route ?? scope.app;
  const known = warned.get(culprit) ?? new Set();
  if (known.has(mistake)) return;
  warned.set(culprit, known.add(mistake));
  const place = route ? `${route.method} ${scope.rulePrefix}${route.rule}` : requestLine(request);
  loggerOf(request, scope).warn(`In ${place}, ${mistake}${detail}`);
}

/** Escaped, so that a client cannot forge a line of the log. */
export function requestLine(request: BaseRequest): string {
  const { method, appScope } = request;
  return `${encodeURIComponent(method.toWellFormed())} ${scriptPath(appScope)}${canonicalPath(appScope.path)}`;
}
