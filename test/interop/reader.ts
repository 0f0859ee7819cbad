// Follows a guide as its reader would, block by block:
//   a block with `title=<path>`  is written to that file; in the language `diff`, it is an edit of that file
//   `sh`                         is run line by line. One whose comment has "running" stays in the background, and
//                                if that begins with "stop", it replaces the Node program that was started before
//   `console`                    has commands after `$ `, each followed by what it prints, where `…` is any text
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { writeFiles } from '../support/files.js';

const PATIENCE = 45_000;

export class Reader {
  running = new Map();

  /** `adapt` fits a command to this machine. */
  constructor(folder, env, adapt) {
    Object.assign(this, { folder, env, adapt });
    onTestFinished(() => this.stop(/./));
  }

  async follow(markdown) {
    for (const [, language, title, text] of markdown.matchAll(/^```(\w*)(?: title=(\S+))?\n(.*?)^```$/gms)) {
      if (title && language === 'diff') this.edit(title, text);
      else if (title) writeFiles(this.folder, { [title]: text });
      else if (language === 'sh') await this.runLines(text);
      else if (language === 'console') await this.converse(text);
      else expect.unreachable(`A guide's block must be a file or commands:\n${text}`);
    }
  }

  edit(name, diff) {
    let text = readFileSync(join(this.folder, name), 'utf8');
    for (const hunk of diff.split(/^ ?…\n/m)) {
      const lines = hunk.split('\n').slice(0, -1);
      const without = (sign) =>
        lines.flatMap((line) => (line[0] === sign ? [] : `${line.slice(1)}\n`)).join('');
      const parts = text.split(without('+'));
      expect(parts, `${name} must have these lines once:\n${without('+')}`).toHaveLength(2);
      text = parts.join(without('-'));
    }
    writeFiles(this.folder, { [name]: text });
  }

  async runLines(text) {
    for (const line of text.trim().split('\n')) {
      const [, command, comment] = /^(.*?) +# (.*running.*)/.exec(line) ?? [];
      if (!command) await this.run(line);
      else {
        if (comment.startsWith('stop')) await this.stop(/\b(?:npx|node) /);
        this.running.set(command, this.start(command));
      }
    }
  }

  async run(command) {
    const program = this.start(command);
    expect(await program.exited, `${command}\n${program.output}`).toBe(0);
  }

  /** A server takes a moment to start or to notice a change, so a command is repeated until it prints what it should. */
  async converse(text) {
    for (const exchange of text.split(/^\$ /m).slice(1)) {
      const [command, ...expected] = exchange.trimEnd().split('\n');
      const pattern = new RegExp(`^${expected.join('\n').split('…').map(escape).join('.*')}$`, 's');
      const deadline = Date.now() + PATIENCE;
      for (;;) {
        const program = this.start(command);
        const code = await program.exited;
        if (code === 0 && pattern.test(program.output.trimEnd())) break;
        const logs = [...this.running.values()].map(({ output }) => output).join('\n');
        expect(Date.now(), `${command}\n${program.output}\n${logs}`).toBeLessThan(deadline);
        await setTimeout(300);
      }
    }
  }

  async stop(commands) {
    for (const [command, program] of this.running) {
      if (!commands.test(command) || program.hasEnded) continue;
      // The whole group, since npx and tsx start the server as a grandchild.
      process.kill(-program.pid, 'SIGKILL');
      await program.exited;
    }
  }

  start(command) {
    const options = { cwd: this.folder, env: this.env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] };
    const child = spawn('sh', ['-c', this.adapt(command)], options);
    const program = { pid: child.pid, output: '', hasEnded: false };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (program.output += data));
    program.exited = once(child, 'close').then(([code]) => {
      program.hasEnded = true;
      return code;
    });
    return program;
  }
}

function escape(text) {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
