import { type OutgoingHttpHeader, type ServerResponse, STATUS_CODES } from 'node:http';
import { hasStatusText, mergeHeader, setReplyHeader } from '../dispatch/reply/write.js';
import type { Reply } from '../http/context/host.js';
import { headerFromWire, headerToWire, titleCase } from '../http/header-dict.js';
import type { BaseResponse } from '../http/response.js';
import { hasNoBody } from '../http/status.js';

const OF_THE_BODY = ['content-type', 'content-length'];
const FRAMING = ['Content-Length', 'Transfer-Encoding', 'Trailer'];
const NO_HEADERS = new Map<string, string[]>();

/** Carries what legacy code has done to the head of `res` over to Bottle's response, and back. */
export class HeadChanges {
  private status!: number;
  private before!: ReadonlyMap<string, string[]>;
  /** The headers that came from the response, and go back to it even if they are as the host had them. */
  private shown: string[] = [];
  /** The names of the answer's headers, while they are both on the response and on `res`. */
  private lifted: string[] | undefined;
  /** Of the headers taken off, those with a spelling of their own, and those that frame the body with their values. */
  private details: [name: string, framing: OutgoingHttpHeader | undefined][] = [];

  constructor(
    private readonly res: ServerResponse,
    private readonly response: BaseResponse,
  ) {}

  /** What `res` has now does not count as a change. Call it first. */
  startOver(): void {
    this.status = this.res.statusCode;
    const names = this.res.getHeaderNames();
    this.before = names.length > 0 ? new Map(names.map((name) => [name, this.valuesOf(name)])) : NO_HEADERS;
  }

  /** For middleware that goes on. Its headers stay on `res` too, where they outlast an error page or a redirect. */
  share(): void {
    if (this.res.statusCode !== this.status) this.response.status = this.res.statusCode;
    for (const name of this.changes()) if (name !== 'set-cookie' && name !== 'vary') this.copyHeader(name);
    this.startOver();
  }

  /** For an answer. What hooks have set stays beside it. Gives the names of the headers that the code has changed. */
  copy(status = this.res.statusCode): string[] {
    const { res, response } = this;
    const text = (hasStatusText(res) && res.statusMessage) || (STATUS_CODES[status] ?? 'unknown');
    if (status !== response.status || response.ownStatusText) response.status = status;
    if (text !== response.statusText) response.ownStatusText = text;
    if (hasNoBody(status)) response.verbatim = true;
    const changes = this.changes();
    for (const name of changes) this.copyHeader(name);
    // The engine would replace these, even where the host has set them.
    for (const name of OF_THE_BODY) if (!changes.includes(name) && res.hasHeader(name)) this.copyHeader(name);
    return changes;
  }

  /** Copies the answer's head. Before any other answer is sent, `takeOff` must follow. */
  lift(status?: number): void {
    this.lifted = this.copy(status);
  }

  /** Adds the reply's headers to those that were lifted. If it has changed any of those, gives false instead. */
  completeInPlace({ headers }: Reply): boolean {
    const { res, lifted } = this;
    if (!lifted) return false;
    const titles = lifted.map(titleCase);
    const isKept = (title: string, index: number) =>
      FRAMING.includes(title) || headers[title] === res.getHeader(lifted[index]!);
    if (!titles.every(isKept)) return false;
    for (const name in headers) if (!titles.includes(name)) setReplyHeader(res, name, headers[name]!);
    this.lifted = undefined;
    return true;
  }

  /** Takes the lifted headers off `res`, so that none is sent with another answer. */
  takeOff(): void {
    const { res, lifted: changes } = this;
    this.lifted = undefined;
    if (!changes || res.headersSent) return;
    const names = (res as { getRawHeaderNames?(): string[] }).getRawHeaderNames?.() ?? res.getHeaderNames();
    this.details = [];
    for (const name of names) {
      const title = titleCase(name);
      if (FRAMING.includes(title)) this.details.push([name, res.getHeader(name)]);
      else if (name !== title) this.details.push([name, undefined]);
    }
    for (const name of changes) {
      if (this.before.has(name)) this.put(name, this.remaining(name));
      else res.removeHeader(name);
    }
  }

