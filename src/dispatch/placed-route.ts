// `bottleRoute`: a route that runs at its place in one of the host's chains. The host has matched the URL.
import { unescape } from 'node:querystring';
import { inspect } from 'node:util';
import type { Mount, RouteTable, TableEntry } from '../app/route-table.js';
import type { Route } from '../app/route.js';
import type { Bottle } from '../bottle.js';
import { textOf } from '../http/body/host-parsed.js';
import type { Host, HostRoute } from '../http/context/host.js';
import { safeLogger } from '../http/context/log.js';
import type { Scope } from '../http/context/scope.js';
import { splitTarget } from '../http/target.js';
import type { Match } from '../routing/method-table.js';
import { parsePath, quotePath } from '../routing/path.js';
import type { Rule, RulePart, Wildcard } from '../routing/rule.js';
import { BottleError } from '../util/errors.js';

/** The route that a request is to run, whatever hooks do to its path: the host's guards were meant for this one. */
export interface Placement {
  readonly match: Match<Route>;
  /** Those that lead from the app to the route's own. */
  readonly mounts: readonly Mount[];
  readonly scope: Scope;
}

/** One of the rules under the name. */
interface Candidate extends TableEntry {
  readonly mounts: readonly Mount[];
  readonly segments: readonly (readonly RulePart[])[];
  /** For each wildcard, the values that its filter takes. */
  readonly patterns: readonly (RegExp | undefined)[];
}

/** A candidate beside one request. */
interface Fit {
  readonly candidate: Candidate;
  /** How many of the path's segments come before the rule's. -1 if the host's path is unlike the rule. */
  readonly offset: number;
  readonly values: (string | undefined)[];
}

/** Whether only a `bottleRoute` may run the route, since any other way would bypass the guards of its chain. */
export function isPlaced({ app, name }: Route): boolean {
  return name !== undefined && app.routeTable.placedNames.has(name);
}

/** All the rules and methods that have one name. */
export class PlacedRoute {
  private candidates: Candidate[] = [];
  private entriesSeen = 0;
  private hasWarned = false;

  constructor(
    private readonly app: Bottle,
    private readonly name: string,
  ) {
    this.refresh();
    const owners = new Set(this.candidates.map(({ route }) => route.app));
    if (owners.size === 0) throw unknownName(app, name);
    if (owners.size > 1)
      throw this.error(
        'several mounted apps have a route of that name. Rename one, or pass the mounted app.',
      );
    for (const owner of owners) owner.routeTable.placedNames.add(name);
  }

  /** Gives `undefined` for a method that the route lacks, or a value that a filter does not match. */
  place(host: Host): Placement | undefined {
    if (this.entriesSeen !== this.app.routeTable.entries.length) this.refresh();
    const { mountPath } = host;
    const hostRoute = host.hostRoute!;
    const sent = segmentsOf(mountPath + splitTarget(host.url)[0]);
    const mountDepth = segmentsOf(mountPath).length;
    const all = this.forMethod(host.native.req.method!).map((candidate): Fit => {
      const offset = offsetIn(sent, candidate);
      const ofMount = sent.slice(Math.max(offset, 0), mountDepth);
      const isAligned =
        offset >= 0 || ofMount.every((each, index) => resembles(each, candidate.segments[index] ?? ['']));
      return { candidate, offset, values: valuesFor(candidate, hostRoute.params, isAligned ? ofMount : []) };
    });
    const alike = best(all, ({ offset }) => (offset < 0 ? -Infinity : -offset));
    const filled = alike.filter(({ values }) => !values.includes(undefined));
    if (filled.length === 0 && alike[0]) this.reportMissing(alike[0], hostRoute);
    const fit = best(filled, ({ values }) => values.length).find(passesFilters);
    return fit && this.placementOf(fit, sent);
  }

  private refresh(): void {
    const table = this.app.routeTable;
    this.entriesSeen = table.entries.length;
    const named = table.entries.filter(({ route }) => route.name === this.name);
    // As in routing, a rule replaces an earlier one that is the same.
    const current = new Map(named.map((entry) => [`${entry.route.method} ${entry.rule.text}`, entry]));
    const all = [...current.values()].map((entry) => toCandidate(entry, table));
    // As in `getUrl`, the app's own name hides a mounted app's.
    this.candidates = best(all, ({ mounts }) => (mounts.length === 0 ? 1 : 0));
  }

  private forMethod(method: string): Candidate[] {
    for (const each of ['PROXY', method, method === 'HEAD' ? 'GET' : method, 'ANY']) {
      const found = this.candidates.filter(({ route }) => route.method === each);
      if (found.length > 0) return found;
    }
    return [];
  }

  /** The path is spelt as the rule has it, so that `/ADMIN/x` cannot get past a hook that guards `/admin`. */
  private placementOf({ candidate, offset, values }: Fit, sent: string[]): Placement {
    const { app } = this;
    const { rule, route, mounts } = candidate;
    const texts = values as string[];
    let index = 0;
    const spell = (part: RulePart) => {
      if (typeof part === 'string') return quotePath(part);
      const quoted = quotePath(texts[index++]!);
      return part.shape.spansSlashes ? quoted : quoted.replaceAll('/', '%2F');
    };
    const path = parsePath(rule.parts.map(spell).join('') || '/');
    const script = offset > 0 ? `/${sent.slice(0, offset).join('/')}` : '';
    const rulePrefix = script === app.routeTable.guestPrefix ? script : '';
    return {
      match: { entry: { rule, target: route, order: 0 }, values: texts },
      mounts,
      scope: { app, parent: undefined, script, path, rulePrefix, prefixArgs: undefined },
    };
  }

