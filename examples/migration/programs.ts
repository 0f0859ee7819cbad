// Starts the programs that walk.ts talks to.
import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

const children: ChildProcess[] = [];

export interface Program {
  /** The first address that it printed. */
  origin: string;
  /** Waits for the next line of output that matches, and gives it. */
  says: (pattern: RegExp) => Promise<string>;
}

export async function start(
  command: string,
  args: string[],
  env: Record<string, string> = {},
): Promise<Program> {
  const child = spawn(command, args, { env: { ...process.env, PORT: '0', ...env } });
  children.push(child);
  let errors = '';
  child.stderr.on('data', (data: Buffer) => (errors += data.toString()));
  const ended = new Promise((resolve) => child.on('close', resolve).on('error', resolve));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();

  const says = async (pattern: RegExp) => {
    for (let line = await lines.next(); !line.done; line = await lines.next()) {
      if (pattern.test(line.value)) return line.value;
    }
    throw new Error(`${command} has ended (${String(await ended)}).\n${errors}`);
  };
  const address = /http:\/\/127\.0\.0\.1:\d+/;
  return { origin: address.exec(await says(address))![0], says };
}

export function stopAll(): void {
  for (const child of children) child.kill();
}
