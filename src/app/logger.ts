import type { BaseRequest } from '../http/request.js';
import { closest } from '../http/scope.js';
import { scriptPath } from '../http/url.js';
import { canonicalPath } from '../routing/path.js';
import type { Logger } from './types.js';

export const consoleLogger: Logger = {
  // As the first argument, the `%c3` of a path would be read as a format.
  error: (message, error) => console.error('%s', message, error),
  warn: (message) => console.warn('%s', message),
};

/** A mounted app without a logger of its own uses its parent's. */
export function loggerOf(request: BaseRequest): Logger {
  return (
    closest(request.appScope, ({ logger }) => (logger === consoleLogger ? undefined : logger)) ??
    consoleLogger
  );
}

/** Logs an error with its request. The path is escaped, so a client cannot forge a line. */
export function logError(request: BaseRequest, error: unknown): void {
  const path = scriptPath(request.appScope) + canonicalPath(request.appScope.path);
  const message = `Error in ${encodeURIComponent(request.method.toWellFormed())} ${path}`;
  const fallBack = (loggerError: unknown) =>
    consoleLogger.error(message, new AggregateError([error, loggerError]));
  try {
    const result: unknown = loggerOf(request).error(message, error);
    if (result instanceof Promise) result.catch(fallBack);
  } catch (loggerError) {
    fallBack(loggerError);
  }
}
