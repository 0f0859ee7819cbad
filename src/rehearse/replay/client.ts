import type { ChunkQueue } from '../../dispatch/reply/chunk-source.js';
import { type Answer, readUpTo } from '../../migrate/compare/answer.js';
import { basePath, socketPath } from '../../migrate/config/base-url.js';
import { Exchange } from '../../migrate/proxy/exchange.js';
import { Upstream } from '../../migrate/proxy/upstream.js';
import { getOrCreate } from '../../util/objects.js';
import { isRead, type RecordedRequest } from '../recordings/recording.js';

/** What one answer may take. */
export interface Limits {
  /** In milliseconds, for all of it. */
  readonly timeout: number;
  /** A longer body is dropped. */
  readonly maxBody: number;
}

/** Sends requests as forwarding does, for code outside an app. It neither follows redirects nor decompresses. */
export class PooledClient {
  private readonly upstreams = new Map<string, Upstream>();

  /** `base` is a side's base URL. */
  async send(base: URL, request: RecordedRequest, { timeout, maxBody }: Limits): Promise<Answer> {
    const address = socketPath(base) ? base.href : base.origin;
    const upstream = getOrCreate(this.upstreams, address, () => new Upstream(new URL(address), { timeout }));
    const exchange = new Exchange(upstream, {
      method: request.method,
      path: basePath(base) + request.target,
      headers: request.headers.flat(),
      body: request.body?.length ? request.body : undefined,
      isWrite: !isRead(request),
      upgrade: undefined,
      timeout,
    });
    const sent = exchange.send();
    // The exchange bounds each silence. This also ends a stream that never does.
    const timer = setTimeout(() => exchange.abort(new DOMException('Too slow', 'TimeoutError')), timeout);
    try {
      const { status, headers } = await sent.catch(() => exchange.sendAgain());
      const pairs = [...headers].flatMap(([name, values]) =>
        values.map((value) => [name.toLowerCase(), value] as const),
      );
      const chunks = chunksOf(exchange.body((error) => error));
      return { status, headers: pairs, body: await readUpTo(chunks, maxBody) };
    } finally {
      clearTimeout(timer);
    }
  }

  /** Lets the requests under way finish. A later one opens new connections. */
  close(): void {
    for (const upstream of this.upstreams.values()) upstream.close();
    this.upstreams.clear();
  }
}

async function* chunksOf(queue: ChunkQueue): AsyncGenerator<Buffer> {
  try {
    for (let step = await queue.next(); !step.done; step = await queue.next()) yield step.value as Buffer;
  } finally {
    queue.close();
  }
}
