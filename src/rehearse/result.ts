// What a rehearsal has found, and the result that is made of it.
import { splitTarget } from '../http/target.js';
import { clip, visible } from '../migrate/compare/difference.js';
import type { RehearsalDifference, RehearsalResult, RehearsedRoute } from '../migrate/rollout/rehearsal.js';
import { getOrCreate } from '../util/objects.js';
import type { Mismatch } from './effects.js';
import type { Selection } from './recordings/read.js';
import { isRead } from './recordings/recording.js';
import { isCatchAll, samplePathOf, type Step } from './routes.js';
import { hasSucceeded, type StepOutcome, type Shared } from './run.js';

interface Finding {
  readonly step: Step;
  readonly variant?: string;
  readonly mismatches: readonly Mismatch[];
}

/** A route's recorded requests, each with what first came of it. */
type Replayed = readonly (readonly [Step, StepOutcome])[];

/** The requests that are listed for one place of one route, and a route's sample paths. */
const [MAX_ALIKE, MAX_PATHS] = [5, 20];
/** A browser asks for these by itself. */
const ASSET = /^(?:GET|HEAD) (?:\/\.well-known\/|.*\.(?:ico|png|svg|map|txt|xml|webmanifest)$)/;

/** Gathers the outcomes of all replays. */
export class Findings {
  steps: readonly Step[] = [];
  /** Requests that differed when the sides had already parted. */
  readonly doubted = new Map<Step, StepOutcome>();
  /** Routes with variants that could not be reached. */
  readonly untried = new Set<string>();

  private readonly first = new Map<Step, StepOutcome>();
  private readonly latest = new Map<Step, StepOutcome>();
  private readonly recorded = new Map<Step, Finding>();
  private readonly invented: Finding[] = [];
  private readonly variantStatuses = new Map<string, (number | undefined)[]>();
  private readonly places = new Map<string, Set<string>>();
  private readonly restarts = new Map<string, number>();

  /** Gives what came of the request when it was first judged. */
  noteOutcome(step: Step, outcome: StepOutcome): StepOutcome {
    this.latest.set(step, outcome);
    return getOrCreate(this.first, step, () => outcome);
  }

  add(step: Step, mismatches: readonly Mismatch[]): void {
    if (mismatches.length === 0 || this.recorded.has(step)) return;
    this.recorded.set(step, { step, mismatches });
    for (const { where } of mismatches) getOrCreate(this.places, step.route, () => new Set()).add(where);
  }

  addVariant(step: Step, variant: string, { status, mismatches }: StepOutcome): void {
    getOrCreate(this.variantStatuses, step.route, () => []).push(status.legacy);
    if (mismatches.length > 0) this.invented.push({ step, variant, mismatches });
  }

  /** How many of the route's variants differ. */
  countDiffering(route: string): number {
    return this.invented.filter(({ step }) => step.route === route).length;
  }

  /** Gives how often the route has parted the sides. */
  countRestart(route: string): number {
    this.restarts.set(route, (this.restarts.get(route) ?? 0) + 1);
    return this.restarts.get(route)!;
  }

  hasFailed(route: string): boolean {
    return this.places.has(route);
  }

  /** Whether the route is known to differ in all these places. */
  isKnown(route: string, mismatches: readonly Mismatch[]): boolean {
    return mismatches.every(({ where }) => this.places.get(route)?.has(where));
  }

  /** The mismatches of the recorded requests before this one. */
  before({ index }: Step): Mismatch[] {
    return [...this.recorded.values()].flatMap(({ step, mismatches }) =>
      step.index < index ? mismatches : [],
    );
  }

  result(recording: Selection, { settings, secrets, notes }: Shared): RehearsalResult {
    const hide = (text: string) => visible(secrets.hide(text));
    const findings = [
      ...[...this.recorded.values()].sort((a, b) => a.step.index - b.step.index),
      ...this.invented,
    ];
    const differences = listDifferences(findings, hide, notes);
    const byRoute = new Map<string, [Step, StepOutcome][]>();
    for (const step of this.steps) {
      const outcome = this.first.get(step);
      const replayed = getOrCreate(byRoute, step.route, () => []);
      if (outcome) replayed.push([step, outcome]);
    }
    for (const [route, replayed] of byRoute) {
      const isMissing = ([{ isGuessed }, { status, mismatches }]: Replayed[number]) =>
        isGuessed && status.legacy === 404 && mismatches.length === 0;
      if (replayed.every(isMissing) && isNoRoute(route, [...byRoute.keys()])) byRoute.delete(route);
    }
    const routes = Array.from(byRoute, ([route, replayed]): RehearsedRoute => {
      const own = findings.filter(({ step }) => step.route === route);
      const failure = differences.find((difference) => difference.route === route)?.message;
      const doubt = failure ? undefined : this.doubtAbout(route, replayed);
      const variants = this.variantStatuses.get(route) ?? [];
      const good = replayed.filter(
        ([step, outcome]) => hasSucceeded(step.request, outcome) || this.recorded.has(step),
      );
      const paths = new Set<string>();
      for (const [{ request }] of good.length > 0 ? good : replayed) {
        paths.add(samplePathOf(request, (text) => secrets.hide(text)));
        if (paths.size === MAX_PATHS) break;
      }
      const compared = `${count(replayed.length, 'recorded request')} and ${count(variants.length, 'variant')}`;
      return {
        route,
        verdict: failure ? 'failed' : doubt ? 'unproven' : 'passed',
        reason: failure
          ? `${own.length} of ${compared} differed. ${failure}.`
          : (doubt ?? `${compared} agreed.`),
        requests: replayed.length,
        variants: variants.length,
        statuses: tally(replayed.map(([, { status }]) => status.legacy)),
        variantStatuses: tally(variants),
        paths: [...paths],
      };
    });
    const reached = new Set(this.steps.map(({ request }) => request.route));
    const problems = [
      ...recording.problems.map((problem) => hide(`Cannot replay ${problem}`)),
      ...this.problems(byRoute),
    ];
    return {
      version: 1,
      release: settings.release ?? null,
      time: new Date().toISOString(),
      ok: differences.length === 0 && problems.length === 0,
      routes,
      unreached: (recording.routes ?? []).filter((route) => !reached.has(route) && !isCatchAll(route)),
      differences,
      problems,
      notes: [...notes].map(hide),
    };
  }

