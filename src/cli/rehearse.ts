import { writeFile } from 'node:fs/promises';
import type { RehearsalResult } from '../migrate/rollout/rehearsal.js';
import { rehearsalError, type RehearseOptions } from '../rehearse/options.js';
import { rehearse } from '../rehearse/rehearse.js';
import { messageOf } from '../util/errors.js';
import { importModule } from '../util/import-module.js';
import { Progress } from './progress.js';

export interface RehearseFlags {
  save?: string;
  release?: string;
  json?: boolean;
}

const BAR_WIDTH = 24;

/** Gives the exit code. */
export async function rehearseFile(file: string, { save, release, json }: RehearseFlags): Promise<number> {
  const options = await optionsIn(file);
  const progress = new Progress();
  const interruption = new AbortController();
  // The sides must be stopped first. A second signal ends the process at once.
  for (const name of ['SIGINT', 'SIGTERM'])
    process.once(name, () => interruption.abort(rehearsalError('Interrupted.')));
  const result = await rehearse({
    ...options,
    release: release ?? options.release,
    signal: options.signal ? AbortSignal.any([options.signal, interruption.signal]) : interruption.signal,
    onProgress({ stage, done, total }) {
      const bar = '#'.repeat(Math.round((BAR_WIDTH * done) / total)).padEnd(BAR_WIDTH, '-');
      progress.update(`[${bar}] ${done} of ${total} ${stage} requests`);
      options.onProgress?.({ stage, done, total });
    },
  }).finally(() => progress.clear());

  const saved = JSON.stringify(result, undefined, 2);
  console.log('%s', json ? saved : asText(result));
  for (const line of [...result.notes, ...result.problems]) console.error('%s', line);
  if (save !== undefined) {
    await writeFile(save, `${saved}\n`).catch((cause: unknown) => {
      throw rehearsalError(`Cannot save the result as ${save}: ${messageOf(cause)}`, cause);
    });
  }
  if (result.problems.length > 0) return 2;
  return result.ok ? 0 : 1;
}

async function optionsIn(file: string): Promise<RehearseOptions> {
  const exported = Object((await importModule(file)).exports) as Record<string, unknown>;
  for (const candidate of [await exported.default, exported.options, exported])
    if (typeof candidate === 'object' && candidate !== null && 'start' in candidate)
      return candidate as RehearseOptions;
  throw rehearsalError(`${file} exports no options. End it with: export default { requests, start };`);
}

function asText({ routes, unreached, differences }: RehearsalResult): string {
  const width = Math.max(...routes.map(({ route }) => route.length));
  const table = routes.flatMap(({ route, verdict, reason, statuses, variants }) => {
    const counts = Object.entries(statuses).map(([status, count]) => `${status}: ${count}`);
    const row = `${verdict.padEnd(8)}  ${route.padEnd(width)}  ${[...counts, `variants: ${variants}`].join('; ')}`;
    return verdict === 'unproven' ? [row, `          ${reason}`] : [row];
  });
  const totals = ['passed', 'failed', 'unproven'].map(
    (word) => `${routes.filter(({ verdict }) => verdict === word).length} ${word}`,
  );
  const paragraphs = [
    differences.map(({ message }) => message),
    table,
    unreached.length > 0 ? ['The recording never reached:', ...unreached.map((route) => `  ${route}`)] : [],
    [`Routes: ${totals.join(', ')}.`],
  ];
  return paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
}
