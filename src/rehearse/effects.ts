// Holds what the port did against what the legacy side did: the changes to the data, and the calls to the stub.
import { isDeepStrictEqual } from 'node:util';
import { mediaTypeOf } from '../http/media-type.js';
import { clip, clipPair } from '../migrate/compare/difference.js';
import { isContainer } from '../migrate/compare/json-values.js';
import type { Side } from '../migrate/compare/side-headers.js';
import type { JsonPath } from '../migrate/config/json-path.js';
import { getOrCreate } from '../util/objects.js';
import { type Both, both, SIDES } from './clients.js';
import { type Change, idOf, pruned, snapshot, withoutCommon } from './data/changes.js';
import type { FreshValues } from './fresh/values.js';
import type { StubCall } from './options.js';
import type { Secrets } from './secrets.js';

/** A change to the data, or a call. A call's `after` is all that counts of it. */
export interface Effect extends Omit<Change, 'kind'> {
  readonly kind: Change['kind'] | 'called';
}

/** One way in which the sides differ on one request. */
export interface Mismatch extends Partial<Both<unknown>> {
  readonly kind: 'answer' | 'data' | 'call';
  readonly where: string;
  /** Such as `legacy changed products.stock from 9 to 8; the port did not`. */
  readonly text: string;
  /** The first change or call that differs there. */
  readonly effect?: Effect;
}

/** The headers of a call that the app sets, and not its HTTP library. */
const CALL_HEADERS =
  /^(?:authorization|.*idempoten.*|.*api-?key|x-(?!request|correlation|trace|amzn|b3|forwarded).*)$/;
/** How many of the port's effects are tried for one of the legacy side's, and how many may fail in a row. */
const MAX_TRIES = 50;
const MAX_MISMATCHES = 10;
const NAMES = { legacy: 'legacy', port: 'the port' };

/** A call, as it is compared. */
export function effectOf(
  call: StubCall,
  ignore: readonly JsonPath[],
  ignoreHeaders: readonly string[] = [],
): Effect {
  const { method, path, query, body } = call;
  const type = body === undefined ? undefined : mediaTypeOf(String(call.headers['content-type'] ?? ''));
  const headers = Object.entries({ ...call.headers, 'content-type': type }).filter(
    ([name]) => (CALL_HEADERS.test(name) || name === 'content-type') && !ignoreHeaders.includes(name),
  );
  const after = snapshot({
    path,
    query: pruned(query, ignore),
    body: pruned(body, ignore),
    headers: Object.fromEntries(headers),
  });
  const name = `${method} ${path.replace(/[^/]{16,}|[^/]*\d{2}[^/]*|(?<=\/)\d(?=\/|$)/g, '*')}`;
  return { kind: 'called', name, path: [method], row: undefined, after };
}

/** The effects of one request on both sides. What is the same on both is taken away, and the rest differs. */
export class EffectComparison {
  private readonly rest: Record<Side, Effect[]>;

  /** `maybeSerials` tells whether the ids of two new rows may come from sequences that are out of step. */
  constructor(
    private readonly all: Both<readonly Effect[]>,
    private readonly fresh: FreshValues,
    private readonly maybeSerials?: (legacy: number, port: number) => boolean,
  ) {
    const [legacy, port] = withoutCommon(all.legacy, all.port, (effect) =>
      JSON.stringify(comparedPart(effect)),
    );
    this.rest = { legacy, port };
  }

  /** Pairs the effects that have only one possible partner. Their fresh ids then tell the others apart. */
  pairClearOnes(): void {
    for (let count = Infinity; count > this.rest.legacy.length && this.rest.port.length <= MAX_TRIES;) {
      count = this.rest.legacy.length;
      if (count > MAX_TRIES) return;
      this.rest.legacy = this.rest.legacy.filter((effect) => {
        const partners = this.rest.port.filter((other) => this.match(effect, other, false));
        return partners.length !== 1 || !this.takePartnerOf(effect);
      });
    }
  }

