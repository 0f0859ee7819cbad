// A value that is new each time still has a size and a format, and a port must keep them.
import type { ValueMemory } from './memory.js';

/** The two sides do not answer at the same instant. */
const TIME_SLACK = 30_000;
/** A number that is further from now is more likely an id than a time. */
const NEAR = 32 * 24 * 3600_000;

/** Seconds, milliseconds, microseconds or nanoseconds since 1970. */
const EPOCH = /^(\d{10})((?:\d{3}){0,3})(?:\.\d+)?$/;
const DATE =
  /^(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(?:Z|[+-]\d\d:?\d\d)?|\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT)$/;
const NUMBER = /^-?(\d+)(?:\.\d+)?(e[+-]?\d+)?([mµn]?s)?$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const HEX = /^[\da-f]{16,}$/i;
const DURATION = /took|elapsed|duration|latency|(?:run|response|query|render)[-_ ]?time/i;
/** Places whose values a client only hands back. Each side's library may spell them in its own way. */
const OPAQUE = /^set-cookie|[cx]srf|token|nonce|session/i;
const MIN_TOKEN = 20;
const MAX_STEP = 100;

/** A format, and a size on a scale whose neighbouring steps are alike. */
type Shape = readonly [format: string, size: number];

/** Nothing, or what code writes when it has no value to give. */
export function isBlank(value: string): boolean {
  return /^(?:|(?:undefined|null|None|NaN)\.?|\[object[ %]\w+\])$/.test(value);
}

/** Whether the port's value is like the legacy side's, or like one that the legacy side has had in this place. */
export function hasSameShape(legacy: string, port: string, place: string, memory?: ValueMemory): boolean {
  if (isNearNow(legacy)) return isSameTime(legacy, port);
  if (isLongToken(legacy) && isLongToken(port) && OPAQUE.test(place)) return true;
  const old = shapesOf(legacy);
  const ported = shapesOf(port);
  // Digits may be a number, or a token that has no letter by chance. Of two numbers, the digits count.
  const candidates = old.length > 1 && ported.length > 1 ? ported.slice(0, 1) : ported;
  for (const shape of old) memory?.noteShape(place, shape.join());

  const isKnown = (format: string, size: number) =>
    old.some((shape) => shape[0] === format && shape[1] === size) ||
    memory?.hasShape(place, `${format},${size}`);
  if (candidates.some(([format, size]) => [0, -1, 1].some((step) => isKnown(format, size + step))))
    return true;
  return isShorterDuration(legacy, port, place);
}

function isLongToken(value: string): boolean {
  return value.length >= MIN_TOKEN && !DATE.test(value);
}

/**
 * Whether a change looks like a sale, on a route whose answers often match. Slow repeats can see a quantity change
 * every time, though it is steady between the two runs of most requests.
 */
export function isMovingQuantity(one: string, other: string, memory: ValueMemory | undefined): boolean {
  return (
    memory?.oftenMatches === true && Math.abs(Number(one) - Number(other)) <= MAX_STEP && !isNearNow(one)
  );
}

/** Whether this is a time within about a month from now. */
export function isNearNow(value: string): boolean {
  return Math.abs(timeOf(value) - Date.now()) < NEAR;
}

/** Whether both are times, in one unit or format, and as close as two answers to one request are. */
export function isSameTime(one: string, other: string): boolean {
  return Math.abs(timeOf(one) - timeOf(other)) <= TIME_SLACK && timeFormatOf(one) === timeFormatOf(other);
}

/** In milliseconds, or NaN. */
function timeOf(value: string): number {
  const seconds = EPOCH.exec(value)?.[1];
  if (seconds) return Number(seconds) * 1000;
  return DATE.test(value) ? Date.parse(value) : NaN;
}

/** Python writes six digits of a second and JavaScript three, which no parser minds. */
function timeFormatOf(value: string): string {
  const fraction = EPOCH.test(value) ? '' : '.0';
  return value
    .replace(/\.\d+/, fraction)
    .replace(/\d/g, '0')
    .replace(/[a-z]{3}/gi, 'a');
}

function shapesOf(value: string): Shape[] {
  const number = NUMBER.exec(value);
  if (!number) return [textShapeOf(value)];
  const [, whole, exponent, unit = ''] = number;
  const digits = exponent
    ? Math.max(Math.floor(Math.log10(Math.abs(parseFloat(value)))) + 1, 1)
    : whole!.length;
  return [[`number ${unit}`, digits], textShapeOf(value)];
}

function textShapeOf(value: string): Shape {
  if (isBlank(value)) return ['blank', 0];
  if (DATE.test(value)) return [timeFormatOf(value), 0];
  if (UUID.test(value)) return ['uuid', 0];
  if (HEX.test(value)) return [`${value.length} hex digits`, 0];
  return ['text', Math.round(4 * Math.log2(value.length + 8))];
}

/** A port may be any amount faster. */
function isShorterDuration(legacy: string, port: string, place: string): boolean {
  const [old, ported] = [NUMBER.exec(legacy), NUMBER.exec(port)];
  if (!old || !ported || old[3] !== ported[3]) return false;
  return (old[3] !== undefined || DURATION.test(place)) && parseFloat(port) < parseFloat(legacy);
}
