import type { Command } from 'commander';
import type { CompareFlags } from './compare-flags.js';
import { addScaffoldCommand } from './scaffold-command.js';
import { wholeNumber } from './whole-number.js';

export function addMigrateCommands(program: Command): void {
  addScaffoldCommand(program);

  program
    .command('compare')
    .summary('replay recorded requests against two services, and compare their answers')
    .description(
      'Replay a HAR file, an access log, a JSON Lines log, a CSV file or a list of URLs against two services, and compare their answers.\n\nExits with 0 if all are the same, 1 if some differ, and 2 if a line could not be read, a request got no answer or no port was compared.',
    )
    .argument('<file>', 'the recorded requests, or - for standard input')
    .argument('<legacy>', 'the base URL of the legacy service')
    .argument('<port>', 'the base URL of the ported service')
    .option('--writes', 'also replay POST, PUT, PATCH and DELETE, on both sides')
    .option('--ask-ports', 'have a migration answer with its ports in any mode; needs BOTTLE_COMPARE_SECRET')
    .option('--allow-forwarded', 'do not fail if a migration forwards every request')
    .option('-i, --ignore <path>', 'a JSON path that may differ, such as items[*].id (repeatable)', collect)
    .option('--ignore-text <regexp>', 'text that may differ, such as a CSRF token (repeatable)', collect)
    .option('--ignore-header <name>', 'a header that may differ (repeatable)', collect)
    .option('--compare-header <name>', 'a header to compare with its whole value (repeatable)', collect)
    .option('--learn-noise', 'send a read that differs to the legacy side again, and leave out what changes')
    .option(
      '--redact <name>',
      'a header, parameter or JSON key whose value is not printed (repeatable)',
      collect,
    )
    .option('-H, --header <header>', "a header to send, such as 'Cookie: a=1' (repeatable)", collect)
    .option('--host <host>', 'the recorded host whose requests to replay (default: the most frequent)')
    .option('--strip <prefix>', 'a path to take off the recorded ones, such as /api')
    .option('--lenient', 'report unreadable lines without failing')
    .option('--json', 'print the results as JSON')
    .option('-c, --concurrency <count>', 'reads under way at once', wholeNumber, 4)
    .option('--timeout <ms>', 'how long one answer may take', wholeNumber, 30_000)
    .option('--max-body <bytes>', 'the largest body to compare', wholeNumber, 16 * 1024 * 1024)
    // Exit code 1 stands for differences, so a mistake in the command must not give it.
    .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
    .action(async (file: string, legacy: string, port: string, flags: CompareFlags) => {
      const { compare } = require('./compare.js') as typeof import('./compare.js');
      process.exitCode = await compare(file, legacy, port, flags);
    });
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
