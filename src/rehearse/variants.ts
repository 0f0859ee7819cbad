// Invents the requests that clients seldom send. As in Schemathesis, each departs from a good one in a single place.
import { cookiesSentIn } from '../migrate/compare/cookies.js';
import { clip } from '../migrate/compare/difference.js';
import { getOrCreate } from '../util/objects.js';
import type { Sources } from './clients.js';
import { type Field, fieldsOf, rewrite, withFields } from './fields.js';
import { timeOf } from './fresh/times.js';
import { handoutsOf, isCredentialName, isCsrfName, isDistinctive, isIdName } from './handouts.js';
import { headerIn, type RecordedRequest } from './recordings/recording.js';
import type { Step } from './routes.js';
import type { StepOutcome } from './run.js';
import { isPasswordName } from './secrets.js';

/** An invented request. */
export interface Variant {
  /** Such as `without credentials`. */
  readonly name: string;
  readonly request: RecordedRequest;
  /** What its client must do first, such as log in. */
  readonly prelude?: readonly Step[];
  /** The requests that gave its client the credentials. */
  readonly needs?: readonly Step[];
  /** A last change, to the request with its side's own credentials. */
  readonly finish?: (request: RecordedRequest) => RecordedRequest;
  /** Whether an answer may repeat its text with any of the ways to escape it. */
  readonly needsEscapes?: boolean;
  /** Whether it has a number that may be the id of the next row. */
  readonly isOffByOne?: boolean;
  /** Whether it is the original once more, which follows it. */
  readonly isRepeat?: boolean;
  /** Whether the port may refuse it, though the legacy side lets it through. */
  readonly mayBeRefused?: boolean;
  /** The fields that it has and the original lacks. */
  readonly added?: Readonly<Record<string, unknown>>;
  /** Whether its path is not the original's. If it may be no route's at all, frameworks are free to differ. */
  readonly path?: 'changed' | 'may leave the route';
}

type Mutation = readonly [name: string, value: unknown];

/** Past 32 bits, yet a product of it is as exact in a double as in Python. */
const HUGE_NUMBER = 2 ** 31;
/** Servers refuse a request line of about 4 KB before the app sees it. */
const HUGE_TEXT = { body: 12_000, url: 2000 };
const QUOTED = 'given quotes and spaces';
const FRACTION = 'made a fraction';
const NON_ASCII = 'é日本';
/** For each route. */
const [MAX_FIELDS, MAX_ORIGINALS, MAX_OTHERS] = [40, 2, 3];

/** Each of the requests, which have succeeded, gets the variants that no earlier one of its route has. */
export function inventVariants(
  originals: readonly (readonly [Step, StepOutcome])[],
  senders: Senders,
  note: (text: string) => void,
): Map<Step, Variant[]> {
  const variants = new Map<Step, Variant[]>();
  const done = new Map<string, { fields: Set<string>; senders: Set<string> }>();
  for (const [step, { hasEffects, givesCredentials, rows }] of originals) {
    const isFirst = !done.has(step.route);
    const route = getOrCreate(done, step.route, () => ({
      fields: new Set<string>(),
      senders: new Set<string>(),
    }));
    const invented: Variant[] = [];
    const sender = senders.of(step);
    if (sender !== undefined && route.senders.size < MAX_ORIGINALS && !route.senders.has(sender)) {
      invented.push(...credentialVariants(step, senders));
      route.senders.add(sender);
    }
    for (const field of fieldsOf(step.request)) {
      const place = `${field.part} ${field.name.replace(/\[\d+\]/g, '[]')}`;
      const mutations = route.fields.has(place) ? [] : mutationsOf(field, step);
      if (mutations.length === 0) continue;
      if (route.fields.size === MAX_FIELDS) {
        note(`Only the first ${MAX_FIELDS} values of ${step.route} have variants.`);
        break;
      }
      route.fields.add(place);
      invented.push(...mutations.map((mutation) => fieldVariant(step, field, mutation)));
    }
    if (isFirst) invented.push(...massAssignment(step.request, rows));
    // A double click must not refund twice, and a session must be gone after a logout.
    if (isFirst && (hasEffects.legacy || givesCredentials))
      invented.push({ name: 'sent a second time', request: { ...step.request }, isRepeat: true });
    if (invented.length > 0) variants.set(step, invented);
  }
  return variants;
}

