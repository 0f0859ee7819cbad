import { Agent, type Dispatcher } from 'undici';
import { getOrCreate } from '../../util/objects.js';
import { isSafeMethod } from '../methods.js';
import { patientConnector } from './connector.js';

export type Outgoing = Pick<Dispatcher.RequestOptions, 'method' | 'path' | 'headers' | 'body' | 'signal'>;

const CONNECTION_LOST = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);
const TIMED_OUT = new Set(['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'UND_ERR_CONNECT_TIMEOUT']);

/** Sends requests over pooled connections. It neither follows redirects nor decompresses. */
export class PooledClient {
  /** By timeout, since undici has one for all the connections that an agent opens. */
  private readonly agents = new Map<number, Agent>();

  /** `timeout` bounds each silence of the server, in milliseconds. */
  async send(origin: string, outgoing: Outgoing, timeout: number): Promise<Dispatcher.ResponseData> {
    const idempotent = isSafeMethod(outgoing.method) && !outgoing.body;
    const options = { ...outgoing, origin, idempotent, headersTimeout: timeout, bodyTimeout: timeout };
    const agent = getOrCreate(this.agents, timeout, () => new Agent({ connect: patientConnector(timeout) }));
    try {
      return await agent.request(options);
    } catch (error) {
      // A server may close an idle connection just as it is reused. A read can simply be sent again.
      if (idempotent && !agent.closed && CONNECTION_LOST.has(codeOf(error))) return agent.request(options);
      throw error;
    }
  }

  /** Lets the requests under way finish. A later one opens new connections. */
  close(): void {
    for (const agent of this.agents.values()) agent.close().catch(() => {});
    this.agents.clear();
  }
}

export function isTimeout(error: unknown): boolean {
  return TIMED_OUT.has(codeOf(error));
}

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? '';
}
