import type { Command } from 'commander';
import type { ScaffoldFlags } from './scaffold.js';
import { wholeNumber } from './whole-number.js';

export function addScaffoldCommand(program: Command): void {
  program
    .command('scaffold')
    .summary("write a TypeScript app that forwards a Python Bottle app's routes")
    .description(
      "Write the TypeScript starting point for porting a Python Bottle app: every route in its original order, each forwarded.\n\nThis runs the app's code: it has your Python import the app, with run() disabled, because reading the source finds only about half of real apps' routes. It overwrites nothing.",
    )
    .usage('[options] <app> [-- <arguments...>]')
    .argument('<app>', 'app.py, app.py:name or app.py:create_app(); or a module in place of the file')
    .argument('[arguments...]', "after --, the app's own command-line arguments")
    .option('-o, --out <folder>', 'where to write app.ts and server.ts', 'ported')
    .option('--python <command>', "the app's Python (default: that of the active virtualenv, or python3)")
    .option('--legacy <url>', 'where the Python service listens (default: as it calls run(), or port 8080)')
    .option('--main', "run the file as __main__, for an app that is built under if __name__ == '__main__'")
    .option('--timeout <ms>', 'how long the import may take', wholeNumber, 60_000)
    .action(async (target: string, args: string[], flags: ScaffoldFlags) => {
      const { scaffold } = require('./scaffold.js') as typeof import('./scaffold.js');
      await scaffold(target, { ...flags, args });
    });
}
