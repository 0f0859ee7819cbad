import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { toChunkSource } from '../dispatch/reply/chunk-source.js';
import { ChunkStream } from '../dispatch/reply/chunk-stream.js';
import { contradictsHead, setReplyHead, setStatus } from '../dispatch/reply/write.js';
import { type Context, contextStorage } from '../http/context/context.js';
import type { Reply, Takeover } from '../http/context/host.js';
import { logError } from '../http/context/log.js';
import type { Scope } from '../http/context/scope.js';
import type { BaseRequest } from '../http/request.js';
import { BaseResponse, HTTPError } from '../http/response.js';
import { readableRequest } from './clone/request.js';
import { HeadChanges } from './head.js';
import { Hold, type Writer } from './hold.js';

/** A route's result, and its delivery, when legacy code has answered by itself. */
export const ANSWERED = Buffer.alloc(0);
const NOTHING_TO_SEND: Takeover = { deliver: () => true, withdraw() {} };

/** One run of legacy code, and the context that it runs in. Makes the route's result of what it does to `res`. */
export class Capture implements Writer, Takeover {
  readonly request: BaseRequest;
  hold: Hold | undefined;
  /** `handedOver`: the code has left the answer to the route or the host. */
  state: 'open' | 'handedOver' | 'answered' | 'failed' = 'open';

  private changes: HeadChanges | undefined;
  /** Until the code first gives way, and `result` is called. */
  private isRunning = true;
  private output: unknown;
  private settle: (() => void) | undefined;
  private readonly running: PromiseLike<unknown>[] = [];

  /** `layer` is the handler or plugin that runs. A mounted listener has a `res` of its own, which is always held. */
  constructor(
    readonly ofApp: Context,
    private readonly layer: object,
    readonly res: ServerResponse = ofApp.request.native.res,
  ) {
    this.request = ofApp.request;
    // Unheard, a write after the end would end the process.
    if (res.listenerCount('error') === 0) res.on('error', (error) => logError(this.request, error));
    const { takeover } = this.request.hostAdapter;
    // Either a plugin is trying again, or this run is to finish an answer that is under way.
    if (takeover && res.headersSent) return;
    takeover?.withdraw();
    if (!this.isHosts || isObserved(layer, ofApp)) this.holdBack();
  }

  /** What half-moved code sets here must reach the client too. */
  get response(): BaseResponse {
    if (!this.hold && this.state === 'open' && !this.res.headersSent) this.holdBack();
    return this.ofApp.response;
  }

  get head(): HeadChanges {
    return (this.changes ??= new HeadChanges(this.res, this.ofApp.response));
  }

  /** The host's request, with a body that can be read. */
  readableReq(): IncomingMessage {
    return readableRequest(this.request, (error) => this.fail(error));
  }

  /** The route's result: the body, as soon as it has begun. Plugins always get a promise. */
  result(): unknown {
    this.isRunning = false;
    if (this.hold?.isEnded && this.running.length === 0 && contextStorage.getStore() === this.ofApp)
      this.takeAnswer();
    else if (this.hold?.body) this.bodyBegan();
    if (this.isAtOnce) return this.outcome();
    if (this.hold) this.endOnClose();
    const settled = this.isSettled
      ? Promise.resolve()
      : new Promise<void>((resolve) => (this.settle = resolve));
    return settled.then(() => this.outcome());
  }

  /** Whether `result` can do without a promise. */
  get isAtOnce(): boolean {
    return this.isSettled && (!this.hold || this.isSeenOnlyByHooks);
  }

  /** Moves the answer's head to the response. Hooks seldom change it, so for them it stays on `res` as well. */
  liftHead(status?: number): void {
    this.head.lift(status);
    if (!this.isSeenOnlyByHooks) this.head.takeOff();
  }

  /** Notes work that is still to answer, so that plugins do not clean up under it when the client leaves. */
  waitFor(work: PromiseLike<unknown>): void {
    this.running.push(work);
  }

  /** Ends the run when the response closes, if nothing else has. */
  endOnClose(): void {
    this.request.lifetime.onClose(() => {
      if (this.state === 'open' && !this.hold && this.res.writableEnded) this.finishAnswered();
      else if (this.state === 'open') void this.giveUp();
    });
  }

  finish(output: unknown): void {
    if (this.state === 'open' || this.state === 'handedOver') this.conclude('answered', output);
  }

  /** The answer is on the host's own objects, and is to be left alone. */
  finishAnswered(): void {
    const { statusCode } = this.res;
    if (statusCode >= 200 && statusCode !== this.ofApp.response.status)
      this.ofApp.response.status = statusCode;
    this.request.hostAdapter.takeover ??= NOTHING_TO_SEND;
    this.finish(ANSWERED);
  }

  fail(error: unknown): void {
    const { hold, state, request } = this;
    if (state === 'failed') return;
    if (state === 'answered' || hold?.isEnded) {
      const stream = hold?.isEnded ? undefined : (hold?.body as Readable | undefined);
      if (stream && !stream.destroyed) stream.destroy(error as Error);
      else logError(request, error);
      return;
    }
    if (hold?.state === 'holding' && this.isHosts) {
      if (hold.status === undefined) this.release();
      else this.withdraw();
    }
    if (this.res.headersSent && this.isHosts) request.hostAdapter.hasSentHead = true;
    this.conclude('failed', error);
  }

