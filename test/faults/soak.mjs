// npm run soak -- [--requests 200000] [--large-mib 1024]. It needs redis-server, or REDIS_SERVER.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { converse, legacy, moveLargeBodies } from './soak-forwarding.mjs';

const CLIENTS = 48;
const WARM_UP_REQUESTS = 20_000;
const MAX_STALL_MINUTES = 5;
/** Room for code that the JIT compiler goes on making. Keeping 16 bytes for each request would exceed it. */
const HEAP_ALLOWANCE_MB = 3;
/** Buffers wait for the collector, some tens of megabytes at a time. */
const LARGE_BODY_ALLOWANCE_MB = 120;
const { values } = parseArgs({
  options: {
    requests: { type: 'string', default: '200000' },
    'large-mib': { type: 'string', default: '1024' },
  },
});
const [total, largeMib] = [Number(values.requests), Number(values['large-mib'])];

const multipart = (id) =>
  `--B\r\nContent-Disposition: form-data; name="file"; filename="f"\r\n\r\n${' '.repeat(20_000)}${id}\r\n--B--\r\n`;
const upload = { type: 'multipart/form-data; boundary=B', body: multipart };
const json = { type: 'application/json', body: (id) => JSON.stringify({ id }) };

/** What may also come of a request that needs the legacy service, if that dies meanwhile. It may come before a client has left. */
const IN_OUTAGE = [502, 'broken'];
const NEEDS_LEGACY = /^\/(?:legacy|shadow|checked)/;

/** `expect` lists what may come of it: statuses, `broken` for a broken connection, or `left`. A kind with an `ending` is a WebSocket. */
// prettier-ignore
const KINDS = [
  { path: '/echo', expect: [200] },
  { path: '/echo', expect: [200] },
  { path: '/page', expect: [200] },
  { path: '/teapot', expect: [418] },
  { path: '/json', ...json, expect: [200] },
  { path: '/json', ...json, body: () => '{broken', expect: [400] },
  { path: '/upload', ...upload, expect: [200] },
  { path: '/upload', ...upload, leave: 'mid-upload', expect: ['left'] },
  { path: '/upload', ...upload, fail: 'before', expect: [500] },
  { path: '/stream', expect: [200] },
  { path: '/stream', leave: 'mid-stream', expect: ['left'] },
  { path: '/stream', fail: 'stream', expect: ['broken'] },
  { path: '/file', leave: 'mid-stream', expect: ['left'] },
  ...['after', 'plugin', 'handler'].map((fail) => ({ path: '/echo', fail, expect: [500] })),
  { path: '/teapot', fail: 'error-handler', expect: [500] },
  { path: '/legacy', ...upload, expect: [200] },
  { path: '/legacy', ...upload, leave: 'mid-upload', expect: ['left'] },
  { path: '/legacy', leave: 'mid-stream', expect: ['left'] },
  { path: '/legacy/whole', expect: [200] },
  { path: '/legacy/whole', ...json, expect: [200] },
  { path: '/legacy/whole', ...upload, isChunked: true, expect: [200] },
  { path: '/legacy/whole', fail: 'after', expect: [500] },
  { path: '/legacy/cut', expect: ['broken', 502] },
  { path: '/legacy/a%2Fb', expect: [400] },
  ...['close', 'reset', 'cut'].map((ending) => ({ path: '/legacy', ending, expect: [ending] })),
  { path: '/legacy', ending: 'close', leave: 'mid-handshake', expect: ['left'] },
  { path: '/legacy/private', ending: 'close', expect: [403] },
  ...['before', 'after'].map((fail) => ({ path: '/legacy', ending: 'close', fail, expect: [500] })),
  { path: '/shadow', expect: [200] },
  { path: '/shadow', fail: 'port', expect: [200] },
  { path: '/checked', expect: [200] },
  { path: '/checked/wrong', expect: [200] },
  { path: '/missing/..', expect: [404] },
];

function exchange(port, agent, { path, fail = '', type, body, leave, isChunked }, id) {
  return new Promise((resolve) => {
    const content = body?.(id);
    const framing = isChunked ? { 'transfer-encoding': 'chunked' } : { 'content-length': content?.length };
    const headers = { cookie: 'user=ada', ...(content && { 'content-type': type, ...framing }) };
    const req = request({
      host: '127.0.0.1',
      port,
      agent,
      headers,
      method: content ? 'POST' : 'GET',
      path: `${path}?id=${id}&fail=${fail}`,
    });
    const goAway = () => (resolve('left'), req.destroy());
    req.setTimeout(30_000, () => (resolve('hang'), req.destroy()));
    req.on('error', () => resolve('broken'));
    req.on('response', (res) => {
      let text = '';
      res.on('data', (chunk) => (leave && res.statusCode === 200 ? goAway() : (text += chunk)));
      res.on('error', () => resolve('broken'));
      res.on('end', () => {
        const isOurs = res.statusCode === 404 || res.headers['x-id'] === id;
        resolve(
          isOurs && (![200, 418].includes(res.statusCode) || text.trim() === id)
            ? res.statusCode
            : 'misdelivered',
        );
      });
    });
    if (leave === 'mid-upload') req.write(content.slice(0, 10_000), () => setTimeout(goAway, 5));
    else req.end(content);
  });
}

