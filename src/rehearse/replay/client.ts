import { Readable } from 'node:stream';
import type { ChunkQueue } from '../../dispatch/reply/chunk-source.js';
import { headerToWire } from '../../http/header-dict.js';
import { getOrCreate } from '../../util/objects.js';
import { Exchange } from '../../migrate/proxy/exchange.js';
import { Upstream } from '../../migrate/proxy/upstream.js';

export { isTimeout } from '../../migrate/proxy/exchange.js';

export interface Outgoing {
  readonly method: string;
  readonly path: string;
  /** Names and values in turn. */
  readonly headers: string[];
  readonly body?: Buffer | string | undefined;
  readonly signal: AbortSignal;
}

export interface Received {
  readonly statusCode: number;
  /** By their names in lower case, as they were on the wire. */
  readonly headers: Record<string, string[]>;
  readonly body: Readable;
}

/** Sends requests as forwarding does, for code outside an app. It neither follows redirects nor decompresses. */
export class PooledClient {
  private readonly services = new Map<string, Upstream>();

  /** `address` is an origin or a `unix:` URL. `timeout` bounds each silence of the server, in milliseconds. */
  async send(address: string, { signal, body, ...line }: Outgoing, timeout: number): Promise<Received> {
    signal.throwIfAborted();
    const service = getOrCreate(this.services, address, () => new Upstream(new URL(address), { timeout }));
    const bytes = body?.length ? Buffer.from(body) : undefined;
    const exchange = new Exchange(service, { ...line, body: bytes, upgrade: undefined, timeout });
    const sent = exchange.send();
    signal.addEventListener('abort', () => exchange.abort(signal.reason as Error), { once: true });
    const { status, headers } = await sent.catch(() => exchange.sendAgain());
    return {
      statusCode: status,
      headers: Object.fromEntries(
        Array.from(headers, ([name, values]) => [name.toLowerCase(), values.map(headerToWire)]),
      ),
      body: Readable.from(chunksOf(exchange.body((error) => error))),
    };
  }

  /** Lets the requests under way finish. A later one opens new connections. */
  close(): void {
    for (const service of this.services.values()) service.close();
    this.services.clear();
  }
}

async function* chunksOf(queue: ChunkQueue): AsyncGenerator<Uint8Array> {
  try {
    for (let step = await queue.next(); !step.done; step = await queue.next()) yield step.value;
  } finally {
    queue.close();
  }
}
