// The soak run's legacy service, and the clients of its WebSockets and large bodies.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket, WebSocketServer } from 'ws';

const MIB = Buffer.alloc(2 ** 20);

const largeBody = (mib) => Readable.from(Array(mib).fill(MIB));

/** Stalls long enough for a proxy without backpressure to take in most of the body, and then keeps pausing. */
async function readSlowly(stream) {
  await sleep(2000);
  let size = 0;
  let nextPause = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size < nextPause) continue;
    nextPause += 8 * MIB.length;
    await sleep(20);
  }
  return size;
}

async function answerLarge(req, res, mib) {
  if (req.method === 'GET') largeBody(mib).pipe(res);
  else res.end(String(await readSlowly(req)));
}

/** Mostly answers in two pieces, so that it can die in between. While `isDead`, it holds its port and drops everyone. */
export const legacy = createServer((req, res) => {
  const { pathname, searchParams } = new URL(req.url, 'http://legacy');
  if (pathname === '/legacy/large') return void answerLarge(req, res, Number(searchParams.get('id')));
  const end = () => (pathname === '/legacy/cut' ? res.destroy() : res.end(searchParams.get('id')));
  req.resume().on('end', () => {
    if (pathname.startsWith('/checked')) res.setHeader('Content-Type', 'text/html; charset=UTF-8');
    if (pathname === '/legacy/whole' || pathname.startsWith('/checked')) return end();
    res.write(' ');
    setTimeout(end, 2);
  });
});
legacy.on('connection', (socket) => legacy.isDead && socket.resetAndDestroy());

const verifyClient = ({ req }, done) => done(!req.url.startsWith('/legacy/private'), 403);
new WebSocketServer({ server: legacy, verifyClient }).on('connection', (peer, { socket }) => {
  peer.on('error', () => {});
  peer.on('message', (data) => (String(data) === 'cut' ? socket.resetAndDestroy() : peer.send(data)));
});

/** Has the id echoed over a WebSocket. Then it is closed in good order, reset by the client, or cut by the service. */
export function converse(port, { path, fail = '', ending, leave }, id) {
  return new Promise((resolve) => {
    const client = new WebSocket(`ws://127.0.0.1:${port}${path}?id=${id}&fail=${fail}`);
    let outcome = 'broken';
    let socket;
    const leaveWith = (result) => {
      outcome = result;
      client.terminate();
    };
    const deadline = setTimeout(leaveWith, 30_000, 'hang');
    if (leave) setTimeout(() => leaveWith('left'), 2);
    client.on('upgrade', (res) => ({ socket } = res));
    client.on('unexpected-response', (_req, res) => leaveWith(res.statusCode));
    client.on('open', () => client.send(id));
    client.on('message', (data) => {
      if (String(data) !== id) return leaveWith('misdelivered');
      outcome = ending;
      if (ending === 'close') client.close();
      else if (ending === 'reset') socket.resetAndDestroy();
      else client.send('cut');
    });
    client.on('error', () => {});
    client.on('close', () => {
      clearTimeout(deadline);
      resolve(leave ? 'left' : outcome);
    });
  });
}

/** Uploads a large body to a slow service, and downloads one as a slow client. */
export async function moveLargeBodies(port, mib) {
  const size = mib * MIB.length;
  const url = `http://127.0.0.1:${port}/legacy/large?id=${mib}`;
  const upload = request(url, { method: 'POST', headers: { 'content-length': size }, agent: false });
  largeBody(mib).pipe(upload);
  assert.equal(await text((await once(upload, 'response'))[0]), String(size));
  const [download] = await once(request(url, { agent: false }).end(), 'response');
  assert.equal(await readSlowly(download), size);
}
