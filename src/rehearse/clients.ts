// Keeps a recording valid: each side gets back the cookies, ids and tokens that it has handed out itself.
import { unescape } from 'node:querystring';
import { headerToWire } from '../http/header-dict.js';
import { splitTarget } from '../http/target.js';
import type { Answer } from '../migrate/compare/answer.js';
import { cookiesSentIn, cookiesSetBy } from '../migrate/compare/cookies.js';
import type { Side } from '../migrate/compare/side-headers.js';
import { getOrCreate, lazy } from '../util/objects.js';
import { type Field, fieldsOf, rewrite } from './fields.js';
import {
  type Handout,
  handoutsIn,
  handoutsOf,
  isCredentialName,
  isCsrfName,
  isDistinctive,
  isIdName,
} from './handouts.js';
import { headerIn, isRead, type RecordedRequest } from './recordings/recording.js';

/** In the order in which they are asked. */
export const SIDES = ['legacy', 'port'] as const;

/** One of something for each side. */
export type Both<T> = Readonly<Record<Side, T>>;

/** Makes one for each side. */
export function both<T>(make: (side: Side) => T): Both<T> {
  return { legacy: make('legacy'), port: make('port') };
}

/** What the sides have handed out in place of one recorded value. */
interface Mapping extends Both<string> {
  readonly key: string;
  /** What it is the id of, such as `order`. */
  readonly kind: string;
  readonly source: RecordedRequest;
}

/** The cookies that stand for one recorded cookie, or for a client whose cookies were not recorded. */
interface Jar extends Both<Map<string, string | undefined>> {
  source?: RecordedRequest;
}

/** The earlier requests whose answers a request depends on. */
export interface Sources {
  readonly all: Set<RecordedRequest>;
  /** Those that gave it a cookie or a token. */
  readonly credentials: Set<RecordedRequest>;
}

const WRAPPER = /^(?:data|results?|items?|rows?|records?|body|payload)$/;
const NOT_MAPPED = /^(?:cookie|content-.*|accept.*|user-agent|sec-.*|origin|host)$/;
const MAX_UNCLAIMED = 1000;

/** The recorded clients, as two servers know them. Make a new one whenever the servers start anew. */
export class Clients {
  /** For each request that was prepared. */
  readonly sources = new Map<RecordedRequest, Sources>();

  /** By recorded `name=value`, since many clients may share an address, or else by client. */
  private readonly jars = new Map<string, Jar>();
  private readonly mappings = new Map<string, Mapping[]>();
  private readonly handedKinds = new Set<string>();
  private readonly usedKinds = new Set<string>();
  private readonly recordedCookies = new Set<string>();
  /** A log or a browser's export may have left them all out. Each client then has one jar. */
  private readonly hasCredentials: boolean;
  /** An invented value must stay what it is. */
  private readonly recordedValues: () => ReadonlySet<unknown>;
  /** Handed out where the recording does not show what its client got. They go to the first stale value that fits. */
  private unclaimed: Mapping[] = [];
  private readonly unclaimedJars: Jar[] = [];

  /** `isInData` tells a value that is valid as recorded. Without it, only credentials are taken for stale. */
  constructor(
    requests: readonly RecordedRequest[],
    private readonly isInData?: (value: string) => boolean,
  ) {
    this.hasCredentials = requests.some(({ headers, answer }) =>
      [...headers, ...(answer?.headers ?? [])].some(
        ([name, value]) => /^(?:set-)?cookie$/.test(name) || /^bearer /i.test(value),
      ),
    );
    this.recordedValues = lazy(() => new Set(requests.flatMap(fieldsOf).map(({ value }) => value)));
    for (const request of requests) {
      for (const [name] of cookiesSentIn(request.headers)) this.recordedCookies.add(name);
      for (const segment of splitTarget(request.target)[0].matchAll(/([^/]+)\/\d/g))
        this.usedKinds.add(kindOf({ key: 'id', owner: segment[1] }, request));
    }
  }