  /** Pairs all that can be, and describes the rest. */
  mismatches(secrets: Secrets): Mismatch[] {
    this.pairInOrder();
    for (const side of SIDES) {
      this.rest[side] = this.rest[side].filter(
        ({ kind, before, after }) =>
          kind !== 'changed' || !this.fresh.clock.mayLookUnchanged(side, before, after),
      );
    }
    const groups = new Map<string, Both<Effect[]>>();
    for (const side of SIDES) {
      for (const effect of this.rest[side])
        getOrCreate(groups, `${effect.kind} ${effect.name}`, () => both((): Effect[] => []))[side].push(
          effect,
        );
    }
    return [...groups.values()].flatMap((group) => this.describe(group, secrets)).slice(0, MAX_MISMATCHES);
  }

  /** Sorted alike, partners are near each other however many there are. */
  private pairInOrder(): void {
    if (this.rest.legacy.length === 0 || this.rest.port.length === 0) return;
    for (const side of SIDES) {
      const keyed = this.rest[side].map((effect) => ({ effect, key: withoutFresh(comparedPart(effect)) }));
      keyed.sort((one, other) => Number(one.key > other.key) - Number(one.key < other.key));
      this.rest[side] = keyed.map(({ effect }) => effect);
    }
    // Taking from the end of a long list moves nothing.
    this.rest.port.reverse();
    let failures = 0;
    this.rest.legacy = this.rest.legacy.filter((effect) => {
      failures = failures < MAX_TRIES && this.takePartnerOf(effect) ? 0 : failures + 1;
      return failures > 0;
    });
    this.rest.port.reverse();
  }

  private takePartnerOf(effect: Effect): boolean {
    const { port } = this.rest;
    for (let index = port.length - 1; index >= Math.max(port.length - MAX_TRIES, 0); index--) {
      if (!this.match(effect, port[index]!, true)) continue;
      port.splice(index, 1);
      return true;
    }
    return false;
  }

  private match(legacy: Effect, port: Effect, keeps: boolean): boolean {
    if (legacy.kind !== port.kind || legacy.path.length !== port.path.length) return false;
    return this.fresh.attempt(() => {
      this.pairIds(legacy, port);
      return this.isSameRow(legacy, port) && this.fresh.areSame(valueOf(legacy), valueOf(port), legacy.name);
    }, keeps);
  }

  private isSameRow(legacy: Effect, port: Effect): boolean {
    return this.fresh.areSame(legacy.path, port.path, `${legacy.name} row.id`);
  }

  private pairIds(legacy: Effect, port: Effect): void {
    const [one, other] = [legacy, port].map(({ after, row }) => Number(idOf(after) ?? row));
    if (legacy.kind !== 'added' || one === other || !Number.isInteger(one! - other!)) return;
    const place = `${legacy.name}.id`;
    if (this.fresh.areSame(one, other, place)) return;
    const isNewest = ({ siblings = [] }: Effect, id: number) =>
      siblings.every((row) => Number(idOf(row)) < id);
    const areSerials = () =>
      isNewest(legacy, one!) && isNewest(port, other!) && this.maybeSerials?.(one!, other!);
    if (this.fresh.areNewEachStart(`${one}`, `${other}`, place) || areSerials())
      this.fresh.pairSerials(one, other);
  }

  /** Two random values look like a false alarm, unless the message says why they do not pair. */
  private hintFor(legacy: unknown, port: unknown): string {
    if (typeof legacy !== 'string' || typeof port !== 'string') return '';
    const expected = this.fresh.toPort(legacy);
    return expected !== legacy && expected !== port
      ? ', which is not what the port has for that value elsewhere'
      : '';
  }

  /** The effects of one kind on one table, column or path. */
  private describe(group: Both<Effect[]>, secrets: Secrets): Mismatch[] {
    const [legacy, port] = [group.legacy[0], group.port[0]];
    const effect = (legacy ?? port)!;
    const { kind, name } = effect;
    const about = { kind: kind === 'called' ? 'call' : 'data', where: name, effect } as const;
    const show = (value: unknown) => clip(secrets.show(value, name));
    if (!legacy || !port)
      return [{ ...about, text: this.describeLone(legacy ? 'legacy' : 'port', group, show) }];

    const isSameRow = this.isSameRow(legacy, port);
    const isNew = isSameRow && (kind === 'added' || kind === 'called');
    const fields = isNew ? this.describeFields(legacy, port, secrets) : [];
    if (fields.length > 0) return fields.map((field) => ({ ...about, ...field }));
    const tell = (one: Effect) => deed(one, show) + (isSameRow || kind !== 'changed' ? '' : rowOf(one, show));
    const hint =
      isSameRow || kind !== 'added'
        ? this.hintFor(legacy.after, port.after)
        : this.hintFor(legacy.row, port.row);
    const text = `legacy ${tell(legacy)}; the port ${tell(port)}${hint}`;
    return [{ ...about, legacy: legacy.after, port: port.after, text }];
  }

