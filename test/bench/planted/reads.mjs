// How many wrong ports `auto` stops, and whether the right ones go live. It needs redis-server, for the deploys.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { redisStore } from 'bottle-middleware/migrate';
import { Redis } from 'ioredis';
import { RIGHT_PORTS, WRONG_PORTS } from './ports.mjs';
import { isLive, isStopped, rollOut } from './rollout.mjs';

/** A right port needs about half of these to reach all clients. */
const CALLS = 12_000;
/** For so long a right port must then stay live. */
const CALLS_WHEN_LIVE = 2000;

/** `only` is matched against lines such as `host: Guards: no role check`. */
export async function benchmarkPlantedReads({ only = /^/, seed = 1 } = {}) {
  const redis = await startRedis();
  try {
    for (const legacy of ['host', 'service']) {
      const chosen = (ports) => ports.filter(({ kind, name }) => only.test(`${legacy}: ${kind}: ${name}`));
      const settings = { legacy, seed, calls: CALLS, newStore: redis.newStore };
      const [wrong, right] = [chosen(WRONG_PORTS), chosen(RIGHT_PORTS)];
      if (wrong.length + right.length === 0) continue;
      console.log(`\nPlanted mistakes, against a ${legacy}, with the seed ${seed}`);
      const stopped = await runAll(wrong, settings, (route) => route.percent < 100 || route.mode !== 'live');
      const live = await runAll(right, { ...settings, callsWhenLive: CALLS_WHEN_LIVE }, isLive);
      console.log(
        `\n${stopped} of ${wrong.length} wrong ports were stopped, and ${live} of ${right.length} right ones were live.`,
      );
    }
  } finally {
    await redis.stop();
  }
}

async function runAll(ports, settings, isWanted) {
  let count = 0;
  for (const [index, planted] of ports.entries()) {
    if (planted.kind !== ports[index - 1]?.kind) console.log(`\n${planted.kind}`);
    const route = await rollOut(planted, settings);
    if (isWanted(route)) count++;
    const calls = `${route.sent} calls, ${route.served} live`;
    console.log(
      `${isWanted(route) ? ' ' : '✗'} ${planted.name.padEnd(56)}${outcomeOf(route).padEnd(13)}${calls}`,
    );
    // A port that is merely held may be so for another reason than its mistake.
    if (!isLive(route) && !(isWanted(route) && isStopped(route))) console.log(`    ${route.reason}`);
  }
  return count;
}

function outcomeOf(route) {
  if (isStopped(route)) return route.served > 0 ? 'rolled back' : 'blocked';
  return route.mode === 'live' && route.percent === 100 ? 'live' : 'held';
}

async function startRedis() {
  const folder = await mkdtemp(join(tmpdir(), 'planted-'));
  const path = join(folder, 'redis.sock');
  const flags = ['--port', '0', '--unixsocket', path, '--save', '', '--dir', folder];
  const server = spawn(process.env.REDIS_SERVER ?? 'redis-server', flags, { stdio: 'ignore' });
  await once(server, 'spawn');
  // It tries again until the server listens.
  const client = new Redis({ path }).on('error', () => {});
  await client.ping();
  let count = 0;
  return {
    newStore() {
      const prefix = `shop${count++}`;
      return () => redisStore(client, { prefix });
    },
    async stop() {
      client.disconnect();
      server.kill();
      await once(server, 'exit');
      await rm(folder, { recursive: true });
    },
  };
}