  /** The request as each side must get it. `urls` take the recorded host's place in `Origin` and `Referer`. */
  prepare(request: RecordedRequest, urls: Both<URL>): Both<RecordedRequest> {
    const sources: Sources = { all: new Set(), credentials: new Set() };
    this.sources.set(request, sources);
    const jars = this.jarsOf(request);
    for (const { source } of jars.values()) if (source) sources.all.add(source);
    for (const source of sources.all) sources.credentials.add(source);
    if (this.unclaimed.length > 0) for (const field of fieldsOf(request)) this.claim(field, request);
    return both((side) => {
      const mapped = rewrite(request, (field) => this.map(field, side, request, sources));
      const headers = mapped.headers
        .filter(([name]) => name !== 'cookie')
        .map((header) => withOrigin(header, request.host, urls[side]));
      const cookies = cookieHeader(request, jars, side);
      return { ...mapped, headers: cookies ? [...headers, ['cookie', cookies]] : headers };
    });
  }

  /** Notes what the sides have handed out. `calls` is what they sent elsewhere, such as a mail with a link. */
  learn(request: RecordedRequest, answers: Both<Answer>, calls?: Both<unknown>): void {
    this.keepCookies(request, answers);
    const handed = both((side) => handoutsOf(answers[side]));
    const recorded = request.answer && handoutsOf(request.answer);
    const stillThere = new Set([...handed.legacy.values()].map(({ key, value }) => `${key} ${value}`));
    // Reading a recorded body may decompress it.
    const lacksBody = lazy(() => !request.answer?.body);
    for (const [place, handout] of handed.legacy) {
      const mapping = mappingOf(handout, handed.port.get(place), request);
      const old = recorded?.get(place)?.value;
      // A list in another order hands out nothing new.
      if (old !== undefined && old !== handout.value && stillThere.has(`${handout.key} ${old}`)) continue;
      this.note(old ?? handout.value, mapping);
      if (old === undefined && lacksBody()) this.offer(mapping, handed.port.has(place));
    }
    if (!calls) return;
    const sent = both((side) => handoutsIn(calls[side]));
    for (const [place, handout] of sent.legacy) {
      const mapping = mappingOf(handout, sent.port.get(place), request);
      if (!stillThere.has(`${handout.key} ${handout.value}`)) this.offer(mapping, sent.port.has(place));
    }
  }

  private note(recorded: string, mapping: Mapping): void {
    const { key, kind, legacy, source } = mapping;
    const isCredential = isCredentialName(key);
    const isCode =
      /code$|key$|slug$/i.test(key) || (legacy !== mapping.port && /^(?!\d+$)[\w-]{4,}$/.test(recorded));
    if (!isDistinctive(recorded) && !isCredential && !isIdName(key) && !isCode) return;
    this.handedKinds.add(kind);
    const known = getOrCreate(this.mappings, recorded, () => []);
    const index = known.findIndex((other) => other.kind === kind || isDistinctive(recorded));
    if (index >= 0 && !isCredential && (isRead(source) || known[index]!.legacy === legacy)) return;
    if (index >= 0) known.splice(index, 1);
    // A read shows what the data has. If the port shows something else, it is wrong, and must not get that back.
    const isStored = isRead(source) && !isCredential && legacy === recorded;
    known.push(isStored ? { ...mapping, port: legacy } : mapping);
  }

  private offer(mapping: Mapping, isOnBothSides: boolean): void {
    const { key, legacy, port } = mapping;
    const isNew = legacy !== port || !isOnBothSides || (isCredentialName(key) && !isRead(mapping.source));
    if (!isNew || legacy.length < 6 || this.unclaimed.some((other) => other.legacy === legacy)) return;
    this.unclaimed = [...this.unclaimed.slice(-MAX_UNCLAIMED), mapping];
  }

