// Tells a port's mistake from a race and from noise, by asking again. As in Diffy, a second answer of the legacy side
// shows what may differ. Here each run of the port also stands between two of the legacy side, and counts only in the
// places where those two agree.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Answer } from './answer.js';
import { compareAgain } from './compare.js';
import { type Difference, MAX_DIFFERENCES } from './difference.js';
import { isOrderPlace } from './json-noise.js';
import { noiseBetween, withLegacyTwice } from './noise.js';
import type { ComparisonOptions } from './options.js';

/** Runs one side again. It gives nothing if that is not allowed now, or if no answer came. */
export type Repeat = () => Promise<Answer | undefined>;

/** How the port ran, and how to run it again. */
export interface PortRun {
  readonly repeat: Repeat;
  /** Whether it began before the legacy side had answered, so that it may have seen older data. */
  readonly ranFirst: boolean;
}

/** What a difference has turned out to be. */
export interface Finding {
  /**
   * `match`: all that differed is noise. `suspect`: the legacy side was steady, but the port agreed with it when it
   * ran again, and a race could explain that. `unconfirmed`: too few repeats came.
   */
  readonly kind: 'match' | 'race' | 'suspect' | 'confirmed' | 'unconfirmed';
  readonly differences: Difference[];
  /** Newly learnt places. */
  readonly noise: string[];
}

const MAX_REPEATS = 6;
/** So many changes in a row make noise. Where there have been races, it takes all the repeats. */
const NOISE_CHANGES = 4;
/** A short list often comes in the same order twice. A race reorders it once. */
const ORDER_CHANGES = 3;
/** Data that changes only often would make a run of changes sooner or later. */
const MAX_RACES_OF_NOISE = 20;
const ROUNDS_TO_CONFIRM = 3;
/** Runs of the port in a round. They cost the legacy side nothing, and tell a mistake from a random value. */
const RERUNS = 2;
const RERUNS_AFTER_RACES = 8;
/** An answer with so much noise may be picked at random, and then its other fields only seem steady. */
const CHANGES_OF_RANDOM_PICK = 3;
/** Milliseconds before a repeat, in which a clock moves on. */
const PAUSE = 3;
/** The pauses over which the legacy side is watched, when the port was wrong only once. */
const WATCH_PAUSES = [20, 60, 180];

/** Finds out why two answers differ that `compareAnswers` has seen. `repeat` asks the legacy side. */
export function investigate(
  legacy: Answer,
  port: Answer,
  options: ComparisonOptions,
  repeat: Repeat,
  portRun?: PortRun,
): Promise<Finding> {
  return new Investigation(legacy, port, options, repeat, portRun).run();
}

class Investigation {
  /** The legacy side's answers so far. */
  private readonly answers: Answer[];
  private readonly noise: string[] = [];
  private isCutShort = false;
  private hasChanged = false;

  constructor(
    private readonly legacy: Answer,
    private readonly port: Answer,
    private options: ComparisonOptions,
    private readonly repeat: Repeat,
    private readonly portRun: PortRun | undefined,
  ) {
    this.answers = [legacy];
  }

  async run(): Promise<Finding> {
    await this.learnNoise();
    const differences = await this.compare(this.legacy, this.port);
    if (differences.length === 0) return this.finding('match', []);
    if (this.answers.length === 1) return this.finding('unconfirmed', differences);
    return this.confirm(differences);
  }

  /** Asks for as long as some place may yet prove to be noise. */
  private async learnNoise(): Promise<void> {
    const { memory } = this.options;
    const changes = new Map<string, number>();
    // A list that the port has in another order may be shuffled, though the next answer has the same order again.
    for (const place of await this.newNoise(this.legacy, this.port))
      if (isOrderPlace(place)) changes.set(place, 0);
    const needed = (place: string) => {
      if (isOrderPlace(place)) return ORDER_CHANGES;
      const races = memory?.changesAt(place) ?? 0;
      if (races > MAX_RACES_OF_NOISE) return Infinity;
      return races > 0 ? MAX_REPEATS : NOISE_CHANGES;
    };
    const isOpen = ([place, count]: [string, number]) => {
      const isReachable = count + MAX_REPEATS + 1 - this.answers.length >= needed(place);
      return (
        count < needed(place) && isReachable && (isOrderPlace(place) || count === this.answers.length - 1)
      );
    };

    while (await this.askLegacy()) {
      for (const place of await this.newNoise(this.answers.at(-2)!, this.answers.at(-1)!))
        changes.set(place, (changes.get(place) ?? 0) + 1);
      if (![...changes].some(isOpen)) break;
    }
    for (const [place, count] of changes) {
      if (count >= needed(place)) this.noise.push(place);
      else if (count > 0 && !this.isCutShort) memory?.noteChange(place);
    }
    this.options = { ...this.options, noise: new Set([...(this.options.noise ?? []), ...this.noise]) };
  }

