// npm run bench -- [http] [matching] [small] [templates] [growth] [rehearsal] [planted]
// Without a name, all but planted run. For planted: --only <pattern of ports>  --seed 1
// For http: --only <pattern of cases>  --rounds 20  --seconds 0.25 (of a round)  --bare (no browser's headers)
//           --wrk 2 (rounds of a check with wrk; the default is 0 where it is not installed)
// BENCH_NODE_FLAGS go to the servers, as in BENCH_NODE_FLAGS=--cpu-prof.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { benchmarkGrowth } from './growth.mjs';
import { benchmarkHttp } from './http.mjs';
import { benchmarkMatching, benchmarkSmallThings, benchmarkTemplates } from './in-process.mjs';
import { hasWrk } from './load.mjs';

const options = {
  only: { type: 'string', default: '' },
  rounds: { type: 'string', default: '20' },
  seconds: { type: 'string', default: '0.25' },
  wrk: { type: 'string', default: hasWrk() ? '2' : '0' },
  seed: { type: 'string', default: '1' },
  bare: { type: 'boolean', default: false },
};
const { values, positionals } = parseArgs({ options, allowPositionals: true });

function numberOf(name, least) {
  if (Number(values[name]) >= least) return Number(values[name]);
  throw new Error(`--${name} takes a number from ${least} up, not "${values[name]}".`);
}

const only = new RegExp(values.only, 'i');
const parts = {
  matching: benchmarkMatching,
  small: benchmarkSmallThings,
  templates: benchmarkTemplates,
  growth: benchmarkGrowth,
  // These load their databases' drivers, so only when they run.
  rehearsal: async () => (await import('./rehearsal.mjs')).benchmarkRehearsal(),
  async planted() {
    await (await import('./planted/reads.mjs')).benchmarkPlantedReads({ only, seed: numberOf('seed', 0) });
    await (await import('./planted/writes.mjs')).benchmarkWrites({ only });
  },
  // Last, since it pins this process to one core.
  http: () =>
    benchmarkHttp({
      only,
      rounds: numberOf('rounds', 1),
      seconds: numberOf('seconds', 0.01),
      wrkRounds: numberOf('wrk', 0),
      isBare: values.bare,
    }),
};
const unknown = positionals.find((name) => !Object.hasOwn(parts, name));
if (unknown) throw new Error(`There is no benchmark "${unknown}", only ${Object.keys(parts).join(', ')}.`);

console.log(`Node ${process.versions.node} on ${availableParallelism()} cores of ${cpus()[0].model}`);
for (const [name, run] of Object.entries(parts))
  if (positionals.length === 0 ? name !== 'planted' : positionals.includes(name)) await run();
