#!/usr/bin/env node
// Each command's arguments and help. Its code is loaded only when it runs.
import { Command, InvalidArgumentError, Option } from 'commander';
import { BaseTemplate } from '../templates/base-template.js';
import { BottleError } from '../util/errors.js';
import type { CompareFlags } from './compare-flags.js';
import type { ScaffoldFlags } from './scaffold.js';
import type { ServeFlags } from './serve.js';
import type { TargetFlags } from './target.js';
import type { RehearseFlags } from './rehearse.js';
import type { TemplateFlags } from './templates.js';

const { version, description } = require('../../../package.json') as { version: string; description: string };

const program = new Command('bottle-middleware')
  .description(description)
  .version(version)
  .showHelpAfterError();

withTarget(program.command('serve').description('serve an app on node:http'))
  .option('-b, --bind <address>', 'host, host:port, port or unix:path (default: 127.0.0.1:8080)')
  .option('--port <port>', 'the port; 0 picks a free one')
  .option('--debug', 'show stacks on error pages, and bypass caches')
  .option('--reload', 'restart when a module or a --conf file changes')
  .option('-q, --quiet', 'print neither the address nor the requests')
  .option('--shutdown-timeout <seconds>', 'how long requests may take to finish on shutdown', toSeconds, 10)
  .action(async (target: string, flags: ServeFlags) => (await import('./serve.js')).serve(target, flags));

withTarget(
  program.command('routes').description('list the routes of a Bottle, Express or Koa app, mounted ones too'),
)
  .option('--json', 'print JSON')
  .action(async (target: string, flags: TargetFlags & { json?: boolean }) =>
    (await import('./routes.js')).printRoutes(target, flags),
  );

program
  .command('scaffold')
  .summary('write a TypeScript app that forwards the routes of a Python Bottle, Express or Koa app')
  .description(
    "Write the TypeScript starting point for porting a Python Bottle, Express or Koa app: every route in its original order, each forwarded.\n\nThis runs the app's code: it has your Python import the app, with run() disabled, or loads an Express or Koa app with listen() disabled, because reading the source finds only about half of real apps' routes. It overwrites nothing.",
  )
  .usage('[options] <app> [-- <arguments...>]')
  .argument('<app>', 'app.py or app.js; add :name or :factory() to choose the app')
  .argument('[arguments...]', "after --, the app's own command-line arguments")
  .option('-o, --out <folder>', 'where to write app.ts and server.ts', 'ported')
  .option('--python <command>', "the app's Python (default: that of the active virtualenv, or python3)")
  .option('--legacy <url>', 'where the Python service listens (default: as it calls run(), or port 8080)')
  .option('--main', 'run the file as the main module, for an app that is built only then')
  .option('--timeout <ms>', 'how long the import may take', wholeNumber, 60_000)
  .action(async (target: string, args: string[], flags: ScaffoldFlags) => {
    const { scaffold } = require('./scaffold.js') as typeof import('./scaffold.js');
    await scaffold(target, { ...flags, args });
  });

program
  .command('compare')
  .summary('replay recorded requests against two services, and compare their answers')
  .description(
    "Replay a migration's recording, a HAR file, an access log, a JSON Lines log, a CSV file or a list of URLs against two services, and compare their answers.\n\nExits with 0 if all are the same, 1 if some differ, and 2 if a line could not be read, a request got no answer, a route never succeeded or no port was compared.",
  )
  .argument('<file>', 'the recorded requests, or - for standard input')
  .argument('<legacy>', 'the base URL of the legacy service')
  .argument('<port>', 'the base URL of the ported service')
  .option('--writes', 'also replay writes, on both sides, with a cookie jar for each client')
  .option('--ask-ports', 'have a migration answer with its ports in any mode; needs BOTTLE_COMPARE_SECRET')
  .option('--allow-forwarded', 'do not fail if a migration forwards every request')
  .option('-i, --ignore <path>', 'a JSON path that may differ, such as items[*].id (repeatable)', collect)
  .option('--unordered <path>', 'the JSON path of a list whose order may differ (repeatable)', collect)
  .option('--tolerance <number>', 'how far apart two numbers in JSON may be')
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
  .option(
    '--host <host>',
    "the recorded host whose requests to replay (default: the page's, or the most frequent)",
  )
  .option('--strip <prefix>', 'a path to take off the recorded ones, such as /api')
  .option('--lenient', 'report unreadable lines and routes that never succeeded without failing')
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

program
  .command('rehearse')
  .summary('replay recorded requests on two copies of the data, and compare what they do')
  .description(
    'Run the options of rehearse() that a module exports.\n\nExits with 0 if the port did what the legacy side did, 1 if something differs, and 2 if the rehearsal could not run or proves nothing.',
  )
  .argument('<file>', 'a module whose default export is the options')
  .option('--save <file>', "write the result, for a Migration's option rehearsal")
  .option('--release <name>', "the version of the port's code")
  .option('--json', 'print the result as JSON')
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .action(async (file: string, flags: RehearseFlags) => {
    const code = await (await import('./rehearse.js')).rehearseFile(file, flags);
    // The module may have left a database's pool open.
    process.stdout.write('', () => process.stderr.write('', () => process.exit(code)));
  });

program
  .command('templates')
  .description('list the templates that would not compile, and the modules that need registering')
  .argument('<dir>', 'the folder to check, with its sub-folders')
  .option('--ext <list>', 'the extensions of templates', BaseTemplate.extensions.join())
  .option('--encoding <name>', 'the encoding of files without a byte-order mark', 'utf-8')
  .option('--syntax <tokens>', 'the five delimiters, if not "<% %> % {{ }}"')
  .action(async (folder: string, flags: TemplateFlags) =>
    (await import('./templates.js')).printCheck(folder, flags),
  );

program.parseAsync().catch((error: unknown) => {
  if (error instanceof SyntaxError) {
    // Node names the file and line of an ES module's syntax error only if nobody catches it.
    process.once('exit', () => (process.exitCode = 2));
    throw error;
  }
  // Our own errors say all there is to say. Anything else came from the user's code, and its stack helps.
  console.error('%s', 'error:', error instanceof BottleError ? error.message : error);
  process.exit(2);
});

function withTarget(command: Command): Command {
  return command
    .argument('<target>', 'a module, module:name or module:createApp()')
    .option('-c, --conf <file>', 'load an INI, JSON or JavaScript config file (repeatable)', collect)
    .addOption(new Option('--dialect <name>', 'of the INI files').choices(['configparser', 'ini']))
    .option('--env <prefix>', 'load the environment variables with this prefix')
    .option('-C, --param <key=value>', 'set a config key (repeatable)', collect)
    .option('-p, --plugin <target>', 'install a plugin (repeatable)', collect);
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function toSeconds(text: string): number {
  if (!/^\d*\.?\d+$/.test(text)) throw new InvalidArgumentError('Expected a number of seconds.');
  return Number(text);
}

function wholeNumber(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number from 1 to 999999999.');
}
