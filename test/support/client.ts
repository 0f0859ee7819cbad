import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';

/** Sends the path exactly as given, and neither follows redirects nor decompresses, unlike fetch. */
export async function send(base, path, { method = 'GET', headers = {}, body, agent = false } = {}) {
  const req = request(base, { path, method, headers, agent });
  // An array goes out as chunks, without a Content-Length.
  if (Array.isArray(body)) for (const chunk of body) req.write(chunk);
  req.end(Array.isArray(body) ? undefined : body);
  const [res] = await once(req, 'response');
  req.on('error', () => {});
  const bytes = Buffer.concat(await res.toArray());
  return {
    status: res.statusCode,
    statusText: res.statusMessage,
    headers: res.headers,
    allHeaders: res.headersDistinct,
    bytes,
    text: bytes.toString(),
    get json() {
      try {
        return JSON.parse(bytes.toString());
      } catch {
        return `not JSON: ${bytes}`;
      }
    },
  };
}

export function post(base, path, type, body, headers = {}) {
  return send(base, path, { method: 'POST', headers: { 'content-type': type, ...headers }, body });
}

/** A bare connection. `received` grows as bytes arrive. */
export async function openSocket(base) {
  const socket = connect(Number(new URL(base).port), '127.0.0.1');
  await once(socket, 'connect');
  onTestFinished(() => void socket.destroy());
  const connection = {
    socket,
    received: '',
    error: undefined,
    closed: new Promise((done) => socket.on('close', done)),
  };
  socket.on('data', (data) => (connection.received += data.toString('latin1')));
  socket.on('error', (error) => (connection.error = error));
  return connection;
}
