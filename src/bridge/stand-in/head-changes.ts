import { type ServerResponse, STATUS_CODES } from 'node:http';
import { headerFromWire } from '../../http/header-dict.js';
import type { BaseResponse } from '../../http/response.js';
import { mergeVary } from '../../dispatch/write-reply.js';

/** What has been done to a stand-in's status and headers since it took those of the real response. */
export class HeadChanges {
  private status!: number;
  private headers!: Map<string, string[]>;

  constructor(
    private readonly res: ServerResponse,
    private readonly real: ServerResponse,
    private readonly response: BaseResponse,
  ) {
    this.startOver();
  }

  /** What the stand-in has now does not count as a change. */
  startOver(): void {
    this.status = this.res.statusCode;
    this.headers = new Map(this.res.getHeaderNames().map((name) => [name, valuesOf(this.res, name)]));
  }

  /** For an answer. What hooks have set stays beside it. */
  moveToResponse(): void {
    const { res, response } = this;
    const { statusCode, statusMessage } = res;
    const isUsual = !statusMessage || statusMessage === (STATUS_CODES[statusCode] ?? 'unknown');
    response.status = isUsual ? statusCode : `${statusCode} ${statusMessage}`;
    this.dropRemoved();
    for (const name of res.getHeaderNames()) {
      // The engine would replace these two, even where the host has set them.
      const isAlwaysOurs = name === 'content-type' || name === 'content-length';
      if (isAlwaysOurs || this.isChanged(name)) this.copyToResponse(name);
    }
  }

  /** For middleware that goes on. On the host's response, its headers outlast an error page or a redirect. */
  moveToHost(): void {
    const { res, real, response } = this;
    if (real.headersSent) return;
    if (res.statusCode !== this.status) response.status = real.statusCode = res.statusCode;
    this.dropRemoved();
    for (const name of res.getHeaderNames().filter((each) => this.isChanged(each))) {
      if (name === 'set-cookie') real.appendHeader(name, this.newCookies());
      else {
        real.setHeader(name, res.getHeader(name)!);
        this.copyToResponse(name);
      }
    }
  }

  private dropRemoved(): void {
    for (const name of this.headers.keys()) {
      if (this.res.hasHeader(name)) continue;
      this.response.headers.delete(name);
      if (!this.real.headersSent && this.real.hasHeader(name)) this.real.removeHeader(name);
    }
  }

  private copyToResponse(name: string): void {
    const { headers } = this.response;
    let values = (name === 'set-cookie' ? this.newCookies() : valuesOf(this.res, name)).map(headerFromWire);
    if (name === 'vary') values = [mergeVary([...headers.getAll(name), ...values].join())];
    if (name !== 'set-cookie') headers.delete(name);
    for (const value of values) headers.append(name, value);
  }

  private newCookies(): string[] {
    return valuesOf(this.res, 'set-cookie').filter((each) => !this.headers.get('set-cookie')?.includes(each));
  }

  private isChanged(name: string): boolean {
    return valuesOf(this.res, name).join('\n') !== this.headers.get(name)?.join('\n');
  }
}

function valuesOf(res: ServerResponse, name: string): string[] {
  return [res.getHeader(name) ?? []].flat().map(String);
}
