import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ServeFlags } from './serve.js';
import type { TargetFlags } from './target.js';

export function addAppCommands(program: Command): void {
  withTarget(program.command('serve').description('serve an app on node:http'))
    .option('-b, --bind <address>', 'host, host:port, port or unix:path (default: 127.0.0.1:8080)')
    .option('--port <port>', 'the port; 0 picks a free one')
    .option('--debug', 'show stacks on error pages, and bypass caches')
    .option('--reload', 'restart when a module or a --conf file changes')
    .option('-q, --quiet', 'print neither the address nor the requests')
    .option('--shutdown-timeout <seconds>', 'how long requests may take to finish on shutdown', toSeconds, 10)
    .action(async (target: string, flags: ServeFlags) => (await import('./serve.js')).serve(target, flags));

  withTarget(program.command('routes').description("list an app's routes, mounted ones too"))
    .option('--json', 'print JSON')
    .action(async (target: string, flags: TargetFlags & { json?: boolean }) =>
      (await import('./routes.js')).printRoutes(target, flags),
    );
}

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
