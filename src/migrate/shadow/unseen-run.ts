import type { Handler } from '../../app/types.js';
import { DetachedRun } from '../../bridge/detached.js';
import type { Context } from '../../http/context/context.js';
import { andThen, attempt, type Awaitable } from '../../util/awaitable.js';
import { messageOf } from '../../util/errors.js';
import type { Answer } from '../compare/answer.js';
import { drain, fromWire, headOf } from './answers.js';

/** A handler's run on a copy of the request, whose answer no client sees. */
export class UnseenRun extends DetachedRun {
  private readonly method: string;

  constructor(real: Context) {
    super(real);
    this.method = real.request.native.req.method!;
  }

  /** Gives the answer, or why there is none. `onSettled` hears of its status, before its body is read. */
  answer(
    handler: Handler,
    maxBody: number,
    onSettled?: (status: number) => void,
  ): Awaitable<Answer | string> {
    const { method, context } = this;
    const { request, response } = context;
    const read = () => {
      onSettled?.(response.status);
      const { status, headers } = headOf(response, fromWire(this.hostHeaders()), method);
      return andThen(drain(response, method, maxBody), (body) => ({ status, headers, body }));
    };
    return attempt<Answer, Answer | string>(
      () =>
        andThen(
          this.settle(() => handler({ ...request.urlArgs }, context)),
          read,
        ),
      (answer) => {
        this.close(answer.body !== undefined);
        return answer;
      },
      (error) => {
        this.close(false);
        return messageOf(error);
      },
    );
  }
}
