import { once } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { isIPv6 } from 'node:net';
import { inspect } from 'node:util';
import { BottleError, messageOf } from '../util/errors.js';

const REASONS: Record<string, string> = {
  EADDRINUSE: 'the address is in use. Stop the program that has it, or choose another port.',
  EACCES: 'permission was denied. A port below 1024 needs privileges.',
  EADDRNOTAVAIL: 'this machine has no such address.',
  ENOTFOUND: 'the host name is unknown.',
};

/** Node would take an empty host for every interface, and look up a URL or `host:port` as a name. */
export function parseHost(host: string): string {
  if (typeof host === 'string' && (/^unix:.|^[^\s:/]+$/.test(host) || isIPv6(host))) return host;
  throw new BottleError(
    'SERVER',
    `A host is an address such as 127.0.0.1, 0.0.0.0 or ::1, without a scheme or port, not ${inspect(host)}.`,
  );
}

/** Takes digits too, as they come from the environment. */
export function parsePort(port: number | string): number {
  if (/^\d{1,5}$/.test(String(port)) && Number(port) <= 65535) return Number(port);
  throw new BottleError('SERVER', `A port is a number from 0 to 65535, not ${inspect(port)}.`);
}

/** The address to print for a server. */
export function urlOf(server: Server, host: string, port: number): string {
  if (host.startsWith('unix:')) return host;
  const scheme = 'setSecureContext' in server ? 'https' : 'http';
  return `${scheme}://${host.includes(':') ? `[${host}]` : host}:${port}/`;
}

/** Gives the port that the server got, which is 0 for a Unix socket. */
export async function listen(server: Server, host: string, port: number): Promise<number> {
  try {
    if (host.startsWith('unix:')) server.listen({ path: host.slice('unix:'.length) });
    else server.listen(port, host);
    await once(server, 'listening');
  } catch (cause) {
    const reason = REASONS[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause);
    throw new BottleError('SERVER', `Cannot listen on ${urlOf(server, host, port)}: ${reason}`, { cause });
  }
  const address = server.address();
  return typeof address === 'object' && address ? address.port : 0;
}

/** Prints a line for each request when it ends. */
export function logRequest(req: IncomingMessage, res: ServerResponse): void {
  const client = req.socket.remoteAddress ?? '-';
  // Bytes outside printable ASCII could steer a terminal.
  const target = req.url!.replace(
    /[^!-~]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
  const request = `${req.method} ${target}`;
  res.once('close', () => {
    console.log(
      '%s',
      new Date().toISOString(),
      client,
      request,
      res.writableFinished ? res.statusCode : 'aborted',
    );
  });
}
