import type { Answer } from '../../migrate/compare/answer.js';
import type { Difference } from '../../migrate/compare/difference.js';
import { getOrCreate } from '../../util/objects.js';
import { isCredentialName } from '../handouts.js';
import { headerIn, isRead, type RecordedRequest } from '../recordings/recording.js';
import type { Replayed, Result } from './replay.js';

/** Requests after which a redirect to the login page is no refusal. */
const ENDS_AT_LOGIN = /log.?(?:out|off)|sign.?(?:out|up)|regist|passw/i;

/** How the legacy side has answered one route. */
interface RouteRecord {
  readonly statuses: Set<number>;
  /** Whether one of its requests succeeded, or has shown a difference. */
  isTested: boolean;
  /** Whether one of them should have succeeded. */
  isExpected: boolean;
}

/** What a replay has found so far. */
export class Findings {
  readonly counts = { same: 0, different: 0, partial: 0, failed: 0 };
  /** All but those that are the same. */
  readonly results: Result[] = [];
  /** Those that a migration at the port's URL has left to the legacy side. */
  readonly forwarded: Result[] = [];
  readonly noise = new Set<string>();
  /** The places at which each side had its own ids, keys or times. */
  readonly fresh = new Set<string>();
  total = 0;
  portedAtLegacy = 0;
  refusedWrites = 0;

  private markedAsPort = 0;
  private hasSuccess = false;
  private readonly routes = new Map<string, RouteRecord>();

  add({ result, route, request, answers, noise = [], fresh = [] }: Replayed): void {
    this.total++;
    this.counts[result.outcome]++;
    if (result.outcome !== 'same') this.results.push(result);
    if (result.answeredBy === 'legacy') this.forwarded.push(result);
    if (result.answeredBy === 'port') this.markedAsPort++;
    if (answers?.legacy.answeredBy === 'port') this.portedAtLegacy++;
    if (answers?.port.isWriteRefused) this.refusedWrites++;
    for (const place of noise) this.noise.add(place);
    for (const difference of fresh) this.fresh.add(widened(difference));
    if (!answers) return;

    const record = getOrCreate(this.routes, route, () => ({
      statuses: new Set<number>(),
      isTested: false,
      isExpected: false,
    }));
    const succeeded = hasSucceeded(request, answers.legacy);
    record.statuses.add(answers.legacy.status);
    record.isTested ||= succeeded || result.outcome === 'different';
    record.isExpected ||= shouldSucceed(request, answers.legacy);
    this.hasSuccess ||= succeeded;
  }

  /** The routes on which the two sides have only agreed to refuse, with the legacy side's statuses. */
  get neverSucceeded(): { route: string; statuses: number[] }[] {
    const isAllLockedOut = ({ statuses }: RouteRecord) => !this.hasSuccess && [...statuses].every(isLockout);
    return [...this.routes]
      .filter(([, record]) => !record.isTested && (record.isExpected || isAllLockedOut(record)))
      .map(([route, { statuses }]) => ({ route, statuses: [...statuses] }));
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

/** A redirect is a refusal if the recording has none there, or if it leads to the login page for no other reason. */
function hasSucceeded({ target, answer: recorded }: RecordedRequest, answer: Answer): boolean {
  if (answer.status < 300 || answer.status >= 400) return answer.status < 300;
  if (recorded && recorded.status < 300) return false;
  return !leadsToLogin(answer) || (recorded ? leadsToLogin(recorded) : ENDS_AT_LOGIN.test(target));
}

/** Logs are full of reads that nobody expects to work, such as a scanner's or a browser's for an icon. */
function shouldSucceed(request: RecordedRequest, answer: Answer): boolean {
  const { answer: recorded, headers } = request;
  if (!isRead(request)) return request.route !== undefined || recorded?.status !== 404;
  if (recorded) return recorded.status < 400;
  const hasCredentials = headers.some(([name]) => name === 'cookie' || isCredentialName(name));
  return hasCredentials && isLockout(answer.status);
}

/** A redirect that is no success leads to the login page. */
function isLockout(status: number): boolean {
  return status === 401 || status === 403 || (status >= 300 && status < 400);
}

function leadsToLogin({ headers }: Answer): boolean {
  return /log.?in|sign.?in/i.test(headerIn(headers, 'location') ?? '');
}

/** Differences that the same requests have in common. */
export interface Group {
  readonly results: readonly Result[];
  readonly differences: Difference[];
}

/** Puts each distinct difference in one group. Those of the most requests come first. */
export function groupDifferences(results: readonly Result[]): Group[] {
  const byDifference = new Map<string, { difference: Difference; indexes: Set<number> }>();
  results.forEach(({ differences }, index) => {
    for (const difference of differences) {
      const key = JSON.stringify(difference);
      getOrCreate(byDifference, key, () => ({ difference, indexes: new Set<number>() })).indexes.add(index);
    }
  });

  const groups = new Map<string, Group>();
  for (const { difference, indexes } of byDifference.values()) {
    const newGroup = (): Group => ({
      results: [...indexes].map((index) => results[index]!),
      differences: [],
    });
    getOrCreate(groups, [...indexes].join(), newGroup).differences.push(difference);
  }
  return [...groups.values()].sort((a, b) => b.results.length - a.results.length);
}

/** How many requests differ at each place, whatever the values and the indexes. The most frequent come first. */
export function countByPlace(results: readonly Result[]): [place: string, count: number][] {
  const counts = new Map<string, number>();
  for (const { differences } of results)
    for (const place of new Set(differences.map(widened))) counts.set(place, (counts.get(place) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a);
}

function widened({ kind, where }: Difference): string {
  if (kind === 'json') return where.replace(/\[\d+\]/g, '[*]');
  return /^(?:line|byte) \d+$/.test(where) ? 'body' : where;
}