  /** The code goes on, and what it has done to `res` stays. Gives the context for what comes after it. */
  handOver(): Context {
    this.noteScope();
    this.request.followHostQuery();
    // Hooks and plugins have finished with an answer that the code began earlier.
    if (this.state !== 'open') return { request: this.request, response: new BaseResponse() };
    this.state = 'handedOver';
    contextStorage.run(this.ofApp, () => {
      this.changes?.share();
      if (this.hold?.status !== undefined) this.head.show();
    });
    this.release();
    if (this.res.headersSent) this.request.hostAdapter.hasSentHead = true;
    return this.ofApp;
  }

  /** Has the host go on in the caller's async context, without our part of it. */
  noteScope(): void {
    this.request.hostAdapter.scope = contextStorage.run(undefined, () => new AsyncResource('BottleNext'));
  }

  release(): void {
    if (this.hold?.state !== 'holding') return;
    this.request.hostAdapter.takeover = undefined;
    this.hold.release();
  }

  /** After this turn, in which the code may yet go on to `next()`. `result` sees to a body that begins before it. */
  bodyBegan(): void {
    if (!this.isRunning) contextStorage.run(this.ofApp, queueMicrotask, () => this.takeAnswer());
  }

  deliver(reply: Reply): boolean {
    const { res, hold, ofApp } = this;
    const isAsWritten = ofApp.response.body === this.output && reply.status === hold!.status;
    const stream = reply.body instanceof Readable ? reply.body : undefined;
    const isTooLate = this.request.hostAdapter.hasSentHead && contradictsHead(res, reply);
    if (this.state !== 'answered' || !(isAsWritten || stream) || isTooLate) {
      this.withdraw();
      return false;
    }
    hold!.isOpenToApp = true;
    if (!res.headersSent && isAsWritten && !stream && this.head.completeInPlace(reply)) setStatus(res, reply);
    else if (!res.headersSent) {
      this.head.takeOff();
      setReplyHead(res, reply);
      if (stream && reply.length !== undefined) res.setHeader('Content-Length', reply.length);
      this.head.restoreDetails(isAsWritten && !stream);
    }
    if (isAsWritten && Buffer.isBuffer(this.output)) hold!.replay();
    else hold!.pipe(stream ?? Readable.from([]));
    return true;
  }

  withdraw(): void {
    this.request.hostAdapter.takeover = undefined;
    this.hold!.withdraw();
    contextStorage.run(this.ofApp, () => {
      this.head.takeOff();
      if (this.state !== 'answered') this.head.revert();
      this.head.revertStatus();
    });
  }

  private get isSeenOnlyByHooks(): boolean {
    const { route, isShadow, handoff } = this.request;
    return route !== undefined && !isShadow && !handoff && !route.observes(this.layer);
  }

  private get isSettled(): boolean {
    return this.state === 'answered' || this.state === 'failed';
  }

  private get isHosts(): boolean {
    return this.res === this.request.native.res;
  }

  private holdBack(): void {
    this.head.startOver();
    this.hold = new Hold(this.res, this);
    if (this.isHosts) this.request.hostAdapter.takeover = this;
    if (!this.isRunning) this.endOnClose();
  }

  private takeAnswer(): void {
    const { ofApp } = this;
    const { state, status, body } = this.hold!;
    if (this.state !== 'open' || state !== 'holding') return;
    try {
      if (this.isHosts) {
        this.liftHead(status);
        // Bottle's default would make a page of bytes that the host sends without a type.
        ofApp.response.untyped = !ofApp.response.headers.lists.has('Content-Type');
      } else this.head.copy(status);
      this.finish(Buffer.isBuffer(body) ? body : new ChunkStream(toChunkSource(body!), ofApp));
    } catch (error) {
      if (this.isHosts) this.withdraw();
      this.conclude('failed', error);
    }
  }

  /** Code that hears of a disconnect may never answer, and plugins must still get to clean up. */
  private async giveUp(): Promise<void> {
    do await Promise.allSettled([...this.running.splice(0), new Promise(setImmediate)]);
    while (this.running.length > 0);
    await new Promise(setImmediate);
    if (this.state !== 'open') return;
    // Without a hold, an error page would make code that does answer later throw.
    if (!this.hold) this.request.hostAdapter.takeover ??= NOTHING_TO_SEND;
    this.conclude('failed', new HTTPError('499 Client Closed Request', 'The client left before the answer.'));
  }

  private conclude(state: 'answered' | 'failed', output: unknown): void {
    this.state = state;
    this.output = output;
    this.settle?.();
  }

  private outcome(): unknown {
    if (this.state === 'failed') throw this.output;
    return this.output;
  }
}

/** Whether anything can see what this handler or plugin answers. If not, nothing need be held back. */
function isObserved(layer: object, { request, response }: Context): boolean {
  for (let scope: Scope | undefined = request.appScope; scope; scope = scope.parent) {
    const { before, after } = scope.app.hookLists;
    const mayHaveSetHeaders = before.length > 0 && response.onlyHeader === undefined;
    if (after.length > 0 || mayHaveSetHeaders) return true;
  }
  const { route, isShadow, handoff } = request;
  return !route || isShadow || handoff?.owner !== undefined || route.observes(layer);
}
