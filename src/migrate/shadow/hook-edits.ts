import type { HeaderPairs } from '../../bridge/tap.js';
import type { HeaderDict } from '../../http/header-dict.js';
import type { BaseResponse } from '../../http/response.js';
import { headerValues } from '../compare/answer.js';
import type { SideAnswer } from '../legacy/tap.js';

type Edit = (values: string[]) => string[];

/** They describe the body as the hooks have left it, and that is compared as it was before them. */
const OF_THE_BODY = /^content-(?:length|encoding|range)$/;

/**
 * What `after_request` hooks do to the headers of the real response. Hooks run once for a request, so the same
 * is then done to both sides' answers.
 */
export class HookEdits {
  private readonly headers: HeaderDict;
  private readonly status: number;
  /** Setting a header makes a new list, so even one that is set to the value it had shows. */
  private readonly earlier = new Map<string, { list: string[]; values: string[] }>();
  private readonly earlierCookies: Set<object>;
  private readonly lookedAt = new Set<string>();

  constructor(private readonly response: BaseResponse) {
    const { headers } = response;
    this.headers = headers;
    this.status = response.status;
    this.earlierCookies = new Set(response.cookiesToSet?.values());
    for (const [name, list] of headers.lists) this.earlier.set(name, { list, values: [...list] });
    for (const method of ['get', 'getAll', 'has'] as const) {
      const read = headers[method].bind(headers) as (...args: unknown[]) => unknown;
      const noteAndRead = (name: string, ...rest: unknown[]) => {
        this.lookedAt.add(name.toLowerCase());
        return read(name, ...rest);
      };
      Object.defineProperty(headers, method, { value: noteAndRead, configurable: true, writable: true });
    }
  }

  applyTo(answer: SideAnswer): SideAnswer {
    const { response } = this;
    // A hook has answered anew, which says nothing of what it would do to another answer.
    if (response.headers !== this.headers || response.status !== this.status) return answer;
    let { headers } = answer;
    for (const title of new Set([...this.earlier.keys(), ...this.headers.lists.keys()])) {
      const name = title.toLowerCase();
      const edit = OF_THE_BODY.test(name) ? undefined : this.editOf(title);
      if (edit) headers = edited(headers, name, edit);
    }
    const cookies = [...(response.cookiesToSet?.values() ?? [])].filter(
      (each) => !this.earlierCookies.has(each),
    );
    return { ...answer, headers: [...headers, ...cookies.map(({ text }) => ['set-cookie', text] as const)] };
  }

  private editOf(name: string): Edit | undefined {
    const { list, values: before = [] } = this.earlier.get(name) ?? {};
    const after = this.headers.lists.get(name) ?? [];
    if (after === list && after.length === before.length) return undefined;
    // A header that was not there may have been added to, and a cookie always is.
    const isAddition = after === list || (!list && name === 'Set-Cookie');
    if (isAddition) return (values) => [...values, ...after.slice(before.length)];
    if (!this.lookedAt.has(name.toLowerCase())) return () => after;

    // The hook went by what it found, as one does that fills in a default. Each side keeps what it had.
    const itemsOf = (values: string[]) => values.flatMap((value) => value.split(/, */));
    const added = itemsOf(after).filter((item) => !itemsOf(before).includes(item));
    return (values) => {
      const missing = added.filter((item) => !itemsOf(values).includes(item));
      return missing.length > 0 ? [[...values, ...missing].join(', ')] : values;
    };
  }
}

function edited(headers: HeaderPairs, name: string, edit: Edit): HeaderPairs {
  const values = headerValues({ headers }, name);
  return [
    ...headers.filter((header) => header[0] !== name),
    ...edit(values).map((value) => [name, value] as const),
  ];
}
