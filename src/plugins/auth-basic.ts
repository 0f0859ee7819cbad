import type { Handler } from '../app/types.js';
import { wraps } from '../app/signature.js';
import { admits, answerIn, watchForHostAnswer } from '../dispatch/verdict.js';
import type { Context } from '../http/context/context.js';
import { HeaderDict } from '../http/header-dict.js';
import { HTTPError } from '../http/response.js';
import { andThen, safeToHold } from '../util/awaitable.js';
import { checkOptionNames, optionError } from './options.js';

/** Admits a request by giving a truthy value, or a promise of one. An empty collection, a response or an Error refuses it. */
export type AuthCheck = (user: string, password: string, context: Context) => unknown;

/** The options of `authBasic()`. */
export interface AuthBasicOptions {
  /** Names the protected area to the browser. `private` by default. */
  realm?: string;
  /** The body of the 401 error. */
  text?: string;
}

/**
 * Guards a handler with HTTP Basic authentication: without credentials that pass `check`, the answer is 401.
 *
 * @example app.get('/users/<id:int>', authBasic(isAdmin, ({ id }) => users.get(id)));
 */
export function authBasic<HandlerArgs>(
  check: AuthCheck,
  handler: Handler<HandlerArgs>,
  options: AuthBasicOptions = {},
): Handler<HandlerArgs> {
  if (typeof check !== 'function' || typeof handler !== 'function') {
    throw optionError('authBasic', 'it takes two functions, the check and the handler to guard');
  }
  checkOptionNames('authBasic', options, ['realm', 'text']);
  const { realm = 'private', text = 'Access denied' } = options;
  const headers = new HeaderDict({ 'WWW-Authenticate': `Basic realm="${realm.replace(/["\\]/g, '\\$&')}"` });

  return wraps(handler, (args, context) => {
    const [user, password = ''] = context.request.auth ?? [];
    const hostAnswer = watchForHostAnswer(context.request.native);
    const result = andThen(user !== undefined && check(user, password, context), (verdict) => {
      const answer = answerIn(verdict) ?? hostAnswer();
      if (answer) return answer;
      const isAdmitted = admits(verdict, 'The check of authBasic()');
      return isAdmitted ? handler(args, context) : new HTTPError(401, text, { headers });
    });
    return safeToHold(result);
  });
}
