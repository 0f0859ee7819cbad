import type { Replayed, Result } from './replay.js';

/** What a replay has found so far. */
export class Tally {
  readonly counts = { same: 0, different: 0, partial: 0, failed: 0 };
  /** All but those that are the same. */
  readonly results: Result[] = [];
  /** Those that a migration at the port's URL has left to the legacy side. */
  readonly forwarded: Result[] = [];
  readonly noise = new Set<string>();
  total = 0;
  portedAtLegacy = 0;
  refusedWrites = 0;

  private markedAsPort = 0;

  add({ result, isLegacyPorted, isWriteRefused, noise = [] }: Replayed): void {
    this.total++;
    this.counts[result.outcome]++;
    if (result.outcome !== 'same') this.results.push(result);
    if (result.answeredBy === 'legacy') this.forwarded.push(result);
    if (result.answeredBy === 'port') this.markedAsPort++;
    if (isLegacyPorted) this.portedAtLegacy++;
    if (isWriteRefused) this.refusedWrites++;
    for (const place of noise) this.noise.add(place);
  }

  get answered(): number {
    return this.total - this.counts.failed;
  }

  /** Whether a migration has answered at the port's URL. */
  get hasMigration(): boolean {
    return this.markedAsPort + this.forwarded.length > 0;
  }

  /** Without a migration, the service itself is the port. Beside one, the host or a hook may answer too. */
  get fromPort(): number {
    return this.hasMigration ? this.markedAsPort : this.answered;
  }
}