  private async confirm(differences: Difference[]): Promise<Finding> {
    // Each place in which the port has been wrong so far, and in how many rounds nothing had changed around it.
    const rounds = new Map(differences.map(({ where }) => [where, 0]));
    const wrongIn = (count: number) => differences.filter(({ where }) => (rounds.get(where) ?? -1) >= count);
    // If learning has used up the repeats, its answers are all there is to go by.
    const isSpent = this.answers.length > NOISE_CHANGES + 1;
    for (let index = 1; index < this.answers.length; index++) await this.score(rounds, index, [this.port]);
    if (rounds.size === 0) return this.finding('race', differences);

    const steady = wrongIn(this.answers.length - 1);
    // Those rounds were all about one run of the port.
    for (const [where, count] of rounds) rounds.set(where, Math.min(count, 1));
    for (let round = 1; wrongIn(ROUNDS_TO_CONFIRM).length === 0; round++) {
      const reruns = await this.rerunPort([...rounds.keys()]);
      if (reruns.length === 0 && this.portRun?.ranFirst) return this.finding('suspect', differences);
      const isBetween = await this.askLegacy();
      if (!isBetween && (!isSpent || round > ROUNDS_TO_CONFIRM)) break;
      await this.score(rounds, this.answers.length - 1, reruns.length > 0 ? reruns : [this.port]);
      if (rounds.size > 0) continue;
      return reruns.length > 0 ? this.judgeSingleRun(steady, differences) : this.finding('race', differences);
    }
    const confirmed = wrongIn(this.isCutShort ? ROUNDS_TO_CONFIRM - 1 : ROUNDS_TO_CONFIRM);
    if (confirmed.length > 0) return this.finding('confirmed', confirmed);
    return this.finding(this.hasChanged ? 'race' : 'unconfirmed', differences);
  }

  /** Ends early once the port is right in all these places. */
  private async rerunPort(places: readonly string[]): Promise<Answer[]> {
    const hasRaces = places.some((place) => this.options.memory?.changesAt(place));
    const runs: Answer[] = [];
    while (runs.length < (hasRaces ? RERUNS_AFTER_RACES : RERUNS)) {
      const run = await this.portRun?.repeat();
      if (!run) break;
      runs.push(run);
      const wrong = await this.compare(this.answers.at(-1)!, run);
      if (!wrong.some(({ where }) => places.includes(where))) break;
    }
    return runs;
  }

  /** Holds runs of the port against the legacy side's answer at this index, and the one before. */
  private async score(rounds: Map<string, number>, index: number, runs: readonly Answer[]): Promise<void> {
    const changes = await this.changesAt(index);
    const byRun = await Promise.all(runs.map((run) => this.compare(this.answers[index]!, run)));
    for (const [where, count] of rounds) {
      const isHere = (difference: Difference) => difference.where === where;
      if (changes.some(isHere) || !byRun.every((wrong) => wrong.some(isHere))) rounds.delete(where);
      else if (!mayHaveMoved(byRun[0]!.find(isHere)!, changes)) rounds.set(where, count + 1);
    }
  }

  /**
   * The port was right when it ran again. Either it is wrong at times, as with state that its requests share, or the
   * data changed and changed back. That takes data which is seen to change.
   */
  private async judgeSingleRun(steady: Difference[], all: Difference[]): Promise<Finding> {
    const { memory } = this.options;
    if (steady.length === 0) return this.finding('race', all);
    if (this.portRun?.ranFirst) return this.finding(this.hasChanged ? 'race' : 'suspect', all);
    for (const pause of WATCH_PAUSES)
      if (!this.hasChanged && (await this.askLegacy(pause))) await this.changesAt(this.answers.length - 1);
    if (this.hasChanged) return this.finding('race', all);

    // A noisy value has an odd shape now and then, and a shuffled list any order.
    const noisy = await compareAgain(this.legacy, this.answers.at(-1)!, {
      ...this.options,
      noise: new Set(),
    });
    const isReordered = (await this.newNoise(this.legacy, this.port)).some(isOrderPlace);
    const unexplained = steady.filter(
      ({ where }) => !memory?.changesAt(where) && !noisy.differences.some((change) => change.where === where),
    );
    const isRandom = isReordered || noisy.differences.length >= CHANGES_OF_RANDOM_PICK;
    if (unexplained.length === 0 || isRandom) return this.finding('suspect', all);
    return this.finding('confirmed', unexplained);
  }

  private async askLegacy(pause = PAUSE): Promise<boolean> {
    if (this.isCutShort || this.answers.length > MAX_REPEATS) return false;
    await sleep(pause);
    const answer = await this.repeat();
    if (answer) this.answers.push(answer);
    else this.isCutShort = true;
    return !this.isCutShort;
  }

  /** How the legacy side's answer at this index differs from the one before. */
  private async changesAt(index: number): Promise<Difference[]> {
    const changes = await this.compare(this.answers[index - 1]!, this.answers[index]!, true);
    for (const { where } of changes) this.options.memory?.noteChange(where);
    this.hasChanged ||= changes.length > 0;
    return changes;
  }

  private async compare(legacy: Answer, other: Answer, isLegacyToo = false): Promise<Difference[]> {
    const options = isLegacyToo ? withLegacyTwice(this.options) : this.options;
    return (await compareAgain(legacy, other, options)).differences;
  }

  private async newNoise(one: Answer, other: Answer): Promise<string[]> {
    return (await noiseBetween(one, other, this.options)).filter((place) => !this.options.noise?.has(place));
  }

  private finding(kind: Finding['kind'], differences: Difference[]): Finding {
    return { kind, differences, noise: this.noise };
  }
}

/** Whether the legacy side's changes may have moved other data into this place, so that it only seems steady. */
function mayHaveMoved({ kind, where }: Difference, changes: readonly Difference[]): boolean {
  if (changes.some((change) => change.kind === 'status')) return true;
  if (kind === 'status' || kind === 'header') return false;
  const inBody = changes.filter((change) => change.kind !== 'header');
  // The search for changes has ended early.
  if (inBody.length >= MAX_DIFFERENCES) return true;
  const list = /^.*?\[(?=[\d*])/.exec(where)?.[0];
  return inBody.some(
    (change) => change.kind !== 'json' || (list !== undefined && change.where.startsWith(list)),
  );
}
