// Polling, unlike `fs.watch`, works on every file system and with editors that save by renaming.
import { readdirSync, type Stats, statSync } from 'node:fs';
import { join } from 'node:path';

const SOURCE = /\.(?:[cm]?[jt]sx?|ini|conf|cfg)$|^package\.json$/;
/** In case the working directory is a home folder. */
const MAX_ENTRIES = 5000;

/** The files whose change restarts the program. */
export class FileWatch {
  #stamps = new Map<string, string>();
  /** Files that are watched only until the next restart. */
  readonly #passing = new Set<string>();
  /** Files that were newer than the run that first loaded them. One from the future must not count twice. */
  readonly #excused = new Set<string>();
  #startedAt = 0;

  /** Takes the files as they are now. */
  restart(files: readonly string[]): void {
    const kept = [...this.#stamps.keys()].filter((file) => !this.#passing.has(file));
    this.#startedAt = Date.now();
    this.#stamps = new Map([...files, ...kept].map((file) => [file, stampOf(statOf(file))]));
    this.#passing.clear();
  }

  /** A file that was written since the restart counts as changed: the program may have read it before. */
  add(file: string, isPassing = false): void {
    if (this.#stamps.has(file)) return;
    const stats = statOf(file);
    const isNewer = stats !== undefined && stats.ctimeMs > this.#startedAt && !this.#excused.has(file);
    if (isNewer) this.#excused.add(file);
    if (isPassing) this.#passing.add(file);
    this.#stamps.set(file, isNewer ? 'newer' : stampOf(stats));
  }

  /** A file that has changed since the restart, if there is one. */
  findChange(): string | undefined {
    return [...this.#stamps].find(([file, stamp]) => stampOf(statOf(file)) !== stamp)?.[0];
  }
}

/** Source and config files, the nearest first. */
export function sourcesUnder(root: string): string[] {
  const files: string[] = [];
  const folders = [root];
  let seen = 0;
  for (const folder of folders) {
    for (const entry of entriesIn(folder)) {
      if (++seen > MAX_ENTRIES) return files;
      if (entry.name.startsWith('.') || entry.name === 'node_modules') continue;
      if (entry.isDirectory()) folders.push(join(folder, entry.name));
      else if (SOURCE.test(entry.name)) files.push(join(folder, entry.name));
    }
  }
  return files;
}

function entriesIn(folder: string) {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

function statOf(file: string): Stats | undefined {
  try {
    return statSync(file);
  } catch {
    return undefined;
  }
}

function stampOf(stats: Stats | undefined): string {
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs}` : 'missing';
}
