import { visible } from '../migrate/compare/difference.js';
import { loadRequests } from '../rehearse/recordings/read.js';
import type { RecordedRequest } from '../rehearse/recordings/recording.js';
import { replay, type ReplayOptions } from '../rehearse/replay/replay.js';
import { Findings } from '../rehearse/replay/results.js';
import { BottleError } from '../util/errors.js';
import { choiceOf, type CompareFlags, replayOptions } from './compare-flags.js';
import { asJson, asText } from './compare-output.js';
import { Progress } from './progress.js';

/** So many failures before any answer mean that a service is not there. */
const MAX_EARLY_FAILURES = 5;
const PROBLEMS_SHOWN = 50;

/** Gives the exit code. */
export async function compare(
  file: string,
  legacy: string,
  port: string,
  flags: CompareFlags,
): Promise<number> {
  const options = replayOptions(legacy, port, flags);
  const { requests: chosen, problems, notes } = await loadRequests(file, choiceOf(flags, options.port));
  for (const problem of problems.slice(0, PROBLEMS_SHOWN)) note(`${file}, ${problem}`);
  if (problems.length > PROBLEMS_SHOWN)
    note(`${file}: ${problems.length - PROBLEMS_SHOWN} more are unreadable.`);
  notes.forEach(note);
  if (chosen.length === 0) throw new BottleError('COMPARE', `${file} holds no request to replay.`);

  note(`Comparing ${chosen.length} ${chosen.length === 1 ? 'request' : 'requests'}.`);
  const findings = new Findings();
  const reasonToStop = await run(chosen, options, findings);
  console.log('%s', flags.json ? asJson(findings, problems) : asText(findings, problems));
  if (reasonToStop) note(reasonToStop);
  for (const remark of remarksOnSides(findings, options)) note(remark);
  const doubt = whyNothingIsProved(findings, options, flags);
  if (doubt) note(doubt);

  const isIncomplete = findings.answered < chosen.length || (problems.length > 0 && !flags.lenient);
  if (isIncomplete || doubt) return 2;
  return findings.counts.different > 0 ? 1 : 0;
}

/** Gives the reason, if it has stopped early. */
async function run(
  requests: readonly RecordedRequest[],
  options: ReplayOptions,
  findings: Findings,
): Promise<string | undefined> {
  const progress = new Progress();
  let reasonToStop: string | undefined;
  // Differences are grouped at the end, and Ctrl-C must not lose them.
  const interrupt = () => (reasonToStop = 'Interrupted.');
  process.once('SIGINT', interrupt);
  try {
    for await (const replayed of replay(requests, options)) {
      findings.add(replayed);
      const { total, answered, counts } = findings;
      if (total === MAX_EARLY_FAILURES && answered === 0 && total < requests.length)
        reasonToStop = `Stopped, since the first ${total} requests got no answer. Are both services running?`;
      if (reasonToStop) break;
      progress.update(`${total} of ${requests.length} compared, ${counts.different} different`);
    }
  } finally {
    process.off('SIGINT', interrupt);
    progress.clear();
  }
  return reasonToStop;
}

function* remarksOnSides(findings: Findings, { port }: ReplayOptions): Generator<string> {
  const { answered, hasMigration, portedAtLegacy, refusedWrites } = findings;
  if (answered > 0 && !hasMigration)
    yield `No migration answered at ${port.href}, so ${answered} of ${answered} count as answers from a port.`;
  if (portedAtLegacy > 0) yield `At the legacy URL, a port gave ${portedAtLegacy} of the answers.`;
  if (refusedWrites > 0)
    yield `--ask-ports was refused for ${refusedWrites} of the writes, whose routes lack migrate.shadow_writes.`;
}

/** Why finding no difference would say nothing about a port. */
function whyNothingIsProved(
  findings: Findings,
  options: ReplayOptions,
  flags: CompareFlags,
): string | undefined {
  const { answered, fromPort, counts, portedAtLegacy, hasMigration } = findings;
  if (answered === 0) return undefined;
  const isOneService = options.legacy.href === options.port.href;
  if (!hasMigration && flags.askPorts)
    return 'No port was compared: no request reached a migration. Check the prefix in the URL, and whether a login turns the requests away.';
  if (!hasMigration && isOneService && counts.different === 0 && !flags.allowForwarded)
    return "The service was compared with itself. Give the legacy service's URL, and then the port's.";
  if (fromPort === 0 && !flags.allowForwarded) {
    const remedy = flags.askPorts
      ? 'Replay requests for a ported route'
      : 'Use --ask-ports for routes that are not live';
    return `No port was compared: the migration left its requests to the legacy side. ${remedy}, or use --allow-forwarded to check the forwarding itself.`;
  }
  // Two services may both be ports, such as two releases.
  if (fromPort > 0 && portedAtLegacy >= fromPort) {
    if (flags.askPorts) return 'Each port was compared with itself, since its route has no legacy side.';
    if (isOneService)
      return "Each port was compared with itself. Give the legacy service's own URL, or use --ask-ports.";
  }
  // A difference is a result, whatever else was left unproved.
  if (findings.neverSucceeded.length > 0 && counts.different === 0 && !flags.lenient)
    return `Two refusals prove nothing, and ${findings.neverSucceeded.length} of the routes never succeeded. Replay the login too (--writes), send a valid one (--header), or pass --lenient.`;
  return counts.partial === answered ? 'No body was compared.' : undefined;
}

function note(text: string): void {
  console.error('%s', visible(text));
}
