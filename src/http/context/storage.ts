import { AsyncLocalStorage } from 'node:async_hooks';
import { shared } from '../../util/copies.js';
import type { Context } from './context.js';

/** Holds the current request and response, for every installed copy of the package. */
export const contextStorage = shared('context', () => new AsyncLocalStorage<Context | undefined>());
