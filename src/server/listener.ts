import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { TLSSocket } from 'node:tls';
import type { Bottle } from '../bottle.js';
import { defaultApp } from '../app/default-app.js';
import { createGuest, type SubAppOptions } from '../dispatch/guest.js';
import type { Host, NativeObjects, ParsedBody, Reply } from '../http/context/host.js';
import { finishBegun, hasStatusText, writeBody, writeReply } from '../dispatch/reply/write.js';
import { cutReply } from '../dispatch/reply/wire.js';
import { safeLogger } from '../http/context/log.js';
import { attempt } from '../util/awaitable.js';

/**
 * Serves an app on plain node:http, node:https or node:http2.
 *
 * @example createServer(requestListener(app)).listen(8080);
 */
export function requestListener(
  app: Bottle = defaultApp(),
  options?: SubAppOptions,
): (req: IncomingMessage | Http2ServerRequest, res: ServerResponse | Http2ServerResponse) => void {
  const guest = createGuest(app, 'subApp', options);
  return (req, res) => {
    // HTTP/2's classes have the members of HTTP/1's that the engine uses.
    const host = new PlainHost(app, { req, res } as NativeObjects);
    void attempt(
      () => guest(host),
      (reply) => {
        try {
          if (reply && finishBegun(host, reply)) return;
          send(host.native.res, reply ?? plainReply(404, 'Not Found'));
        } catch (error) {
          sendFailure(host, error);
        }
      },
      (error) => sendFailure(host, error),
    );
  };
}

/** Nothing above this can catch an error. Node may refuse even a plain reply, for a header that is already on `res`. */
function sendFailure(host: PlainHost, error: unknown): void {
  const { res } = host.native;
  host.fail(error);
  try {
    send(res, plainReply(500, 'Internal Server Error'));
  } catch {
    cutReply(res);
  }
}

function send(res: ServerResponse, reply: Reply): void {
  if (res.headersSent || !hasStatusText(res) || res.getHeaderNames().length > 0)
    return writeReply(res, reply);
  // With nothing to merge, one `writeHead` is cheaper than a `setHeader` each.
  if (reply.length !== undefined) reply.headers['Content-Length'] = String(reply.length);
  res.writeHead(reply.status, reply.statusText, reply.headers);
  writeBody(res, reply);
}

function plainReply(status: number, text: string): Reply {
  return {
    status,
    statusText: text,
    headers: { 'Content-Type': 'text/plain' },
    length: text.length,
    body: text,
  };
}

class PlainHost implements Host {
  readonly mountPath = '';
  readonly standsAlone = true;
  readonly state: Record<string, unknown> = {};

  constructor(
    private readonly app: Bottle,
    readonly native: NativeObjects,
  ) {}

  get url(): string {
    return this.native.req.url!;
  }

  get scheme(): string {
    return this.forwarded('proto')[0] ?? ((this.native.req.socket as TLSSocket).encrypted ? 'https' : 'http');
  }

  get authority(): string | undefined {
    const { headers } = this.native.req;
    return this.forwarded('host')[0] ?? headers.host ?? (headers[':authority'] as string | undefined);
  }

  get fromTrustedProxy(): boolean {
    return Boolean(this.app.config.get('trust_proxy'));
  }

  get remoteRoute(): string[] {
    const forwarded = this.forwarded('for');
    const { remoteAddress } = this.native.req.socket;
    return forwarded.length > 0 || !remoteAddress ? forwarded : [remoteAddress];
  }

  get parsedBody(): ParsedBody {
    return this.native.req as ParsedBody;
  }

  /** With no host to take an error, the log is all that is left. */
  fail(error: unknown): void {
    safeLogger(this.app.logger).error('Uncaught error in a request', error);
  }

  private forwarded(what: string): string[] {
    const header = this.fromTrustedProxy && this.native.req.headers[`x-forwarded-${what}`];
    return typeof header === 'string'
      ? header
          .split(',')
          .map((item) => item.trim())
          .filter(Boolean)
      : [];
  }
}
