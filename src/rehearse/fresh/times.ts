// Times that differ only because the two sides were not asked at the same moment.
import type { Side } from '../../migrate/compare/side-headers.js';

interface Time {
  /** Times in different units are a difference. */
  readonly unit: 'text' | 'http' | 'compact' | 's' | 'ms' | 'us' | 'ns';
  /** In milliseconds since 1970. */
  readonly at: number;
  /** How much later it may have been, since its format drops the rest. */
  readonly precision: number;
}

const ISO = String.raw`(\d{4})[-/](\d\d)[-/](\d\d)[T _](\d\d)[:-](\d\d)(?:[:-](\d\d)(?:[.,](\d+))?)?( ?(?:Z|UTC|GMT)| ?[+-]\d\d(?::?\d\d)?(?!\w))?`;
const HTTP = String.raw`[A-Z][a-z]{2},? (?:\d\d?[ -][A-Z][a-z]{2}|[A-Z][a-z]{2} \d\d)[ -]\d{4} \d\d:\d\d:\d\d (?:GMT(?:[+-]\d{4})?|UTC|[+-]\d{4})`;
const COMPACT = String.raw`(20\d\d)([01]\d)([0-3]\d)[T_-]?([0-2]\d)([0-5]\d)([0-5]\d)(\d{3}|\d{6})?(Z)?`;
const EPOCH = String.raw`[1-3]\d{9}(?:\d{3}){0,3}(?:\.\d+)?`;
const TIME = new RegExp(`(?<![\\da-zA-Z])(?:${ISO}|${HTTP}|(?:${COMPACT}|${EPOCH})(?![\\da-zA-Z]))`, 'g');
const [ISO_PARTS, COMPACT_PARTS] = [new RegExp(`^${ISO}`), new RegExp(`^${COMPACT}$`)];

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
/** A number further from now than this is not taken for a time. */
const EPOCH_RANGE = 2 * 366 * DAY;
/** How far the clock of a database or a container may be behind ours, and ahead of it. */
const [BEHIND, AHEAD] = [50, 2 * SECOND];

/** When each side was asked, and what follows for the times that it writes. */
export class Clock {
  private readonly began = Date.now();
  private readonly asked = { legacy: this.began, port: this.began };
  /** The longest that one request has taken on both sides together. */
  private longest = 0;
  /** The other side's time for each that was accepted. */
  private readonly counterparts = { legacy: new Map<number, Time>(), port: new Map<number, Time>() };

  /** Call it just before a side gets a request. */
  begin(side: Side): void {
    this.asked[side] = Date.now();
  }

  /** Call it when both sides have done their work. */
  end(): void {
    this.longest = Math.max(this.longest, Date.now() - this.asked.legacy);
  }

  /** The port's text with the legacy side's times, or `undefined` if one of them is a difference. */
  align(legacy: string, port: string): string | undefined {
    const [old, ported] = [timesIn(legacy), timesIn(port)];
    if (old.length !== ported.length) return port;
    let aligned = '';
    let end = 0;
    for (const [index, { text, start, time }] of ported.entries()) {
      const other = old[index]!;
      if (text !== other.text && !this.accept(other.time, time)) return undefined;
      aligned += port.slice(end, start) + other.text;
      end = start + text.length;
    }
    return aligned + port.slice(end);
  }

  /** Whether a time that one side has renewed may look unchanged on the other, which wrote it in the same second. */
  mayLookUnchanged(side: Side, before: unknown, after: unknown): boolean {
    const [old, renewed] = [timeOf(before), timeOf(after)];
    if (!old || !renewed) return false;
    const other = this.counterparts[side].get(old.at) ?? old;
    const lifetime = Math.round((renewed.at - Date.now()) / MINUTE) * MINUTE;
    const asked = this.asked[side === 'legacy' ? 'port' : 'legacy'];
    const isRenewed = Math.abs(renewed.at - lifetime - Date.now()) < this.longest + AHEAD + renewed.precision;
    return isRenewed && other.at + other.precision > asked + lifetime && other.at <= Date.now() + lifetime;
  }

  private accept(legacy: Time, port: Time): boolean {
    if (legacy.unit !== port.unit) return false;
    const areNow = this.mayBeNow('legacy', legacy) && this.mayBeNow('port', port);
    if (!areNow && !this.areFromOneRequest(legacy, port)) return false;
    this.counterparts.legacy.set(legacy.at, port);
    this.counterparts.port.set(port.at, legacy);
    return true;
  }

  private mayBeNow(side: Side, { at, precision }: Time): boolean {
    const asked = this.asked[side];
    const isStale = at + precision <= asked && this.counterparts[side].has(at);
    return !isStale && at + precision > asked - BEHIND && at < Date.now() + AHEAD;
  }

  /** Two times of an earlier request, or two that lie a round span from it, as an expiry does. */
  private areFromOneRequest(legacy: Time, port: Time): boolean {
    const now = Date.now();
    // A quick side writes its time in the very millisecond in which it is asked.
    const isSurelyNow = (side: Side, { at }: Time) =>
      at <= now && (at > this.asked[side] || (at === this.asked[side] && !this.counterparts[side].has(at)));
    if (isSurelyNow('legacy', legacy) || isSurelyNow('port', port)) return false;
    const precision = Math.max(legacy.precision, port.precision);
    const gap = Math.max(this.longest, now - this.asked.legacy) + precision + BEHIND;
    if (Math.abs(legacy.at - port.at) > gap) return false;
    const ahead = legacy.at - now;
    if (ahead > 0 && ahead < MINUTE) return true;
    const unit = Math.abs(ahead) > DAY ? HOUR : MINUTE;
    const span = Math.ceil((ahead - AHEAD) / unit) * unit;
    return legacy.at - span + precision > this.began - AHEAD;
  }
}

/** The time that a value is, or holds as its only one. */
export function timeOf(value: unknown): Time | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined;
  const [first] = timesIn(String(value));
  return first && String(value).length <= first.text.length + 'Date()'.length ? first.time : undefined;
}

function timesIn(text: string): { text: string; start: number; time: Time }[] {
  return [...text.matchAll(TIME)].flatMap(({ 0: found, index }) => {
    const time = parseTime(found);
    return time && !Number.isNaN(time.at) ? [{ text: found, start: index, time }] : [];
  });
}

function parseTime(text: string): Time | undefined {
  if (/^[A-Z]/.test(text)) return { unit: 'http', at: Date.parse(text), precision: SECOND };
  const compact = COMPACT_PARTS.exec(text);
  const parts = compact ?? ISO_PARTS.exec(text);
  if (parts) {
    const [, year, month, day, hour, minute, second, fraction = '', zone = ''] = parts;
    const [, hours = '+00', minutes = '00'] = /([+-]\d\d):?(\d\d)?/.exec(zone) ?? [];
    const clock = `${hour}:${minute}:${second ?? '00'}.${fraction.padEnd(3, '0').slice(0, 3)}`;
    const at = Date.parse(`${year}-${month}-${day}T${clock}${hours}:${minutes}`);
    return { unit: compact ? 'compact' : 'text', at, precision: second ? precisionOf(at) : MINUTE };
  }
  const thousands = (text.split('.')[0]!.length - 10) / 3;
  const at = Math.floor(Number(text) * 1000 ** (1 - thousands));
  const unit = (['s', 'ms', 'us', 'ns'] as const)[thousands]!;
  return Math.abs(at - Date.now()) < EPOCH_RANGE ? { unit, at, precision: precisionOf(at) } : undefined;
}

function precisionOf(at: number): number {
  return at % SECOND === 0 ? SECOND : 1;
}