  private claim({ part, key, value }: Field, request: RecordedRequest): void {
    if (typeof value !== 'string' || (part === 'header' && !isCredentialName(key))) return;
    const stale = part === 'header' ? value.replace(/^(?!basic )\w+ /i, '') : value;
    if (stale === '' || /\s/.test(stale) || this.mappings.has(stale) || /passw/i.test(key)) return;
    const isCredential = isCredentialName(key);
    if (!isCredential && !(this.isInData && (isDistinctive(stale) || /code|otp|pin/i.test(key)))) return;
    const fits = this.unclaimed.filter((offered) =>
      isCredential && isCredentialName(offered.key)
        ? isCsrfName(key) === isCsrfName(offered.key)
        : formOf(offered.legacy) === formOf(stale),
    );
    if (fits.length === 0 || !this.recordedValues().has(value) || this.isInData?.(stale)) return;
    const alike = fits.filter(({ legacy }) => formOf(legacy) === formOf(stale));
    const choices = alike.length > 0 ? alike : fits;
    const isOwn = ({ source }: Mapping) =>
      ['authorization', 'cookie'].every(
        (name) => headerIn(source.headers, name) === headerIn(request.headers, name),
      );
    // Clients use their logins in the order in which they got them, and otherwise what they got last.
    const mapping =
      isCredential && !isCsrfName(key) ? choices[0]! : (choices.findLast(isOwn) ?? choices.at(-1)!);
    this.mappings.set(stale, [{ ...mapping, kind: kindOf({ key }, mapping.source) }]);
    this.unclaimed = this.unclaimed.filter((other) => other !== mapping);
  }

  private map(field: Field, side: Side, request: RecordedRequest, sources: Sources): unknown {
    const { part, key, value } = field;
    if (part === 'header' && NOT_MAPPED.test(key)) return value;
    if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint') return value;
    const lookUp = (text: string) => {
      const mapping = this.mappingFor(text, field, request);
      if (!mapping) return undefined;
      sources.all.add(mapping.source);
      if (isCredentialName(mapping.key) && isCredentialName(key)) sources.credentials.add(mapping.source);
      return part === 'header' ? headerToWire(mapping[side]).replace(/\p{Cc}/gu, '') : mapping[side];
    };
    const whole = lookUp(String(value));
    if (typeof value !== 'string') {
      if (whole === undefined || whole === String(value) || !/^-?\d+$/.test(whole)) return value;
      return Number.isSafeInteger(Number(whole)) ? Number(whole) : BigInt(whole);
    }
    const inside = (word: string) =>
      isDistinctive(word) || isCredentialName(key) ? lookUp(word) : undefined;
    return (
      whole ??
      value.replace(
        /[\w.~+/|:-]+=*/g,
        (word) => inside(word) ?? word.replace(/[\w-]+/g, (w) => inside(w) ?? w),
      )
    );
  }

  /** A small number is mapped only where it is the id of the same kind of thing, and never as a count or a price. */
  private mappingFor(text: string, field: Field, request: RecordedRequest): Mapping | undefined {
    const known = this.mappings.get(text);
    if (!known || isDistinctive(text)) return known?.at(-1);
    if (isCredentialName(field.key)) return known.findLast(({ key }) => isCredentialName(key));
    const kind = kindOf(field, request);
    const exact = known.find((mapping) => mapping.kind === kind);
    if (exact || !isIdName(field.key)) return exact;
    // `POST /checkout` may hand out the id for `/orders/<id>`.
    if (/^\d+$/.test(text) && this.handedKinds.has(kind)) return undefined;
    return known.findLast((mapping) => !isRead(mapping.source) && !this.usedKinds.has(mapping.kind));
  }

  /** By the recorded cookie's name. */
  private jarsOf(request: RecordedRequest): Map<string, Jar> {
    if (!this.hasCredentials) return new Map([['', getOrCreate(this.jars, request.client ?? '', emptyJar)]]);
    return new Map(
      cookiesSentIn(request.headers).map(([name, value]) => [
        name,
        getOrCreate(this.jars, `${name}=${value}`, () => this.claimJar(name, value, request)),
      ]),
    );
  }