  /** A parameter that the host's route does not have is a mistake. One that is optional may yet be left to it. */
  private reportMissing({ candidate: { rule }, values }: Fit, { params, pattern }: HostRoute): void {
    const { name = '' } = rule.wildcards[values.indexOf(undefined)]!;
    const declared = new Set([...Object.keys(params), ...(pattern.match(/(?<=[:*]"?)[\w$]+/g) ?? [])]);
    if (!declared.has(name)) {
      throw this.error(
        `the rule ${rule.text} has the wildcard <${name}>, but the host's route ${pattern} has ` +
          `${declared.size > 0 ? `only ${[...declared].join(', ')}` : 'no parameter'}. Give both the same name. ` +
          'For a parameter of an outer Express router, make the inner one with Router({ mergeParams: true }).',
      );
    }
    if (this.hasWarned) return;
    this.hasWarned = true;
    const remedy = `Give the route a second rule, without <${name}>.`;
    const { message } = this.error(`requests without the optional "${name}" go on to the host. ${remedy}`);
    safeLogger(this.app.logger).warn(message);
  }

  private error(problem: string): BottleError {
    return new BottleError('MOUNT', `In bottleRoute(app, ${inspect(this.name)}), ${problem}`);
  }
}

function unknownName({ routeTable }: Bottle, name: unknown): BottleError {
  const names = [...new Set(routeTable.entries.flatMap(({ route }) => route.name ?? []))];
  return new BottleError(
    'MOUNT',
    `bottleRoute() found no route named ${inspect(name)}. Add the route to the app first, with the option { name }. ` +
      (names.length > 0
        ? `The names so far are ${inspect(names, { breakLength: Infinity, compact: true })}.`
        : ''),
  );
}

function toCandidate(entry: TableEntry, table: RouteTable): Candidate {
  const segments: RulePart[][] = [];
  for (const part of entry.rule.parts) {
    const [first, ...others] = typeof part === 'string' ? part.toLowerCase().split('/') : [part];
    if (first) segments.at(-1)?.push(first);
    for (const text of others) segments.push(text ? [text] : []);
  }
  if (segments.at(-1)?.length === 0) segments.pop();
  return {
    ...entry,
    mounts: mountsTo(entry, table),
    segments,
    patterns: entry.rule.wildcards.map(patternOf),
  };
}

function mountsTo({ rule, route }: TableEntry, table: RouteTable): Mount[] {
  const mount = table.mountBehind(rule);
  if (!mount) return [];
  const below = mount.child.entries.filter((entry) => entry.route === route);
  const isSame = (inner: Rule) => inner.under(mount.prefix).text === rule.text;
  return [mount, ...mountsTo(below.find((entry) => isSame(entry.rule)) ?? below[0]!, mount.child)];
}

/** `<name>` and `<name:path>` only say where a value ends, which the host has settled. */
function patternOf({ filter, config, shape }: Wildcard): RegExp | undefined {
  const takesAll = filter === 'path' || (filter === 're' && config === undefined);
  return takesAll ? undefined : new RegExp(`^(?:${shape.source})$`, 'u');
}

function passesFilters({ candidate, values }: Fit): boolean {
  return candidate.patterns.every((pattern, index) => pattern?.test(values[index]!) ?? true);
}

function segmentsOf(path: string): string[] {
  return path.replace(/\/$/, '').split('/').slice(1);
}

/** A rule may leave out the start of the host's path, which then is the script name. */
function offsetIn(sent: readonly string[], { segments }: Candidate): number {
  const open = segments.findIndex((parts) => parts.some(spansSlashes));
  const fixed = open < 0 ? segments : segments.slice(0, open);
  const last = sent.length - fixed.length;
  for (let offset = open < 0 ? Math.max(last, 0) : 0; offset <= last; offset++)
    if (fixed.every((parts, index) => resembles(sent[offset + index]!, parts))) return offset;
  return -1;
}

function spansSlashes(part: RulePart): boolean {
  return typeof part !== 'string' && part.shape.spansSlashes;
}

function resembles(segment: string, parts: readonly RulePart[]): boolean {
  const text = (segment.includes('%') ? unescape(segment) : segment).toLowerCase();
  if (parts.length === 1 && typeof parts[0] === 'string') return text === parts[0];
  return parts.every((part) => typeof part !== 'string' || text.includes(part));
}

/** By name. Failing that, from the router's mount path, or from the groups that the host has numbered. */
function valuesFor({ rule, segments }: Candidate, params: HostRoute['params'], ofMount: string[]) {
  const unclaimed = Object.keys(params).filter((key) => !rule.wildcards.some(({ name }) => name === key));
  return rule.wildcards.map((wildcard) => {
    const { name } = wildcard;
    if (name !== undefined && Object.hasOwn(params, name)) return textOfParam(params[name]);
    const inMount = ofMount[segments.findIndex((parts) => parts.length === 1 && parts[0] === wildcard)];
    if (inMount !== undefined) return unescape(inMount);
    const key = unclaimed[0] ?? '';
    return name === undefined || /^\d+$/.test(key) ? textOfParam(params[unclaimed.shift() ?? '']) : undefined;
  });
}

/** Express 5 gives a wildcard's value as a list of segments. */
function textOfParam(value: unknown): string | undefined {
  if (value === undefined) return undefined;
  return Array.isArray(value) ? value.join('/') : textOf(value);
}

/** Those with the highest score. */
function best<Item>(items: Item[], score: (item: Item) => number): Item[] {
  if (items.length < 2) return items;
  const highest = Math.max(...items.map(score));
  return items.filter((item) => score(item) === highest);
}