await once(legacy.listen(0, '127.0.0.1'), 'listening');

const folder = mkdtempSync(join(tmpdir(), 'bottle-soak-'));
mkdirSync(join(folder, 'temporary'));
const redisFlags = ['--port', '0', '--unixsocket', join(folder, 'redis.sock'), '--save', ''];
const redis = spawn(process.env.REDIS_SERVER ?? 'redis-server', redisFlags, { cwd: folder, stdio: 'ignore' });
process.on('exit', () => {
  redis.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true });
});
const server = fork(
  join(import.meta.dirname, 'soak-server.mjs'),
  [`http://127.0.0.1:${legacy.address().port}`, folder],
  {
    execArgv: ['--expose-gc'],
    env: { ...process.env, TMPDIR: join(folder, 'temporary') },
  },
);
const end = (problems) => {
  console.log(problems.length > 0 ? `Failed: ${problems.join('; ')}` : 'Passed');
  process.exit(Number(problems.length > 0));
};
server.on('exit', () => end(['the server died']));
const watchdog = setTimeout(
  () => end([`no progress in ${MAX_STALL_MINUTES} minutes`]),
  MAX_STALL_MINUTES * 60_000,
);
const [ports] = await once(server, 'message');

const outcomes = {};
const unexpected = {};
let serial = 0;

/** Sends the requests, lets all go quiet, and gives the server's vital signs. */
async function runAndMeasure(count) {
  const agent = new Agent({ keepAlive: true });
  const last = serial + count;
  const client = async () => {
    while (serial < last) {
      const number = serial++;
      watchdog.refresh();
      legacy.isDead = number % 5000 >= 4500;
      if (number % 5000 === 4500) legacy.closeAllConnections();
      // Redis stalls for a part of each cycle too.
      if (number % 5000 === 2000) redis.kill('SIGSTOP');
      if (number % 5000 === 3000) redis.kill('SIGCONT');
      const kind = KINDS[number % KINDS.length];
      const port = ports[Math.floor(number / KINDS.length) % ports.length];
      const id = `id${number}`;
      const diesAt = 5000 * Math.floor(number / 5000) + 4500;
      const outcome = await (kind.ending ? converse(port, kind, id) : exchange(port, agent, kind, id));
      const key = `${kind.path} ${kind.ending ?? ''} ${kind.fail ?? kind.leave ?? ''}: ${outcome}`;
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
      const isExcused = serial > diesAt && NEEDS_LEGACY.test(kind.path) && IN_OUTAGE.includes(outcome);
      if (!kind.expect.includes(outcome) && !isExcused) unexpected[key] = (unexpected[key] ?? 0) + 1;
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  agent.destroy();
  redis.kill('SIGCONT');
  legacy.isDead = false;
  return measureWhenQuiet();
}

/** On a busy machine the server may be seconds behind the clients that have left. */
async function measureWhenQuiet() {
  let before;
  let signs = await measure();
  for (let tries = 0; tries < 60; tries++) {
    legacy.closeAllConnections();
    await sleep(1000);
    [before, signs] = [signs, await measure()];
    if (signs.clients + before.clients === 0 && signs.descriptors === before.descriptors) break;
  }
  return signs;
}

async function measure() {
  server.send('measure');
  return (await once(server, 'message'))[0];
}

/** How many requests the recording holds. Every line must parse. */
async function countRecorded() {
  let count = 0;
  for await (const line of createInterface({ input: createReadStream(join(folder, 'recording.jsonl')) }))
    if (JSON.parse(line).method) count++;
  return count;
}

// First, while the peak of memory is still low.
const idle = await measure();
for (const port of ports) {
  await moveLargeBodies(port, largeMib);
  watchdog.refresh();
}
const growth = (await measure()).peakRssMb - idle.peakRssMb;
console.log(`${largeMib} MiB each way on each host, to a slow reader, raised the peak by ${growth} MB.`);

const baseline = await runAndMeasure(Math.min(WARM_UP_REQUESTS, total));
const after = await runAndMeasure(total);
console.table({ 'after the warm-up': baseline, [`after ${total} more`]: after });
console.log('Outcomes, warm-up included:', outcomes);
const recorded = await countRecorded();
console.log(`The recording holds ${recorded} of ${serial} requests.`);

const checks = {
  'a large body was held in memory': growth > LARGE_BODY_ALLOWANCE_MB,
  'the heap grew': after.heapMb > baseline.heapMb + HEAP_ALLOWANCE_MB,
  'descriptors leaked': after.descriptors > baseline.descriptors,
  'connections remain': after.clients > 0,
  'temporary files remain': after.tempFiles > 0,
  'generators were left open': after.openGenerators > 0,
  'a rejection went unhandled, or a file was left to the collector': after.unhandled > 0,
  'the right port is not live': after.rightPort !== 'live, ready',
  'the wrong port was not stopped': after.wrongPort !== 'shadow, differs',
  'most requests were not recorded': recorded < serial / 2,
  [`unexpected outcomes ${JSON.stringify(unexpected)}`]: Object.keys(unexpected).length > 0,
};
end(Object.keys(checks).filter((problem) => checks[problem]));
