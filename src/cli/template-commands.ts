import type { Command } from 'commander';

export function addTemplateCommands(_program: Command): void {}