  /** Once the reply's head is set, gives it back what a reply does not carry: spelling and framing. */
  restoreDetails(keepsLength: boolean): void {
    for (const [name, framing] of this.details) {
      const isKept = framing !== undefined && (keepsLength || titleCase(name) !== 'Content-Length');
      const value = isKept ? framing : this.res.getHeader(name);
      if (value !== undefined) this.res.setHeader(name, value);
    }
  }

  /** Moves the response's headers to `res`, where middleware looks for it. */
  show(): void {
    const { res, response } = this;
    if (res.headersSent) return;
    for (const { text } of response.cookiesToSet?.values() ?? []) response.addHeader('Set-Cookie', text);
    for (const [name, values] of response.headers.lists) {
      this.put(name, mergeHeader(name, this.valuesOf(name), values.map(headerToWire)));
      this.shown.push(name.toLowerCase());
    }
    response.headers.lists.clear();
    response.cookiesToSet = undefined;
  }

  /** Undoes the changes. The function that it gives makes them again. */
  revert(): () => void {
    const names = this.res.headersSent ? [] : this.changes();
    const undone = names.map((name) => this.valuesOf(name));
    for (const name of names) this.put(name, this.before.get(name));
    return () => names.forEach((name, index) => this.put(name, undone[index]));
  }

  revertStatus(): void {
    if (this.res.headersSent) return;
    this.res.statusCode = this.status;
    if (hasStatusText(this.res)) this.res.statusMessage = '';
  }

  private changes(): string[] {
    const { res, before, shown } = this;
    const names = res.getHeaderNames();
    if (before.size === 0 && shown.length === 0) return names;
    const isChanged = (name: string) => {
      const [earlier, now] = [before.get(name), this.valuesOf(name)];
      return earlier?.length !== now.length || earlier.some((value, index) => value !== now[index]);
    };
    const all = new Set([...names, ...before.keys(), ...shown]);
    return [...all].filter((name) => shown.includes(name) || isChanged(name));
  }

  /** The host's values that the code has not removed. Cookies and Vary add up, so those it has replaced go too. */
  private remaining(name: string): string[] {
    const [before = [], now] = [this.before.get(name), this.valuesOf(name)];
    if (name === 'vary') return now.join().startsWith(before.join()) ? before : [];
    if (name !== 'set-cookie') return now.length > 0 ? before : [];
    const firstGone = before.findIndex((cookie, index) => cookie !== now[index]);
    return firstGone < 0 ? before : before.slice(0, firstGone);
  }

  /** Past the checks of `response.headers`, since Node has made them. */
  private copyHeader(name: string): void {
    const { lists } = this.response.headers;
    const title = titleCase(name);
    let values = this.valuesOf(name).map(headerFromWire);
    if (name === 'set-cookie') values = values.slice(this.remaining(name).length);
    const earlier = lists.get(title);
    if (earlier) {
      lists.delete(title);
      if (values.length > 0 || name === 'set-cookie') values = mergeHeader(name, earlier, values);
    }
    if (values.length > 0) lists.set(title, values);
  }

  private put(name: string, values: string[] = []): void {
    if (values.length > 0)
      this.res.setHeader(name, values.length > 1 || /^set-cookie$/i.test(name) ? [...values] : values[0]!);
    else if (this.res.hasHeader(name)) this.res.removeHeader(name);
  }

  private valuesOf(name: string): string[] {
    const value = this.res.getHeader(name);
    if (value === undefined) return [];
    return Array.isArray(value) ? value.map(String) : [String(value)];
  }
}

/** `writeHead` takes an object, a list of pairs, or names and values in turn. */
export function givenHeaders(given: unknown): [name: string, value: string | string[]][] {
  const list = (Array.isArray(given) ? given : Object.entries(given ?? {})) as unknown[];
  const flat = (Array.isArray(list[0]) ? list.flat() : list) as string[];
  return Array.from({ length: flat.length / 2 }, (_, index) => [flat[2 * index]!, flat[2 * index + 1]!]);
}

export function setGivenHeaders(res: ServerResponse, given: unknown): void {
  const seen = new Set<string>();
  for (const [name, value] of givenHeaders(given)) {
    if (seen.has(name.toLowerCase())) res.appendHeader(name, value);
    else res.setHeader(name, value);
    seen.add(name.toLowerCase());
  }
}
