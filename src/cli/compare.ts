import { headerToWire, HOP_BY_HOP, TOKEN } from '../http/header-dict.js';
import { displayed, visible } from '../migrate/compare/difference.js';
import { parseJsonPath } from '../migrate/compare/json-path.js';
import { toBaseUrl } from '../migrate/proxy/base-url.js';
import { readRecording } from '../migrate/replay/read.js';
import type { RecordedRequest } from '../migrate/replay/recording.js';
import { replay, type ReplayOptions, type Result } from '../migrate/replay/replay.js';
import { selectRequests } from '../migrate/replay/select.js';
import { BottleError, messageOf } from '../util/errors.js';
import { Progress } from './progress.js';

export interface CompareFlags {
  writes?: boolean;
  ignore?: string[];
  compareHeader?: string[];
  header?: string[];
  host?: string;
  strip?: string;
  lenient?: boolean;
  json?: boolean;
  concurrency: number;
  timeout: number;
  maxBody: number;
}

type Counts = Record<Result['outcome'], number>;

/** So many failures before any answer mean that a service is not there. */
const MAX_EARLY_FAILURES = 5;

/** Gives the exit code. */
export async function compare(
  file: string,
  legacy: string,
  port: string,
  flags: CompareFlags,
): Promise<number> {
  const options = replayOptions(legacy, port, flags);
  const { requests, problems, empty } = await readRecording(file);
  for (const problem of problems) note(`${file}, ${problem}`);
  const { chosen, skipped } = selectRequests(requests, {
    writes: flags.writes ?? false,
    host: flags.host?.toLowerCase().replace(/^https?:\/\/|\/$/g, ''),
    strip: flags.strip?.replace(/^\/*/, '/').replace(/\/+$/, '') ?? '',
  });
  if (empty.length > 0) skipped.set(`with no request for an app (the first: ${empty[0]})`, empty.length);
  for (const [reason, count] of skipped) note(`Skipped ${count} ${reason}.`);
  if (chosen.length === 0) throw new BottleError('COMPARE', `${file} holds no request to replay.`);

  note(`Comparing ${chosen.length} ${chosen.length === 1 ? 'request' : 'requests'}.`);
  const results: Result[] = [];
  const counts = await run(chosen, options, (result) => (flags.json ? results.push(result) : print(result)));
  if (!flags.json) console.log(summary(counts, problems.length));
  else console.log(JSON.stringify({ version: 1, ...counts, unreadable: problems, results }, undefined, 2));

  if (counts.failed > 0 || (problems.length > 0 && !flags.lenient)) return 2;
  return counts.different > 0 ? 1 : 0;
}

async function run(
  requests: readonly RecordedRequest[],
  options: ReplayOptions,
  report: (result: Result) => unknown,
): Promise<Counts> {
  const counts = { same: 0, different: 0, partial: 0, failed: 0 };
  const progress = new Progress();
  let done = 0;
  for await (const result of replay(requests, options)) {
    counts[result.outcome]++;
    if (result.outcome !== 'same') {
      progress.clear();
      report(result);
    }
    if (++done === MAX_EARLY_FAILURES && counts.failed === done && done < requests.length) {
      note(`Stopped, since the first ${done} requests got no answer. Are both services running?`);
      break;
    }
    progress.update(`${done} of ${requests.length} compared, ${counts.different} different`);
  }
  progress.clear();
  return counts;
}

function replayOptions(legacy: string, port: string, flags: CompareFlags): ReplayOptions {
  const { ignore = [], compareHeader = [], header = [], concurrency, timeout, maxBody } = flags;
  try {
    ignore.forEach(parseJsonPath);
    return {
      legacy: toBaseUrl(legacy),
      port: toBaseUrl(port),
      ignore,
      headers: undefined,
      addHeaders: compareHeader.map(toHeaderName),
      extraHeaders: header.map(toHeader),
      concurrency,
      timeout,
      maxBody,
    };
  } catch (cause) {
    throw new BottleError('COMPARE', messageOf(cause), { cause });
  }
}

function toHeaderName(name: string): string {
  if (TOKEN.test(name)) return name.toLowerCase();
  throw new TypeError(`${JSON.stringify(name)} is not a header name`);
}

function toHeader(line: string): [name: string, value: string] {
  const [, given, value] = /^([^:]+):\s*(\P{Cc}*)$/u.exec(line) ?? [];
  if (given === undefined || value === undefined) throw new TypeError("write a header as 'Name: value'");
  const name = toHeaderName(given);
  if (HOP_BY_HOP.has(name) || name === 'content-length')
    throw new TypeError(`the header ${given} cannot be set`);
  return [name, headerToWire(value)];
}

function note(text: string): void {
  console.error('%s', visible(text));
}

function print({ method, url, place, outcome, differences }: Result): void {
  const lines = [`${method} ${url} (${place})`];
  if (outcome === 'partial') lines.push('  the bodies are past --max-body, and were not compared');
  for (const { where, legacy, port } of differences)
    lines.push(`  ${where}`, `    legacy: ${displayed(legacy)}`, `    port:   ${displayed(port)}`);
  console.log('%s\n', lines.map(visible).join('\n'));
}

function summary({ same, different, partial, failed }: Counts, unreadable: number): string {
  const rarer = Object.entries({ 'too large': partial, 'without an answer': failed, unreadable });
  const others = rarer.filter(([, count]) => count > 0).map(([what, count]) => `${count} ${what}`);
  return `${[`${same} same`, `${different} different`, ...others].join(', ')}.`;
}
