// Server CPU per request, ours beside a peer's. Each file in topics/ exports its `servers`, and `cases`:
//   work, peer, ours  a label, and the names of two servers
//   probes(routes)    the requests, as `applyLoad` takes them
//   routes, connections, first (a probe to send ours once) and upstream (a server for both to call) are optional
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, parse } from 'node:path';
import { applyLoad } from './load.mjs';
import { median, printTable } from './measure.mjs';

/** Two processes of one program can differ by a few percent for life, so both are replaced now and then. */
const ROUNDS_PER_PAIR = 5;

async function startServer(args, core) {
  const pin = core === undefined ? [] : ['taskset', '-c', core];
  const command = [...pin, process.execPath, join(import.meta.dirname, 'server.mjs'), ...args];
  const child = spawn(command[0], command.slice(1), {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const [port] = await once(child, 'message');
  const cpu = async () => {
    child.send('cpu');
    const [{ user, system }] = await once(child, 'message');
    return user + system;
  };
  return {
    port,
    stop: () => child.disconnect(),
    async microsecondsPerRequest(probes, milliseconds, connections) {
      const before = await cpu();
      const answered = await applyLoad(port, probes, milliseconds, connections);
      return ((await cpu()) - before) / answered;
    },
  };
}

/** The peer's cost in each round, and ours. */
async function measure(
  topic,
  { peer, ours, probes: probesFor, routes = 0, connections, first, upstream },
  rounds,
  isPinned,
) {
  const [serverCore, loadCore] = isPinned ? ['0', '1'] : [];
  const service = upstream && (await startServer([topic, upstream, routes], loadCore));
  const rest = service ? [routes, `http://127.0.0.1:${service.port}`] : [routes];
  const probes = probesFor(routes);
  const costs = [[], []];
  for (let done = 0; done < rounds; done += ROUNDS_PER_PAIR) {
    const pair = [
      await startServer([topic, peer, ...rest], serverCore),
      await startServer([topic, ours, ...rest], serverCore),
    ];
    if (first) await applyLoad(pair[1].port, [first], 1);
    for (const server of pair) await server.microsecondsPerRequest(probes, 3000, connections);
    for (let round = done; round < Math.min(rounds, done + ROUNDS_PER_PAIR); round++) {
      for (const side of round % 2 ? [1, 0] : [0, 1])
        costs[side].push(await pair[side].microsecondsPerRequest(probes, 1000, connections));
    }
    for (const server of pair) server.stop();
  }
  service?.stop();
  return costs;
}

export async function benchmarkHttp({ rounds, only }) {
  const isPinned =
    availableParallelism() > 1 && spawnSync('taskset', ['-apc', '1', process.pid]).status === 0;
  const title = `Server CPU per request (${rounds} paired rounds, ${isPinned ? 'a core each' : 'not pinned to cores'})`;
  const row = printTable(title, ['Work', 'Peer', 'Peer µs', 'Our µs', 'Peer ÷ ours', 'Quartiles']);
  for (const file of readdirSync(join(import.meta.dirname, 'topics'))) {
    const topic = parse(file).name;
    const { cases } = await import(`./topics/${file}`);
    for (const each of cases.filter(({ work, peer }) => only.test(`${topic}: ${work} ${peer}`))) {
      const [peers, ours] = await measure(topic, each, rounds, isPinned);
      const ratios = peers.map((cost, round) => cost / ours[round]).sort((a, b) => a - b);
      const quartiles = [ratios[rounds >> 2], ratios.at(-1 - (rounds >> 2))]
        .map((ratio) => ratio.toFixed(2))
        .join('–');
      row(each.work, each.peer, median(peers), median(ours), `${median(ratios).toFixed(2)}×`, quartiles);
    }
  }
}