  private describeLone(side: Side, group: Both<Effect[]>, show: Show): string {
    const other = side === 'legacy' ? 'port' : 'legacy';
    const effect = group[side][0]!;
    const { kind, name } = effect;
    const counts = both(
      (one) => this.all[one].filter((each) => each.kind === kind && each.name === name).length,
    );
    const did = `${NAMES[side]} ${deed(effect, show)}`;
    if (counts[other] > 0 && kind !== 'changed')
      return `${did}; that makes ${counts[side]} such ${kind === 'called' ? 'calls' : 'rows'}, where ${NAMES[other]} has ${counts[other]}`;
    const more = group[side].length > 1 ? `, and ${group[side].length - 1} more` : '';
    return `${did}${counts[other] > 0 ? rowOf(effect, show) : ''}${more}; ${NAMES[other]} did not`;
  }

  /** For two new rows or two calls. */
  private describeFields(legacy: Effect, port: Effect, secrets: Secrets): Omit<Mismatch, 'kind'>[] {
    const { kind, name, after } = legacy;
    if (!isContainer(after) || !isContainer(port.after)) return [];
    this.pairIds(legacy, port);
    const [verb, prefix] =
      kind === 'called' ? [`called ${name}`, `${name} `] : [`added a row to ${name}`, `${name}.`];
    const fields = differingFields(after, this.fresh.align(after, port.after, name), '');
    return Array.from(fields, ([field, one, other]) => {
      const shown = clipPair(secrets.show(one, `${name}.${field}`), secrets.show(other, `${name}.${field}`));
      const ported = shown.port === shown.legacy ? 'another value' : shown.port;
      const text = `legacy ${verb} with ${field} ${shown.legacy}; the port with ${ported}${this.hintFor(one, other)}`;
      return { where: prefix + field, legacy: one, port: other, text };
    });
  }
}

type Show = (value: unknown) => string;

function deed({ kind, name, before, after, row, siblings }: Effect, show: Show): string {
  if (kind === 'changed') return `changed ${name} from ${show(before)} to ${show(after)}`;
  if (kind === 'called') {
    const { body } = after as { body?: unknown };
    return `called ${name}${body === undefined ? '' : ` with ${show(body)}`}`;
  }
  const isKeyed = !siblings && row !== undefined && row !== idOf(before);
  const what = isKeyed ? show(row) : 'a row';
  return kind === 'added'
    ? `added ${what} to ${name}: ${show(after)}`
    : `removed ${what} from ${name}: ${show(before)}`;
}

function rowOf({ row, path }: Effect, show: Show): string {
  return ` in row ${show(row ?? path.find(isContainer) ?? path.at(-2))}`;
}

/** A removed row is told by its place alone. */
function valueOf({ kind, after }: Effect): unknown {
  return kind === 'removed' ? undefined : after;
}

function comparedPart(effect: Effect): unknown {
  return [effect.kind, effect.path, valueOf(effect)];
}

/** Its text with sorted keys, and without what may be a time or a random key. */
function withoutFresh(value: unknown): string {
  const sorted = (_: string, member: unknown): unknown =>
    isContainer(member) && !Array.isArray(member) ? Object.entries(member).sort() : member;
  return JSON.stringify(value, sorted).replace(/\d{4}-\d\d-\d\d[^"]*|\d{10}[\d.]*|[\w+/=$.-]{16,}/g, '');
}

function* differingFields(
  legacy: unknown,
  port: unknown,
  name: string,
): Generator<[string, unknown, unknown]> {
  if (isDeepStrictEqual(legacy, port)) return;
  if (!isContainer(legacy) || !isContainer(port)) {
    yield [name, legacy, port];
    return;
  }
  for (const key of new Set([...Object.keys(legacy), ...Object.keys(port)]))
    yield* differingFields(legacy[key], port[key], name ? `${name}.${key}` : key);
}
