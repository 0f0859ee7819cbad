import { once } from 'node:events';
import { connect, constants, createSecureServer, createServer } from 'node:http2';
import { requestListener } from 'bottle-middleware';
import { onTestFinished } from 'vitest';
import { koaHosts } from './hosts.js';
import { ca, serverIdentity } from './tls.js';

/** Serves a listener over HTTP/2 on loopback until the test ends, and gives one connection to it. */
export async function connectTo(listener, { tls = false } = {}) {
  const server = tls ? createSecureServer(serverIdentity, listener) : createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const base = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  const session = connect(base, { ca });
  onTestFinished(() => {
    session.destroy();
    server.close();
  });
  await once(session, 'connect');

  const open = (path, { method = 'GET', headers = {} } = {}) =>
    session.request({ ':path': path, ':method': method, ...headers }).on('error', () => {});
  return { base, session, open, send: (path, options) => finish(open(path, options), options?.body) };
}

/** Sends the body, an array in pieces, and gives the answer. `isWhole` is false if the stream was reset. */
export async function finish(stream, body = []) {
  const chunks = [];
  let headers = {};
  stream.on('response', (received) => (headers = received));
  stream.on('data', (chunk) => chunks.push(chunk));
  const closed = new Promise((resolve) => stream.on('close', resolve));
  for (const piece of [body].flat()) stream.write(piece);
  stream.end();
  await closed;
  const bytes = Buffer.concat(chunks);
  const isWhole = stream.rstCode === constants.NGHTTP2_NO_ERROR;
  return { status: headers[':status'], headers, bytes, text: bytes.toString(), isWhole };
}

const listeners = [
  { name: 'node:http2', family: 'node', listenerFor: (app, options) => requestListener(app, options) },
  ...koaHosts.map((host) => ({
    ...host,
    listenerFor: (app, options) => host.create().use(host.bottleSubApp(app, options)).callback(),
  })),
];

/** Each host that speaks HTTP/2, with and without TLS. `connect` serves an app, and gives a connection to it. */
export const http2Servers = listeners.flatMap((host) =>
  [false, true].map((tls) => ({
    ...host,
    name: `${host.name} ${tls ? 'with' : 'without'} TLS`,
    tls,
    connect: (app, options) => connectTo(host.listenerFor(app, options), { tls }),
  })),
);
