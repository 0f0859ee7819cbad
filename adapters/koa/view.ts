import type { IncomingMessage } from 'node:http';
import { type Capture, Diversion, forward, overlay } from '../../src/adapter.js';
import { CONTEXT_MEMBERS, type FullContext } from './context.js';

const ANSWER_MEMBERS = CONTEXT_MEMBERS.filter((key) => key !== 'state');

/** The host's context with its answer set apart. State, the session and all else are the real ones. */
export class ContextView {
  readonly ctx: FullContext;

  private readonly own: Record<string, unknown>;
  private readonly ownOfRequest: Record<string, unknown>;
  private readonly ownOfResponse: Record<string, unknown> = {};
  private readonly diversion: Diversion;

  constructor(
    private readonly real: FullContext,
    private readonly req: IncomingMessage,
    params: object,
  ) {
    const lend = (value: unknown) => this.diversion.borrow(value);
    this.own = { params };
    this.ownOfRequest = { params };
    const ctx = (this.ctx = overlay(real, this.own, lend));
    const request = overlay(real.request, this.ownOfRequest, lend);
    const response = overlay(real.response, this.ownOfResponse, lend);
    Object.assign(this.own, { request, response });
    Object.assign(this.ownOfRequest, { ctx, response });
    Object.assign(this.ownOfResponse, { ctx, request });
    this.diversion = new Diversion(real, ctx, ANSWER_MEMBERS);
  }

  /** From now on, the answer goes to the capture. */
  attach({ res }: Capture, onerror: (error: unknown) => void): void {
    const { real, req } = this;
    const blank = real.app.createContext(req, res);
    const { _explicitStatus } = real.response;
    Object.assign(this.own, { req, res, onerror, respond: undefined });
    // On first use, as in Koa: making them needs the socket, which a request loses when its reader gives up.
    forward(this.own, blank, ['cookies']);
    Object.assign(this.ownOfRequest, { req, res });
    Object.assign(this.ownOfResponse, {
      req,
      res,
      _explicitStatus,
      _body: undefined,
      _explicitNullBody: false,
    });
    this.diversion.isOpen = true;
  }

  /** From now on, the answer goes to the host. */
  release(): void {
    this.diversion.isOpen = false;
    this.real.response._explicitStatus = this.ctx.response._explicitStatus;
    const kept = ['params', 'ctx', 'request', 'response'];
    for (const own of [this.own, this.ownOfRequest, this.ownOfResponse]) {
      for (const key of Object.getOwnPropertyNames(own)) if (!kept.includes(key)) delete own[key];
    }
  }
}
