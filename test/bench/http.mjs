// Server CPU per request, ours beside a peer's. Each file in topics/ exports its `servers`, and `cases`:
//   work, peer, ours  a label, and the names of two servers
//   probes(routes)    the requests, as `applyLoad` takes them
//   routes, connections, first (a probe to send ours once) and upstream (a server for both to call) are optional
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, parse } from 'node:path';
import { applyLoad, applyWrk, hasWrk } from './load.mjs';
import { median, printTable } from './measure.mjs';

/** Two processes of one program can differ by a few percent for life, so all are replaced now and then. */
const ROUNDS_PER_PROCESS = 10;
/** A server is warm once V8 has optimised its code, which goes by the number of calls. */
const WARM_UP = { requests: 25_000, cpuSeconds: 8 };
const [SERVER_CORE, LOAD_CORE] = ['0', '1'];

const pin = (pid, core) => spawnSync('taskset', ['-apc', core, pid]).status === 0;

async function startServer(args) {
  const flags = (process.env.BENCH_NODE_FLAGS ?? '').split(' ').filter(Boolean);
  const child = spawn(process.execPath, [...flags, join(import.meta.dirname, 'server.mjs'), ...args], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const exited = once(child, 'exit');
  const died = exited.then(() => Promise.reject(new Error(`The server "${args[1]}" has ended.`)));
  const nextMessage = async () => (await Promise.race([once(child, 'message'), died]))[0];
  const port = await nextMessage();
  let spent = 0;
  return {
    port,
    pid: child.pid,
    stop: () => (child.disconnect(), exited),
    /** Microseconds of CPU since the last call, so work that a server puts off until it is idle counts too. */
    async takeCpu() {
      child.send('cpu');
      const { user, system } = await nextMessage();
      const before = spent;
      spent = user + system;
      return spent - before;
    },
  };
}

async function warmUp(server, probes, load) {
  await server.takeCpu();
  let [requests, cpu] = [0, 0];
  while (requests < WARM_UP.requests && cpu < 1e6 * WARM_UP.cpuSeconds) {
    requests += await applyLoad(server.port, probes, { ...load, seconds: 0.25 });
    cpu += await server.takeCpu();
  }
}

/** For each server, its cost in each round. They take turns, forwards and then backwards. */
async function takeTurns(servers, rounds, send) {
  const costs = servers.map(() => []);
  for (let round = 0; round < rounds; round++) {
    const order = [...servers.entries()];
    for (const [index, server] of round % 2 ? order.reverse() : order) {
      const answered = await send(server.port);
      costs[index].push((await server.takeCpu()) / answered);
    }
  }
  return costs;
}

/** Runs cases that share their peer and their load. In what it gives, the peer comes first. */
async function measure(topic, cases, { rounds, seconds, wrkRounds, isBare, isPinned }) {
  const { peer, routes = 0, connections, upstream } = cases[0];
  const probes = cases[0].probes(routes);
  const load = { seconds, connections, isBare };
  const service = upstream && (await startServer([topic, upstream, routes]));
  const rest = service ? [routes, `http://127.0.0.1:${service.port}`] : [routes];
  const names = [peer, ...cases.map(({ ours }) => ours)];
  const costs = names.map(() => []);
  let underWrk;
  for (let done = 0; done < rounds; done += ROUNDS_PER_PROCESS) {
    // Starting and warming up are not measured, so they may use every core.
    if (isPinned) pin(process.pid, `${SERVER_CORE},${LOAD_CORE}`);
    const servers = await Promise.all(names.map((name) => startServer([topic, name, ...rest])));
    for (const [index, { first }] of cases.entries())
      if (first) await applyLoad(servers[index + 1].port, [first], { seconds: 0 });
    await Promise.all(servers.map((server) => warmUp(server, probes, load)));
    if (isPinned) {
      for (const { pid } of servers) pin(pid, SERVER_CORE);
      for (const { pid } of service ? [process, service] : [process]) pin(pid, LOAD_CORE);
    }
    const ask = (port) => applyLoad(port, probes, load);
    const batch = await takeTurns(servers, Math.min(ROUNDS_PER_PROCESS, rounds - done), ask);
    batch.forEach((own, index) => costs[index].push(...own));
    underWrk ??= await takeTurns(servers, wrkRounds, (port) => applyWrk(port, probes, load));
    await Promise.all(servers.map((server) => server.stop()));
  }
  await service?.stop();
  return { costs, underWrk };
}

function groupsOf(cases) {
  const groups = [];
  const shared = ['peer', 'probes', 'routes', 'connections', 'upstream'];
  for (const each of cases) {
    const group = groups.find(([other]) => shared.every((key) => other[key] === each[key]));
    if (group) group.push(each);
    else groups.push([each]);
  }
  return groups;
}

const ratiosOf = (costs, index) => costs[0].map((cost, round) => cost / costs[index][round]);

function quartilesOf(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const quarter = sorted.length >> 2;
  return `${sorted[quarter].toFixed(2)}–${sorted.at(-1 - quarter).toFixed(2)}`;
}

export async function benchmarkHttp({ only, ...options }) {
  if (options.wrkRounds > 0 && !hasWrk()) throw new Error('Install wrk, or leave out --wrk.');
  const isPinned = availableParallelism() > 1 && pin(process.pid, `${SERVER_CORE},${LOAD_CORE}`);
  const method = [
    `${options.rounds} paired rounds of ${options.seconds} s`,
    options.isBare ? 'bare requests' : "a browser's headers",
    isPinned ? 'a core each' : 'not pinned to cores',
  ];
  const columns = ['Work', 'Peer', 'Peer µs', 'Our µs', 'Peer ÷ ours', 'Quartiles', 'Under wrk'];
  const row = printTable(`Server CPU per request (${method.join(', ')})`, columns);
  for (const file of readdirSync(join(import.meta.dirname, 'topics'))) {
    const topic = parse(file).name;
    const { cases } = await import(`./topics/${file}`);
    const chosen = cases.filter(({ work, peer }) => only.test(`${topic}: ${work} ${peer}`));
    for (const group of groupsOf(chosen)) {
      const { costs, underWrk } = await measure(topic, group, { ...options, isPinned });
      for (const [index, { work, peer }] of group.entries()) {
        const ratios = ratiosOf(costs, index + 1);
        const check = options.wrkRounds > 0 ? `${median(ratiosOf(underWrk, index + 1)).toFixed(2)}×` : '';
        const figures = [median(costs[0]), median(costs[index + 1]), `${median(ratios).toFixed(2)}×`];
        row(work, peer, ...figures, quartilesOf(ratios), check);
      }
    }
  }
}