function fieldVariant({ request, wildcards }: Step, field: Field, [change, value]: Mutation): Variant {
  const { part, name } = field;
  let isDone = false;
  const changed = rewrite(request, (other) => {
    if (isDone || other.part !== part || other.name !== name) return other.value;
    isDone = true;
    return value;
  });
  const label =
    part === 'path'
      ? `path segment ${name}`
      : [part, name].filter(Boolean).join(part === 'header' ? ' ' : '.');
  const staysInRoute = value && wildcards.has(Number(name));
  const path = part !== 'path' ? undefined : staysInRoute ? 'changed' : 'may leave the route';
  return {
    name: `with ${label} ${change}`,
    request: changed,
    path,
    needsEscapes: change === QUOTED,
    isOffByOne: change.endsWith('by one'),
    mayBeRefused: change === FRACTION,
  };
}

/** Sends other values for the columns that the request leaves to the server, such as a role, an owner or a price. */
function massAssignment(request: RecordedRequest, rows: StepOutcome['rows']): Variant[] {
  const sent = new Set([
    'id',
    '_id',
    ...fieldsOf(request).flatMap(({ part, key }) => (part === 'body' ? key : [])),
  ]);
  const columns = rows
    .flatMap(Object.entries)
    .flatMap(([key, value]: [string, unknown]): [string, unknown][] => {
      if (sent.has(key) || isCredentialName(key) || isPasswordName(key) || timeOf(value)) return [];
      if (typeof value === 'string') return [[key, key === 'role' ? 'admin' : altered(value)]];
      if (typeof value === 'number') return [[key, value + 1]];
      return typeof value === 'boolean' ? [[key, !value]] : [];
    });
  const added = Object.fromEntries(columns.slice(0, MAX_FIELDS));
  const changed = columns.length > 0 && withFields(request, added);
  const name = `with ${clip(Object.keys(added).join(', '))} added to its body`;
  return changed ? [{ name, request: changed, added, mayBeRefused: true }] : [];
}

function mutationsOf(field: Field, { wildcards, isGuessed }: Step): Mutation[] {
  const { part, key, name, value } = field;
  const missing: Mutation = ['missing', undefined];
  if (part === 'header' && key === 'origin') return [['of another site', 'https://other.invalid']];
  if (part === 'header') return isCsrfName(key) ? [missing] : [];
  const all = mutationsOfValue(field).filter(([, other]) => other !== value);
  if (part !== 'path' || wildcards.has(Number(name))) return [...all, missing];
  // A guess may have missed a wildcard that is filled with a word.
  return isGuessed && name !== '1' ? all.filter(([change]) => /altered|ASCII/.test(change)) : [];
}

