export { consoleLogger, logError, loggerOf, safeLogger, warnOnce } from '../http/log.js';
