import type { BaseResponse } from '../http/response.js';

/** Tracks what `after_request` hooks set, so that it is sent even if a later hook fails or answers anew. */
export class HookHeaders {
  private baseline: BaseResponse;

  constructor(private readonly response: BaseResponse) {
    this.baseline = response.copy();
  }

  /** Gives the response the status and headers of `answer`, and then those that hooks have set. */
  carryOverTo(answer: BaseResponse): void {
    const { response, baseline } = this;
    const { headers, cookies = [] } = response;
    response.takeHeadOf(answer);
    this.baseline = response.copy();
    for (const [name, value] of headers.allItems()) {
      const describesOldBody = /^Content-(?:Type|Length|Encoding|Range)$/.test(name);
      const isKnown = [baseline, response].some((known) => known.headers.getAll(name).includes(value));
      if (!describesOldBody && !isKnown) response.addHeader(name, value);
    }
    for (const [identity, cookie] of cookies) {
      if (baseline.cookies?.get(identity) === cookie || response.cookies?.has(identity)) continue;
      (response.cookies ??= new Map()).set(identity, cookie);
    }
  }
}
