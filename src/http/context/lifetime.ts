import type { ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { guardSignal } from '../guarded.js';

/** Knows when a request is over: its response has closed, and no work on it remains. */
export class Lifetime {
  private holders = 1;
  private closed: boolean;
  private controller: AbortController | undefined;
  private readonly closeListeners: (() => void)[] = [];
  private readonly endListeners: (() => void)[] = [];

  constructor(private readonly res: ServerResponse) {
    // Node takes the socket off a request whose reader has broken off.
    const socket: Socket | null = res.socket ?? res.req.socket;
    this.closed = res.destroyed || socket?.destroyed === true;
    if (this.closed) return;
    // A pipelined response that is still waiting for its turn hears nothing of a disconnect.
    const waitingOn = res.socket ? undefined : socket;
    const close = () => {
      if (this.closed) return;
      waitingOn?.setMaxListeners(waitingOn.getMaxListeners() - 1).off('close', close);
      this.closed = true;
      for (const listener of this.closeListeners.splice(0)) listener();
      this.endIfOver();
    };
    res.on('close', close);
    // With no server behind it, as under serverless-http, a response finishes and never closes.
    if (!(socket instanceof Socket)) res.on('finish', close);
    waitingOn?.setMaxListeners(waitingOn.getMaxListeners() + 1).on('close', close);
  }

  /** Aborts when the client leaves before its answer is complete. */
  get signal(): AbortSignal {
    if (!this.controller) {
      const controller = new AbortController();
      this.controller = controller;
      guardSignal(controller.signal);
      this.onClose(() => {
        if (!this.res.writableEnded) controller.abort();
      });
    }
    return this.controller.signal;
  }

  /** Calls the listener when the answer is complete or the client has left. */
  onClose(listener: () => void): void {
    if (this.closed) listener();
    else this.closeListeners.push(listener);
  }

  onEnd(listener: () => void): void {
    this.endListeners.push(listener);
    this.endIfOver();
  }

  /** Keeps the request from ending until a matching `release`. It starts with one hold, the dispatcher's. */
  hold(): void {
    this.holders++;
  }

  release(): void {
    this.holders--;
    this.endIfOver();
  }

  private endIfOver(): void {
    if (this.closed && this.holders === 0) for (const listener of this.endListeners.splice(0)) listener();
  }
}
