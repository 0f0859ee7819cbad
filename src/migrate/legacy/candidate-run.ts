import type { Handler } from '../../app/types.js';
import { DetachedRun } from '../../bridge/detached.js';
import { NO_BODY } from '../../bridge/tap.js';
import { ChunkStream } from '../../dispatch/reply/chunk-stream.js';
import { hasNoBody } from '../../http/status.js';
import { andThen, attempt, type Awaitable } from '../../util/awaitable.js';
import { messageOf } from '../../util/errors.js';
import { readUpTo } from '../compare/answer.js';
import { bounded, describeThrown, givesObject, headersOf, type SideAnswer } from './tap.js';

/** A handler's run on a clone of the request, whose answer no client sees. */
export class CandidateRun extends DetachedRun {
  /** Only the legacy side's answer tells whether the host takes an error for a failure. */
  protected override readonly logsEscapes = false;

  /** Gives the answer, or why there is none. `onSettled` hears of its status, before its body is read. */
  answer(
    handler: Handler,
    method: string,
    maxBody: number,
    onSettled?: (status: number) => void,
  ): Awaitable<SideAnswer | string> {
    const { context } = this;
    const { request, response } = context;
    const read = (): Awaitable<SideAnswer> => {
      const { status } = response;
      onSettled?.(status);
      const headers = headersOf(context, this.hostHeaders(), method);
      const thrown = this.escaped && describeThrown(this.escaped.error);
      const isObject = givesObject(context);
      return andThen(this.readBody(method, maxBody), (body) => ({ status, headers, body, thrown, isObject }));
    };
    return attempt<SideAnswer, SideAnswer | string>(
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

  private readBody(method: string, maxBody: number): Awaitable<Buffer | undefined> {
    const { response } = this.context;
    const { body } = response;
    if (hasNoBody(response.status, method)) return NO_BODY;
    if (!(body instanceof ChunkStream)) return bounded(body as string | Buffer, maxBody);
    body.commit(response.contentLength);
    return readUpTo(body, maxBody);
  }
}