  /** Why a route that shows no difference has not passed. */
  private doubtAbout(route: string, replayed: Replayed): string | undefined {
    const good = replayed.filter(([step, outcome]) => hasSucceeded(step.request, outcome));
    if (replayed.some(([, { isForwarded }]) => isForwarded))
      return 'A migration let one side answer for the other. Start the port with this route live, and the legacy side without it.';
    if (replayed.some(([, { status }]) => !status.legacy)) return 'The legacy side gave no answer.';
    if (replayed.length > 0 && good.length === 0) return neverSucceeded(replayed);
    const isStillGood = ([step]: Replayed[number]) => hasSucceeded(step.request, this.latest.get(step)!);
    if (
      this.untried.has(route) ||
      !good.some(isStillGood) ||
      replayed.some(([step]) => this.doubted.has(step))
    )
      return `It depends on a request that differed. Mend ${[...this.restarts.keys()].slice(0, 3).join(', ') || 'that'}, and rehearse again.`;
    const showsWork = ([{ request }, { hasEffects, givesCredentials }]: Replayed[number]) =>
      isRead(request) || hasEffects.legacy || givesCredentials;
    if (!good.some(showsWork) || (this.sawNothing() && !good.every(([{ request }]) => isRead(request))))
      return 'No reader or stub saw it do anything. Add a reader for what it changes, or set migrate.safe if it changes nothing.';
    return undefined;
  }

  private sawNothing(): boolean {
    const all = [...this.first];
    return (
      all.some(([{ request }]) => !isRead(request)) &&
      !all.some(([, { hasEffects }]) => hasEffects.legacy || hasEffects.port)
    );
  }

  private *problems(byRoute: ReadonlyMap<string, Replayed>): Generator<string> {
    for (const [route, replayed] of byRoute) {
      const silent = replayed.find(
        ([step, { status }]) => !status.legacy || (!status.port && this.recorded.has(step)),
      );
      if (silent)
        yield `${route} (${silent[0].request.place}) got no answer from ${silent[1].status.legacy ? 'the port' : 'the legacy side'}.`;
      else if (
        replayed.length > 0 &&
        !replayed.some(([step, outcome]) => hasSucceeded(step.request, outcome))
      )
        yield `${route}: ${neverSucceeded(replayed)}`;
    }
    if (this.sawNothing())
      yield 'Writes were replayed, but no reader or stub saw anything. Let start give readers of the data that the sides change.';
    if ([...this.first.values()].every(({ isForwarded }) => isForwarded))
      yield 'No port was compared: a migration let one side answer for the other. Start the port with its routes live.';
  }
}

/** Whether a path that was never found is an asset, or a wrong name where another route has a wildcard. */
function isNoRoute(route: string, all: readonly string[]): boolean {
  const own = route.split('/');
  const covers = (other: string[]) =>
    other.length === own.length &&
    other.every((segment, index) => segment === own[index] || segment === '<id>');
  return all.some((other) => other !== route && (ASSET.test(route) || covers(other.split('/'))));
}

function neverSucceeded(replayed: Replayed): string {
  const statuses = Object.keys(tally(replayed.map(([, { status }]) => status.legacy))).join(', ');
  return `It never succeeded on the legacy side, which answered ${statuses}. Record a request that works on this data, with its client's login.`;
}

function listDifferences(
  findings: readonly Finding[],
  hide: (text: string) => string,
  notes: Set<string>,
): RehearsalDifference[] {
  const counts = new Map<string, number>();
  const differences = findings.flatMap(({ step: { route, request }, variant, mismatches }) => {
    const { method, target, place } = request;
    const heading = `${method} ${clip(hide(splitTarget(target)[0]))} (${place}${variant ? `, ${hide(variant)}` : ''})`;
    return mismatches.flatMap(({ kind, where, text }) => {
      const key = `${route} at ${hide(where)}`;
      counts.set(key, (counts.get(key) ?? 0) + 1);
      const difference = {
        route,
        place,
        ...(variant && { variant: hide(variant) }),
        kind,
        where: hide(where),
      };
      return counts.get(key)! > MAX_ALIKE ? [] : [{ ...difference, message: `${heading}: ${hide(text)}` }];
    });
  });
  for (const [key, total] of counts)
    if (total > MAX_ALIKE) notes.add(`${total - MAX_ALIKE} more differences of ${key} are not listed.`);
  return differences;
}

function tally(statuses: readonly (number | undefined)[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const status of statuses) counts[status ?? 'none'] = (counts[status ?? 'none'] ?? 0) + 1;
  return counts;
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}
