// Values that each side makes anew: times, UUIDs, random keys and salted hashes.
import { isDeepStrictEqual } from 'node:util';
import type { Answer } from '../../migrate/compare/answer.js';
import { isContainer, numberText, parseJson } from '../../migrate/compare/json-values.js';
import { getOrCreate } from '../../util/objects.js';
import { type Both, both, SIDES } from '../clients.js';
import { hasText, isDistinctive, isIdName } from '../handouts.js';
import { Clock, timeOf } from './times.js';

const UUID = String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}`;
/** Words, with what is between them at the even indexes. A bcrypt hash is one, whatever its version and cost. */
const WORDS = /(\$2[abxy]\$\d\d\$[\w./]{53}|[\w+/%.~-]+=*)/;
const PARTS = new RegExp(`${UUID}|[a-z\\d]+|.`, 'gi');
const WHOLE_KEY = new RegExp(`^(?:${UUID}|[\\da-f]{16,})$`, 'i');
const AFFIXES = [/^[a-z]{2,}[_/-]/i, /[._/-][a-z]{2,}$/i];
const JWT = /^(eyJ[\w-]+)\.(eyJ[\w-]+)\.[\w-]+$/;
/** Comparing answers has its own rules for these. */
const LEFT_ALONE = /^(?:date|etag|expires|content-(?:length|type)|server|keep-alive|x-powered-by)$|-id$|time/;
const MAX_DEPTH = 100;

/**
 * What earlier starts of the two sides have shown. A checksum looks as random as a key, but only the key is another
 * one when the same request meets a fresh copy of the data.
 */
export class Sightings {
  /** How often the sides have been started. */
  start = 0;

  private readonly seen = new Map<string, Both<Set<string>> & { start: number }>();
  private readonly random = new Set<string>();

  /** `constant` is a value of the port's that should have been a new one. */
  judge(request: string, place: string, values: Both<string>): 'fresh' | 'unsure' | 'constant' | 'different' {
    // A page that holds a random key may still hold a wrong word.
    const isShort = values.legacy.length < 8 || /^\d{1,11}$/.test(values.legacy);
    const kind = `${place} ${isShort ? 'code' : 'key'}`;
    // Later starts meet other data than the first, so a count or a price that is another one there proves nothing.
    const mayBeRandom =
      !isShort || this.start <= 2 || this.random.has(kind) || this.random.has(`${place} key`);
    const create = () => ({ ...both(() => new Set<string>()), start: this.start });
    const first = getOrCreate(this.seen, `${request} ${place}`, create);
    if (first.start === this.start) {
      for (const side of SIDES) first[side].add(values[side]);
      if (this.random.has(kind) && (isShort || SIDES.some((side) => isDistinctive(values[side]))))
        return 'fresh';
      return mayBeRandom ? 'unsure' : 'different';
    }
    if (first.legacy.has(values.legacy)) return 'different';
    if (first.port.has(values.port)) return 'constant';
    if (!mayBeRandom) return 'different';
    if (AFFIXES.some((pattern) => hasOwnAffix(pattern, values, first))) return 'different';
    this.random.add(kind);
    return 'fresh';
  }
}

/** Pairs each fresh value of the legacy side with the port's, and holds both sides to those pairs from then on. */
export class FreshValues {
  readonly clock = new Clock();
  /** Since `begin`, the places of values that another start must confirm, and of the port's constants. */
  doubts: { place: string; isConstant: boolean }[] = [];

  private readonly pairs = both(() => new Map<string, string>());
  private readonly serials = new Set<string>();
  private readonly aliases: Both<string>[] = [];
  private undo: (() => void)[] = [];
  private request = '';
  private route = '';

  /** Without `sightings`, whatever looks generated is taken for fresh. */
  constructor(private readonly sightings?: Sightings) {}

  /** Names the next request, in the same way at every start. */
  begin(request: string, route: string): void {
    this.request = request;
    this.route = route;
    this.doubts = [];
    this.undo = [];
  }

  /** Texts that stand for each other wherever they turn up, such as the sides' own addresses. */
  alias(texts: Both<string>): void {
    const encoded = both((side) => encodeURIComponent(texts[side]));
    if (texts.legacy !== texts.port) this.aliases.push(texts, encoded);
  }

  /** Whether `pairSerials` has paired any. */
  get hasSerials(): boolean {
    return this.serials.size > 0;
  }

  /** Row ids from sequences that are out of step. It is undone with the `attempt` that it is part of. */
  pairSerials(legacy: unknown, port: unknown): void {
    const pair = `${String(legacy)} ${String(port)}`;
    if (this.serials.has(pair)) return;
    this.serials.add(pair);
    this.undo.push(() => this.serials.delete(pair));
  }

  /** Until another start has shown it, the values are taken to be, and their place is among the `doubts`. */
  areNewEachStart(legacy: string, port: string, place: string): boolean {
    const verdict = this.sightings?.judge(this.request, `${this.route} ${place}`, { legacy, port });
    if (verdict === 'unsure' || verdict === 'constant')
      this.doubts.push({ place, isConstant: verdict === 'constant' });
    return verdict === 'fresh' || verdict === 'unsure';
  }

  /** Keeps the pairs that `work` makes only if it gives true, and `keeps` them. */
  attempt(work: () => boolean, keeps = true): boolean {
    const [undoFrom, doubtsFrom] = [this.undo.length, this.doubts.length];
    const succeeds = work();
    if (succeeds && keeps) return true;
    for (const undo of this.undo.splice(undoFrom)) undo();
    this.doubts.length = doubtsFrom;
    return succeeds;
  }

  /** Whether two values are the same but for what is fresh. */
  areSame(legacy: unknown, port: unknown, place: string): boolean {
    return isDeepStrictEqual(legacy, this.align(legacy, port, place));
  }

  /** The port's value with the legacy side's fresh values in place of its own. */
  align(legacy: unknown, port: unknown, place: string, depth = 0): unknown {
    if (legacy === port || depth > MAX_DEPTH) return port;
    const [one, other] = [numberText(legacy), numberText(port)];
    if (one !== undefined && other !== undefined) {
      const mayBeId = isIdName(place.replace(/.*\./, '')) || areFarApart(Number(one), Number(other));
      const isSerial = mayBeId && this.serials.has(`${one} ${other}`);
      return isSerial || this.alignNumber(one, other, place) ? legacy : port;
    }
    if (typeof legacy === 'string' && typeof port === 'string')
      return this.alignText(legacy, port, place, depth);
    if (Array.isArray(legacy) && Array.isArray(port))
      return this.inLegacyOrder(legacy, port).map((item, index) =>
        this.align(legacy[index], item, place, depth + 1),
      );
    if (!isContainer(legacy) || !isContainer(port) || Array.isArray(legacy) || Array.isArray(port))
      return port;
    const spare = Object.keys(legacy).filter((key) => !Object.hasOwn(port, key));
    const members = Object.entries(port).map(([key, value]) => {
      if (Object.hasOwn(legacy, key))
        return [key, this.align(legacy[key], value, `${place}.${key}`, depth + 1)];
      const paired = this.pairs.port.get(key) ?? spare.shift();
      if (paired === undefined || !this.attempt(() => this.areSame(paired, key, place))) return [key, value];
      return [paired, this.align(legacy[paired], value, place, depth + 1)];
    });
    return Object.fromEntries(members);
  }

  /** The same for the port's answer, which can then be compared as usual. */
  alignAnswer(legacy: Answer, port: Answer): Answer {
    const labelOf = (name: string, value: string) => (name === 'set-cookie' ? value.split('=', 1)[0] : '');
    const headers = port.headers.map(([name, value]) => {
      const label = labelOf(name, value);
      const old = legacy.headers.find((header) => header[0] === name && labelOf(...header) === label)?.[1];
      if (old === undefined || LEFT_ALONE.test(name)) return [name, value] as const;
      if (name !== 'set-cookie') return [name, this.alignWords(old, value, name)] as const;
      const [cookie = '', ...attributes] = value.split(';');
      const aligned = this.alignWords(old.split(';', 1)[0]!, cookie, `set-cookie ${label}`);
      return [name, [aligned, ...attributes].join(';')] as const;
    });
    return { ...port, headers, body: this.alignBody(legacy, port) };
  }

  /** What the port would have in place of a value of the legacy side's. */
  toPort(text: string): string {
    const paired = (word: string) => this.pairs.legacy.get(word);
    return text.replace(
      /[\w+/.~-]+=*/g,
      (word) => paired(word) ?? word.replace(PARTS, (part) => paired(part) ?? part),
    );
  }

  private alignBody(legacy: Answer, port: Answer): Buffer | undefined {
    if (!legacy.body || !port.body || legacy.body.equals(port.body) || !hasText(port)) return port.body;
    const [one, other] = [parseJson(legacy.body.toString()), parseJson(port.body.toString())];
    if (one !== undefined && other !== undefined) {
      const aligned = this.align(one, other, '$');
      if (isDeepStrictEqual(aligned, other)) return port.body;
      return isDeepStrictEqual(aligned, one) ? legacy.body : Buffer.from(JSON.stringify(aligned));
    }
    // Fresh values are ASCII, so Latin-1 keeps the bytes of any other charset.
    const [old, ported] = [
      legacy.body.toString('latin1').split('\n'),
      port.body.toString('latin1').split('\n'),
    ];
    const lines = ported.map((line, index) => {
      const aligned = this.alignWords(old[index] ?? line, line, 'body');
      const fromEnd = old[index + old.length - ported.length];
      return aligned === old[index] || fromEnd === undefined
        ? aligned
        : this.alignWords(fromEnd, aligned, 'body');
    });
    return Buffer.from(lines.join('\n'), 'latin1');
  }

  /** A list that is sorted by random ids has another order on each side. */
  private inLegacyOrder(legacy: unknown[], port: unknown[]): unknown[] {
    const idOf = (item: unknown) => (isContainer(item) ? (item.id ?? item._id) : item);
    const [old, ported] = [legacy.map(idOf), port.map(idOf)] as [string[], string[]];
    const isSorted = (ids: string[]) => ids.every((id, index) => index === 0 || ids[index - 1]! < id);
    if (!ported.some((id) => this.pairs.port.has(id)) || !isSorted(old) || !isSorted(ported)) return port;
    const byId = new Map(ported.map((id, index) => [this.pairs.port.get(id) ?? id, port[index]]));
    return old.length === byId.size && old.every((id) => byId.has(id)) ? old.map((id) => byId.get(id)) : port;
  }

  private alignNumber(legacy: string, port: string, place: string): boolean {
    if (timeOf(legacy) && timeOf(port)) return this.clock.align(legacy, port) === legacy;
    return [legacy, port].every((text) => /^\d+(?:\.\d{12,})?$/.test(text)) && this.pair(legacy, port, place);
  }

  private alignText(legacy: string, port: string, place: string, depth: number): string {
    // JSON in a column is spaced as its language does.
    const [one, other] = [legacy, port].map((text) => (/^[[{]/.test(text) ? parseJson(text) : undefined));
    if (one === undefined || other === undefined) return this.alignWords(legacy, port, place);
    return isDeepStrictEqual(one, this.align(one, other, place, depth + 1)) ? legacy : port;
  }

  private alignWords(legacy: string, port: string, place: string): string {
    if (legacy === port) return port;
    const aliased = this.aliases.reduce((text, alias) => text.replaceAll(alias.port, alias.legacy), port);
    const timed = this.clock.align(legacy, aliased);
    if (timed === undefined || timed === legacy) return timed ?? aliased;
    const [old, ported] = [legacy.split(WORDS), timed.split(WORDS)];
    const isAligned = old.length === ported.length;
    const words = ported.map((word, index) => {
      if (isAligned && index % 2 === 1 && this.areSameWords(old[index]!, word, place)) return old[index];
      return this.pairs.port.get(word) ?? word;
    });
    return words.join('');
  }

  private areSameWords(legacy: string, port: string, place: string): boolean {
    if (legacy === port || this.pairs.legacy.get(legacy) === port) return true;
    if (JWT.test(legacy) && JWT.test(port))
      return this.attempt(
        () => this.areSame(claimsOf(legacy), claimsOf(port), place) && this.keep(legacy, port),
      );
    if (legacy.startsWith('$') || port.startsWith('$'))
      return legacy[0] === port[0] && this.pair(legacy, port, place);
    const [folders, others] = [legacy.split('/'), port.split('/')];
    const isSameFolder = (folder: string, index: number) => this.areSameWords(folder, others[index]!, place);
    if (
      folders.length > 1 &&
      folders.length === others.length &&
      this.attempt(() => folders.every(isSameFolder))
    )
      return this.keep(legacy, port);
    const [old, ported] = [legacy.match(PARTS) ?? [], port.match(PARTS) ?? []];
    for (const end of [0, -1]) {
      while (old.length > 0 && old.at(end) === ported.at(end))
        for (const parts of [old, ported]) parts.splice(end, 1);
    }
    const isSamePart = (part: string, index: number) =>
      part === ported[index] ||
      this.serials.has(`${part} ${ported[index]}`) ||
      this.pair(part, ported[index]!, place);
    if (old.length === ported.length && this.attempt(() => old.every(isSamePart)))
      return this.keep(legacy, port);
    // Base64 has the characters at which words are split, so the rest may be one key, unless a part of it clearly is.
    const hasWholeKey = [old, ported].some(
      (parts) => parts.length > 1 && parts.some((part) => WHOLE_KEY.test(part)),
    );
    const isOnePart = old.length === 1 && ported.length === 1;
    return (
      !hasWholeKey && !isOnePart && this.pair(old.join(''), ported.join(''), place) && this.keep(legacy, port)
    );
  }

  private pair(legacy: string, port: string, place: string): boolean {
    if (this.pairs.legacy.get(legacy) === port) return true;
    const isTaken = this.pairs.legacy.has(legacy) || this.pairs.port.has(port);
    // Short codes come up twice by chance.
    if (!areAlike(legacy, port) || (isTaken && isDistinctive(legacy))) return false;
    if (!this.sightings) return isDistinctive(legacy) && /\d/.test(legacy + port) && this.keep(legacy, port);
    return this.areNewEachStart(legacy, port, place) && this.keep(legacy, port);
  }

  private keep(legacy: string, port: string): true {
    const values = { legacy, port };
    for (const side of SIDES) {
      if (this.pairs[side].has(values[side])) continue;
      this.pairs[side].set(values[side], side === 'legacy' ? port : legacy);
      this.undo.push(() => this.pairs[side].delete(values[side]));
    }
    return true;
  }
}

/** Whether two ids are from different ranges, and so no slip of one or two. A larger number may be a time. */
export function areFarApart(legacy: number, port: number): boolean {
  return Math.abs(legacy - port) >= 50 && Math.max(legacy, port) < 1e9;
}

/** Each language has its own way to make a long key. A short one must keep its length. */
function areAlike(legacy: string, port: string): boolean {
  const shorter = Math.min(legacy.length, port.length);
  const gap = Math.abs(legacy.length - port.length);
  if (/^\d+$/.test(legacy + port)) return shorter >= 5 || (shorter >= 3 && gap <= 2);
  return shorter >= 16 || (shorter >= 4 && gap === 0) || (shorter >= 8 && gap <= 4);
}

/** Whether one side always begins or ends its key with a word, such as `ord_`, and the other does not. */
function hasOwnAffix(pattern: RegExp, values: Both<string>, earlier: Both<Set<string>>): boolean {
  const affixOf = (value: string) => pattern.exec(value)?.[0];
  const affixes = both((side) => affixOf(values[side]));
  if (affixes.legacy === affixes.port) return false;
  return SIDES.some(
    (side) => affixes[side] && [...earlier[side]].some((value) => affixOf(value) === affixes[side]),
  );
}

function claimsOf(token: string): unknown {
  const [header, claims] = token
    .split('.', 2)
    .map((part) => parseJson(Buffer.from(part, 'base64url').toString()));
  return { alg: isContainer(header) ? header.alg : header, claims: claims ?? token };
}
