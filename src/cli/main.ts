#!/usr/bin/env node
import { Command } from 'commander';
import { BottleError } from '../util/errors.js';
import { addAppCommands } from './app-commands.js';
import { addMigrateCommands } from './migrate-commands.js';
import { addTemplateCommands } from './template-commands.js';

const { version, description } = require('../../../package.json') as { version: string; description: string };

const program = new Command('bottle-middleware')
  .description(description)
  .version(version)
  .showHelpAfterError();
addAppCommands(program);
addMigrateCommands(program);
addTemplateCommands(program);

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
