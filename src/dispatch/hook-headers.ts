import type { BaseResponse } from '../http/response.js';

/**
 * Tracks what `after_request` hooks set, so that it is sent even if a later hook fails or answers anew.
 * A write shows by identity, not by value: a hook may set just what the handler had set.
 */
export class HookHeaders {
  /** How many values each header's list had before the hooks. Setting a header makes a new list. */
  private readonly earlierValues = new Map<string[], number>();
  private earlierCookies: Set<object> | undefined;

  constructor(private readonly response: BaseResponse) {
    this.noteEarlier();
  }

  /** Gives the response the status and headers of `answer`, and then those that hooks have set. */
  carryOverTo(answer: BaseResponse): void {
    const { response } = this;
    const headers = [...response.headers.lists].flatMap(([name, list]) =>
      list.slice(this.earlierValues.get(list) ?? 0).map((value) => [name, value] as const),
    );
    const cookies = [...(response.cookiesToSet ?? [])].filter(
      ([, cookie]) => !this.earlierCookies?.has(cookie),
    );
    response.takeHeadOf(answer);
    this.noteEarlier();
    for (const [name, value] of headers) {
      const describesOldAnswer = /^(?:Content-(?:Type|Length|Encoding|Range)|Location)$/.test(name);
      if (!describesOldAnswer && !answer.headers.getAll(name).includes(value))
        response.addHeader(name, value);
    }
    for (const [identity, cookie] of cookies) {
      response.cookiesToSet ??= new Map();
      if (!response.cookiesToSet.has(identity)) response.cookiesToSet.set(identity, cookie);
    }
  }

  private noteEarlier(): void {
    for (const list of this.response.headers.lists.values()) this.earlierValues.set(list, list.length);
    const { cookiesToSet } = this.response;
    this.earlierCookies = cookiesToSet && new Set(cookiesToSet.values());
  }
}