function mutationsOfValue({ part, key, value, isTyped }: Field): Mutation[] {
  if (typeof value === 'boolean') return [[`made ${!value}`, !value]];
  if (Array.isArray(value)) return value.length > 0 ? [['made empty', []]] : [];
  if (Buffer.isBuffer(value))
    return [
      ['made empty', Buffer.alloc(0)],
      ['altered', Buffer.concat([Buffer.from('x'), value])],
    ];
  if (typeof value === 'number' || typeof value === 'bigint') {
    const isCount = Number.isInteger(value) && !isIdName(key);
    return [
      ...numberMutations(Number(value), part),
      ...(isCount ? [[FRACTION, Number(value) + 0.5] as const] : []),
    ];
  }
  if (typeof value !== 'string') return [];
  const isNumber = /^-?\d{1,15}(?:\.\d+)?$/.test(value);
  const asText = ([change, number]: Mutation): Mutation => [change, String(number)];
  const always: Mutation[] = [
    ['made empty', ''],
    ['made non-ASCII', withInserted(value, NON_ASCII)],
  ];
  if (isNumber && !isPasswordName(key) && (!isTyped || !value.startsWith('0')))
    return [...numberMutations(Number(value), part).map(asText), ...always];
  const length = key === 'filename' ? 200 : HUGE_TEXT[part === 'body' ? 'body' : 'url'];
  const quoted: Mutation[] =
    part === 'path' || key === 'filename' ? [] : [[QUOTED, ` ${withInserted(value, `'"<&`)} `]];
  return [
    ...always,
    ['made huge', withInserted(value, 'x'.repeat(length))],
    ['altered', altered(value)],
    ...quoted,
  ];
}

function numberMutations(value: number, part: Field['part']): Mutation[] {
  const mutations: Mutation[] = [
    ['made zero', 0],
    ['made negative', -Math.abs(value) || -1],
    ['made huge', HUGE_NUMBER],
    ['raised by one', Number((value + 1).toPrecision(15))],
  ];
  // The id before this one exists, and may be another client's.
  return part === 'path' && value > 1 ? [...mutations, ['lowered by one', value - 1]] : mutations;
}

/** An address or a file's name keeps its ending, so that it is still one. */
function withInserted(text: string, extra: string): string {
  const at = text.search(/@|\.[a-z]{2,4}$|$/i);
  return text.slice(0, at) + extra + text.slice(at);
}

/** A key keeps its form, so that it is looked up. Other text gains a capital letter. */
function altered(text: string): string {
  return /^[\w.-]{16,}$/.test(text) && /\d/.test(text) ? spoilt(text) : withInserted(text, 'X');
}

/** The very last letters of Base64 may carry no bits. */
function spoilt(key: string): string {
  const units = key.match(/%..|./g)!;
  const index = units.findLastIndex((unit, at) => at < units.length - 4 && /^[a-z\d]$/i.test(unit));
  return units.with(index, units[index] === '0' ? '1' : '0').join('');
}

function credentialVariants(step: Step, senders: Senders): Variant[] {
  const bare = rewrite(step.request, (field) => (isCredential(field) ? undefined : field.value));
  const anonymous = { name: 'without credentials', request: { ...bare, client: 'no client' } };
  const others = senders.othersAt(step).slice(0, MAX_OTHERS);
  const forged = {
    name: 'with its credentials altered',
    request: { ...step.request },
    finish: withForgedCredentials,
  };
  return [
    anonymous,
    forged,
    ...others.map(({ model, csrf, prelude, needs }): Variant => {
      const theirs = fieldsOf(model.request).filter(isCredential);
      const swapped = rewrite(step.request, (field) => {
        const same = theirs.find(({ part, name }) => part === field.part && name === field.name);
        if (isCsrfName(field.key)) return same?.value ?? csrf ?? field.value;
        return isCredential(field) ? same?.value : field.value;
      });
      const extra = model.request.headers.filter(
        ([name]) => isCredentialHeader(name) && !swapped.headers.some(([other]) => other === name),
      );
      const request = { ...swapped, headers: [...swapped.headers, ...extra], client: model.request.client };
      return { name: `as the client of ${model.request.place}`, request, prelude, needs };
    }),
  ];
}

/** Spoils the end of each token, where its signature is. */
function withForgedCredentials(request: RecordedRequest): RecordedRequest {
  return rewrite(request, (field) =>
    isCredential(field) && !isCsrfName(field.key)
      ? String(field.value).replace(/[^\s;=]{16,}(?==*(?:;|$))/g, spoilt)
      : field.value,
  );
}

function isCredentialHeader(name: string): boolean {
  return (
    name === 'cookie' ||
    isCredentialName(name) ||
    /^(?:x-)?(?:remote-|forwarded-)?(?:user|customer|account|tenant)(?:-?(?:id|name|role))?$|^x-role$/.test(
      name,
    )
  );
}

function isCredential({ part, key }: Field): boolean {
  return part === 'header' ? isCredentialHeader(key) : part === 'query' && isCredentialName(key);
}

/** Another client, at the time of some request. */
interface Other {
  /** A request of theirs, whose credentials are taken. */
  readonly model: Step;
  readonly csrf: unknown;
  readonly prelude: Step[];
  readonly needs: Step[];
}

/** Who sent each request, told by where its credentials came from. */
export class Senders {
  private readonly senders = new Map<Step, string>();
  /** Each sender's requests that succeeded, and those that named it with its password. */
  private readonly history = new Map<string, { uses: Step[]; logins: Step[] }>();
  private readonly byRequest: ReadonlyMap<RecordedRequest, Step>;

  /** `steps` are those that succeeded. */
  constructor(
    steps: readonly Step[],
    private readonly sources: ReadonlyMap<RecordedRequest, Sources>,
  ) {
    this.byRequest = new Map(steps.map((step) => [step.request, step]));
    /** Whose are the credentials that a request's answer hands out. */
    const owners = new Map<RecordedRequest, string>();
    for (const step of steps) {
      const { request } = step;
      const given = [...(sources.get(request)?.credentials ?? [])];
      const known = given.flatMap((source) => owners.get(source) ?? []);
      const sender = known.find(isUser) ?? credentialsOf(request, given.length > 0) ?? known[0];
      const user = userNamedBy(request);
      const isLogin =
        user !== undefined &&
        (!sender || !isUser(sender) || /log.?in|sign.?in|session|auth|token/i.test(request.target));
      // A login may keep the session that its client had.
      for (const source of isLogin ? [request, ...given] : [request])
        owners.set(source, (isLogin ? user : sender) ?? request.place);
      if (isLogin) this.historyOf(user).logins.push(step);
      else if (sender !== undefined) {
        this.senders.set(step, sender);
        this.historyOf(sender).uses.push(step);
      }
    }
  }

  /** It is `undefined` for a request without credentials, and for a login. */
  of(step: Step): string | undefined {
    return this.senders.get(step);
  }

  /** Users come before guests, and first those who never used this route, since they may lack the right to. */
  othersAt(step: Step): Other[] {
    const rank = (name: string, uses: Step[]) =>
      (isUser(name) ? 0 : 2) + Number(uses.some(({ route }) => route === step.route));
    return [...this.history]
      .filter(([name, { uses }]) => name !== this.of(step) && uses.length > 0)
      .map(([name, history]) => ({ history, rank: rank(name, history.uses) }))
      .sort((one, other) => one.rank - other.rank)
      .slice(0, MAX_OTHERS)
      .map(({ history: { uses, logins } }) => {
        // A route for browsers may not take a token, and the reverse.
        const alike = uses.filter((use) => hasToken(use) === hasToken(step));
        return this.otherAt(step.index, alike.length > 0 ? alike : uses, logins);
      });
  }

  private otherAt(index: number, uses: readonly Step[], logins: readonly Step[]): Other {
    const model = uses.find((use) => use.index > index) ?? uses.at(-1)!;
    const hasLeft =
      model.index < index && /log.?(?:out|off)|sign.?out|DELETE.*(?:session|token)/i.test(model.route);
    const needed = new Set(logins.filter((login) => login.index < model.index));
    const needs = new Set([...needed].slice(-1));
    this.addSources(model, needs);
    const theirs = [
      model,
      ...uses.filter((use) => use.index < index).reverse(),
      ...uses,
      ...logins.toReversed(),
    ];
    const csrfSource = theirs.slice(0, 50).find((step) => csrfOf(step.request) !== undefined);
    const isHanded = csrfSource && !fieldsOf(csrfSource.request).some(({ key }) => isCsrfName(key));
    if (isHanded) needed.add(csrfSource);
    for (const step of [model, csrfSource ?? model]) this.addSources(step, needed);
    for (const step of needed) if (step.index > index || hasLeft) this.addSources(step, needed);
    const prelude = [...needed]
      .filter((step) => step.index > index || hasLeft)
      .sort((a, b) => a.index - b.index);
    return { model, csrf: csrfSource && csrfOf(csrfSource.request), prelude, needs: [...needs] };
  }

  private addSources({ request }: Step, needed: Set<Step>): void {
    for (const source of this.sources.get(request)?.credentials ?? []) {
      const step = this.byRequest.get(source);
      if (step) needed.add(step);
    }
  }

  private historyOf(sender: string) {
    return getOrCreate(this.history, sender, () => ({ uses: [], logins: [] }));
  }
}

function hasToken({ request }: Step): boolean {
  return headerIn(request.headers, 'authorization') !== undefined;
}

function isUser(sender: string): boolean {
  return sender.startsWith('user ');
}

/** Credentials that no recorded answer handed out stand for their client. */
function credentialsOf(request: RecordedRequest, hasSources: boolean): string | undefined {
  const fields = fieldsOf(request).filter(
    (field) => isCredential(field) && field.key !== 'cookie' && !isCsrfName(field.key),
  );
  const all = cookiesSentIn(request.headers).filter(([name]) => !isCsrfName(name));
  const telling = all.filter(([name, value]) => isCredentialName(name) || isDistinctive(value));
  const cookies = hasSources ? [] : telling.length > 0 ? telling : all;
  const text = [
    ...fields.map(({ value }) => String(value)),
    ...cookies.map((cookie) => cookie.join('=')),
  ].join();
  return text ? `user with ${text}` : undefined;
}

/** The account that a request logs in to, or makes. */
function userNamedBy(request: RecordedRequest): string | undefined {
  const fields = fieldsOf(request).filter(({ part, value }) => part === 'body' && typeof value === 'string');
  const isLogin = fields.some(({ key }) => isPasswordName(key)) || /log.?in|sign.?in/i.test(request.target);
  const name = [/mail/i, /user|login/i, /name|account/i].flatMap((pattern) =>
    fields.filter(({ key }) => pattern.test(key)),
  )[0];
  return isLogin && name ? `user ${String(name.value)}` : undefined;
}

/** The recorded CSRF value that a request sends, or else is given. */
function csrfOf(request: RecordedRequest): unknown {
  const handouts = request.answer ? [...handoutsOf(request.answer).values()] : [];
  return [...fieldsOf(request), ...handouts.reverse()].find(({ key }) => isCsrfName(key))?.value;
}
