// npm run bench -- [http] [matching] [small] [templates] [growth] [--rounds 20] [--only <pattern of HTTP cases>]
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { benchmarkGrowth } from './growth.mjs';
import { benchmarkHttp } from './http.mjs';
import { benchmarkMatching, benchmarkSmallThings, benchmarkTemplates } from './in-process.mjs';

const options = { rounds: { type: 'string', default: '20' }, only: { type: 'string', default: '' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });

const parts = {
  matching: benchmarkMatching,
  small: benchmarkSmallThings,
  templates: benchmarkTemplates,
  growth: benchmarkGrowth,
  // Last, since it pins this process to one core.
  http: () => benchmarkHttp({ rounds: Number(values.rounds), only: new RegExp(values.only, 'i') }),
};
const unknown = positionals.find((name) => !Object.hasOwn(parts, name));
if (unknown) throw new Error(`There is no benchmark "${unknown}", only ${Object.keys(parts).join(', ')}.`);

console.log(`Node ${process.versions.node} on ${availableParallelism()} cores of ${cpus()[0].model}`);
for (const [name, run] of Object.entries(parts))
  if (positionals.length === 0 || positionals.includes(name)) await run();