  private claimJar(name: string, value: string, { client }: RecordedRequest): Jar {
    const fits = this.unclaimedJars.filter(
      ({ legacy, source }) => legacy.has(name) && source?.client === client,
    );
    const isValid = value.length < 3 || (isDistinctive(value) && this.isInData?.(value));
    const guess = isValid ? undefined : (fits.find(({ source }) => !isRead(source!)) ?? fits.at(-1));
    const jar = fits.find(({ legacy }) => legacy.get(name) === value) ?? guess;
    if (!jar) return emptyJar();
    this.unclaimedJars.splice(this.unclaimedJars.indexOf(jar), 1);
    // A page may copy its CSRF cookie into a header.
    const values = both((side) => unescape(jar[side].get(name) ?? value));
    if (isDistinctive(value))
      this.note(unescape(value), { ...values, key: name, kind: '', source: jar.source! });
    return jar;
  }

  private keepCookies(request: RecordedRequest, answers: Both<Answer>): void {
    const set = both((side) => cookiesSetBy(answers[side]));
    const jars = this.jarsOf(request);
    const keepsAll = jars.has('');
    for (const [name, value] of request.answer && !keepsAll ? cookiesSetBy(request.answer) : []) {
      if (value === undefined) continue;
      const before = jars.get(name);
      const jar = { ...both((side) => new Map(before?.[side])), source: request };
      this.jars.set(`${name}=${value}`, jar);
      jars.set(name, jar);
    }
    for (const name of new Set([...set.legacy.keys(), ...set.port.keys()])) {
      // A cookie that no recorded request has goes along with one that they have.
      let jar = jars.get(name) ?? (this.recordedCookies.has(name) ? undefined : [...jars.values()].at(-1));
      if (!jar) {
        jar = emptyJar();
        jars.set(name, jar);
        this.unclaimedJars.push(jar);
      }
      // A recorded client that sends a deleted cookie again does so on purpose.
      const kept = SIDES.filter((side) => set[side].get(name) ?? (keepsAll && set[side].has(name)));
      for (const side of kept) jar[side].set(name, set[side].get(name));
      if (kept.length > 0) jar.source = request;
    }
    if (this.unclaimedJars.length > MAX_UNCLAIMED) this.unclaimedJars.shift();
  }
}

/** A guard against CSRF may hold these against the Host header, which is the side's own. */
function withOrigin(header: readonly [string, string], host: string | undefined, side: URL) {
  const [name, value] = header;
  const named = name === 'origin' || name === 'referer' ? URL.parse(value) : null;
  if (!named || !side.host || named.host !== host) return header;
  return [name, value.replace(named.origin, side.origin)] as const;
}

function emptyJar(): Jar {
  return both(() => new Map<string, string | undefined>());
}

function cookieHeader(request: RecordedRequest, jars: ReadonlyMap<string, Jar>, side: Side): string {
  if (![...jars.values()].some((jar) => jar[side].size > 0)) return headerIn(request.headers, 'cookie') ?? '';
  const cookies = new Map<string, string | undefined>(cookiesSentIn(request.headers));
  for (const jar of jars.values())
    for (const [name, value] of jar[side]) cookies.set(name, value && headerToWire(value));
  return [...cookies].flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`)).join('; ');
}

function mappingOf(legacy: Handout, port: Handout | undefined, source: RecordedRequest): Mapping {
  const { key, value } = legacy;
  return { legacy: value, port: port?.value ?? value, key, kind: kindOf(legacy, source), source };
}

/** `order_id`, `order.id`, `/orders/7` and the `id` in the answer to `POST /orders` all give `order`. */
function kindOf(
  { key, owner }: { key: string; owner?: string | undefined },
  request: RecordedRequest,
): string {
  const stem = isIdName(key) ? key.replace(/[_-]?(?:ids?|pk|no|number)$/i, '') : key;
  const resource = () =>
    splitTarget(request.target)[0]
      .match(/[a-z_-]+(?=\/|$)/gi)
      ?.at(-1) ?? '';
  const name = stem || (owner && !WRAPPER.test(owner) ? owner : resource());
  return name
    .toLowerCase()
    .replace(/^data-|[^a-z]/g, '')
    .replace(/(?:ies|y|e?s|e)$/, '');
}

/** Values of one form could stand for each other. */
function formOf(value: string): string {
  if (/^eyJ[\w-]+\./.test(value)) return 'JWT';
  return `${/^[\da-f-]+$/i.test(value) ? 'hex' : 'text'} ${value.length}`;
}
