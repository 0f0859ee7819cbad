// The host's routes can only be reached through the host, so a second try enters it as a request of its own.
import { IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { inertSocket } from '../../bridge/clone/detached-host.js';
import { contextStorage } from '../../http/context/context.js';
import type { BaseRequest } from '../../http/request.js';
import type { Answer } from '../compare/answer.js';
import type { LegacyListener } from '../shadow/overhear.js';

const listeners = new WeakMap<IncomingMessage, LegacyListener>();

/** For a request that `askHostAgain` has made: who is to hear its answer. */
export function listenerOfSecondTry({ native: { req } }: BaseRequest): LegacyListener | undefined {
  return listeners.get(req);
}

/** Notes a read as it came. The function that it gives sends that to the server again, with no connection. */
export function askHostAgain(
  { native }: BaseRequest,
  maxBody: number,
  timeout: number,
): () => Promise<Answer | undefined> {
  const { method, rawHeaders, socket: realSocket } = native.req;
  const { originalUrl: url = native.req.url } = (native.ctx ?? native.req) as { originalUrl?: string };
  // Where no server has made the request, as in a cloud function, there is none to ask.
  const { server } = realSocket as Socket & { server?: Server };
  const socket = inertSocket(realSocket);

  return () =>
    new Promise((resolve) => {
      if (!server) return resolve(undefined);
      const req = Object.assign(
        new IncomingMessage(socket),
        { method, url, complete: true },
        HTTP_1_1,
        headersOf(rawHeaders),
      );
      req.push(null);
      const res = new ServerResponse(req);
      res.assignSocket(socket);
      const timer = setTimeout(() => socket.destroy(), timeout);
      res.on('finish', () => socket.destroy());
      res.on('close', () => {
        clearTimeout(timer);
        resolve(undefined);
      });
      const legacyEnded = (answer?: Answer) => {
        resolve(answer);
        if (!answer?.body) socket.destroy();
      };
      listeners.set(req, { maxBody, legacyBegan() {}, legacyEnded });
      contextStorage.run(undefined, () => server.emit('request', req, res));
    });
}

const HTTP_1_1 = { httpVersion: '1.1', httpVersionMajor: 1, httpVersionMinor: 1 };

/** From the raw ones, which middleware leaves alone. */
function headersOf(raw: readonly string[]): Pick<IncomingMessage, 'headers' | 'rawHeaders'> {
  const headers: Record<string, string> = {};
  const rawHeaders: string[] = [];
  for (let index = 0; index < raw.length; index += 2) {
    const [given, value] = [raw[index]!, raw[index + 1]!];
    const name = given === ':authority' ? 'host' : given.toLowerCase();
    if (name.startsWith(':')) continue;
    rawHeaders.push(name, value);
    headers[name] = Object.hasOwn(headers, name)
      ? `${headers[name]}${name === 'cookie' ? ';' : ','} ${value}`
      : value;
  }
  return { headers, rawHeaders };
}
