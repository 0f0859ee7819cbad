// npm run fuzz -- [target…] [--seed 1] [--runs 20000]
// Any input must give a result or a clear error, quickly. A find is printed, ready to become a test.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { targets } from './fuzz-targets.mjs';

const SLOW_MS = 1000;
const HANG_MS = 10_000;
const MAX_MS_PER_TARGET = 120_000;
const MAX_LENGTH = 16_384;

/** The same input for the same seed and run, so that the watchdog can name one that hangs. */
function inputFor({ samples, tokens }, seed, run) {
  let state = Math.imul(seed, 0x9e3779b1) ^ Math.imul(run + 1, 0x85ebca6b);
  const below = (limit) => {
    state = (state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(state ^ (state >>> 15), state | 1);
    return ((mixed ^ (mixed >>> 14)) >>> 0) % limit;
  };
  const pick = (list) => list[below(list.length)];
  const slice = (text) => text.slice(below(text.length + 1)).slice(0, 1 + below(24));
  let text = pick(samples);
  const insertions = [
    () => pick(tokens),
    () => pick(tokens),
    () => '',
    () => slice(pick(samples)),
    () => String.fromCharCode(below(pick([128, 256, 65_536]))),
  ];
  for (let edits = 1 + below(5); edits > 0; edits--) {
    const at = below(text.length + 1);
    const inserted = pick(insertions)().repeat(below(100) === 0 ? 1 + below(5000) : 1);
    text = text.slice(0, at) + inserted + text.slice(at + pick([0, 0, 1, 2, 8]));
  }
  return text.slice(0, MAX_LENGTH);
}

const show = (input) =>
  JSON.stringify(
    input
      .replace(/(.{1,24}?)\1{20,}/gs, (run, unit) => `«${unit}»×${run.length / unit.length}`)
      .slice(0, 600),
  );

async function fuzz({ name, seed, runs, progressFile }) {
  const progress = openSync(progressFile, 'r+');
  const target = await targets[name]();
  const deadline = Date.now() + MAX_MS_PER_TARGET;
  const tally = { inputs: 0, refused: 0, finds: 0, slowestMs: 0 };
  const find = (what, input) => ++tally.finds <= 10 && console.log(`${name}: ${what}\n  ${show(input)}`);
  for (; tally.inputs < runs && Date.now() < deadline; tally.inputs++) {
    writeSync(progress, String(tally.inputs), 0);
    const input = inputFor(target, seed, tally.inputs);
    const start = performance.now();
    try {
      target.run(input);
    } catch (error) {
      if (target.isClear(error)) tally.refused++;
      else find(String(error).slice(0, 200), input);
    }
    const elapsed = Math.ceil(performance.now() - start);
    tally.slowestMs = Math.max(tally.slowestMs, elapsed);
    if (elapsed > SLOW_MS) find(`took ${elapsed} ms`, input);
  }
  console.log(`${name}: ${JSON.stringify(tally)}`);
  process.exitCode = Number(tally.finds > 0);
}

/** In a process of its own, since a thread cannot be stopped while V8 compiles a pattern. */
async function supervise(name, seed, runs) {
  const folder = mkdtempSync(join(tmpdir(), 'bottle-fuzz-'));
  const progressFile = join(folder, 'progress');
  writeFileSync(progressFile, '0');
  const child = fork(import.meta.filename, [JSON.stringify({ name, seed, runs, progressFile })], {
    env: { ...process.env, TMPDIR: folder },
  });
  let seen = -1;
  const watchdog = setInterval(async () => {
    const run = Number(readFileSync(progressFile, 'utf8'));
    if (run !== seen) return void (seen = run);
    child.kill('SIGKILL');
    console.log(`${name}: hangs\n  ${show(inputFor(await targets[name](), seed, run))}`);
  }, HANG_MS);
  const [code] = await once(child, 'exit');
  clearInterval(watchdog);
  rmSync(folder, { recursive: true });
  return code;
}

if (!process.send) {
  const options = { seed: { type: 'string', default: '1' }, runs: { type: 'string', default: '20000' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  for (const name of positionals.length > 0 ? positionals : Object.keys(targets)) {
    if (!Object.hasOwn(targets, name))
      throw new Error(`There is no target "${name}", only ${Object.keys(targets).join(', ')}.`);
    if ((await supervise(name, Number(values.seed), Number(values.runs))) !== 0) process.exitCode = 1;
  }
} else await fuzz(JSON.parse(process.argv[2]));
