import { inspect } from 'node:util';
import { BottleError } from '../../util/errors.js';
import { contextStorage } from './storage.js';
import { BaseRequest } from '../request.js';
import { BaseResponse } from '../response.js';

/** What handlers, hooks and plugins get to work with. */
export interface Context {
  /** The request that is being handled. */
  readonly request: BaseRequest;
  /** The status, headers and cookies of its answer. */
  readonly response: BaseResponse;
}

export { contextStorage };

export function currentContext(user: string): Context {
  const context = contextStorage.getStore();
  if (context) return context;
  throw new BottleError(
    'NO_REQUEST',
    `${user} was used outside a request. In a callback that has lost the context, use the handler's second argument.`,
  );
}

/**
 * The current request, also after an `await`. Outside a request, using it throws.
 *
 * @example app.get('/search', () => find(request.query.get('q', '')));
 */
export const request = standIn('request', BaseRequest.prototype);

/**
 * The current response, also after an `await`. Outside a request, using it throws.
 *
 * @example response.setHeader('Cache-Control', 'no-store');
 */
export const response = standIn('response', BaseResponse.prototype);

function standIn<Name extends keyof Context>(name: Name, prototype: object): Context[Name] {
  const current = () => currentContext(`\`${name}\``)[name];
  const shell = Object.create(prototype, {
    [inspect.custom]: {
      value: () => contextStorage.getStore()?.[name] ?? `[no current ${name}]`,
      configurable: true,
    },
  }) as Context[Name];
  return new Proxy(shell, {
    get(_, key) {
      // Module loaders, test runners and `await` probe every export for these.
      if (!contextStorage.getStore() && (typeof key === 'symbol' || PROBES.has(key))) {
        return Reflect.get(shell, key) as unknown;
      }
      const target = current();
      const value: unknown = Reflect.get(target, key);
      const isMethod = typeof value === 'function' && key !== 'constructor' && !Object.hasOwn(target, key);
      return isMethod ? (value.bind(target) as unknown) : value;
    },
    set: (_, key, value) => Reflect.set(current(), key, value),
    has: (_, key) => key in (contextStorage.getStore()?.[name] ?? shell),
    deleteProperty: (_, key) => Reflect.deleteProperty(current(), key),
  });
}

const PROBES = new Set([
  'then',
  'constructor',
  '__esModule',
  '$$typeof',
  'toJSON',
  'asymmetricMatch',
  '_isMockFunction',
]);
