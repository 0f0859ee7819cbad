// Which differences count, and which only follow from an earlier one.
import { SIDES } from './clients.js';
import type { Mismatch } from './effects.js';
import { isIdName } from './handouts.js';
import { isRead, type RecordedRequest } from './recordings/recording.js';
import type { StepOutcome } from './run.js';
import type { Variant } from './variants.js';

/** Places in an answer that later requests depend on. */
const HANDED_OUT = /cookie|location|token|[cx]srf|id$/i;

/** For a request that no client sent, two refusals or failures agree whatever their words, unless only one is a guard's. */
export function withLenience(outcome: StepOutcome, variant?: Variant): StepOutcome {
  // A port that hangs or dies on bad input is wrong. A legacy side that does so has failed.
  const { legacy = 500, port } = outcome.status;
  if (port === undefined) return outcome.status.legacy ? outcome : { ...outcome, mismatches: [] };
  if (variant?.added) outcome = withoutTaken(outcome, variant.added);
  const isGuard = (status: number) => status === 401 || status === 403;
  const isUnknown = (status: number) => status === 404 || status === 405;
  if (variant?.path === 'may leave the route' && [legacy, port].some(isUnknown) && !outcome.hasEffects.port)
    return { ...outcome, mismatches: [] };
  const areRefusals = legacy >= 400 && port >= 400 && isGuard(legacy) === isGuard(port);
  if (variant?.mayBeRefused && legacy < 400 && port >= 400 && !outcome.hasEffects.port)
    return { ...outcome, mismatches: [] };
  if (!areRefusals && !(variant?.needsEscapes && legacy === port)) return outcome;
  return { ...outcome, mismatches: outcome.mismatches.filter(({ kind }) => kind !== 'answer') };
}

/** A port need not take the added fields that the legacy side takes. If there are some, only the others count. */
function withoutTaken(outcome: StepOutcome, added: Readonly<Record<string, unknown>>): StepOutcome {
  const keys = Object.keys(added);
  const ignored = keys.filter((key) => !outcome.rows.some((row) => String(row[key]) === String(added[key])));
  if (ignored.length === keys.length) return outcome;
  const mismatches = outcome.mismatches.filter(({ where }) => ignored.includes(where.replace(/.*\./, '')));
  return { ...outcome, mismatches, isExcused: mismatches.length < outcome.mismatches.length };
}

/** Whether the sides, or what their clients hold, may no longer be alike. */
export function splitsSides(
  request: RecordedRequest,
  { status, mismatches, hasChanges, isExcused }: StepOutcome,
): boolean {
  if (isExcused || SIDES.some((side) => status[side] === undefined)) return true;
  if (mismatches.length === 0) return hasChanges.legacy && !hasChanges.port && status.legacy !== status.port;
  return mismatches.some(({ kind, where, text }) => {
    if (kind !== 'answer') return kind === 'data';
    if (isRead(request)) return /cookie|token|[cx]srf/i.test(text);
    return where === 'status' || HANDED_OUT.test(where) || !hasChanges.legacy;
  });
}

/**
 * For a request that cannot be made without an earlier, wrong one: the mismatches that the `earlier` ones do not
 * explain. When in doubt it leaves one out, which then shows once the first is mended.
 */
export function ownMismatches({ status, mismatches }: StepOutcome, earlier: readonly Mismatch[]): Mismatch[] {
  if (status.legacy !== status.port) return [];
  const stored = earlier.filter(({ kind }) => kind === 'data');
  return mismatches.filter((later) => !stored.some((cause) => explains(cause, later)));
}

function explains(cause: Mismatch, later: Mismatch): boolean {
  const columnOf = ({ where }: Mismatch) => where.replace(/.*[. ]|[_-]/g, '').toLowerCase();
  const tableOf = ({ where }: Mismatch) => where.split('.')[0];
  if (columnOf(cause) === columnOf(later) || later.where.startsWith('line ')) return true;
  const gapOf = ({ legacy, port }: Mismatch) => Math.abs(Number(legacy) - Number(port));
  const ratioOf = ({ legacy, port }: Mismatch) => Number(legacy) / Number(port);
  const isAmount = typeof cause.legacy === 'number' && !isIdName(cause.where.replace(/.*\./, ''));
  if (isAmount) return gapOf(cause) === gapOf(later) || ratioOf(cause) === ratioOf(later);
  const sharesValue = () => [...valuesOf(later)].some((value) => valuesOf(cause).has(value));
  // A row that is missing, or is not the same one, explains whatever names one of its values.
  if (cause.effect?.kind !== 'changed') return later.kind === 'answer' || sharesValue();
  return (
    (cause.effect.row === later.effect?.row && tableOf(cause) === tableOf(later)) ||
    (later.kind === 'answer' && sharesValue())
  );
}

function valuesOf({ legacy, port, effect }: Mismatch): Set<string> {
  const { row, before, after } = effect ?? {};
  const leaves = (value: unknown): string[] =>
    typeof value === 'string' || typeof value === 'number'
      ? String(value).split(/[/"]/)
      : Object.values(value ?? {}).flatMap(leaves);
  return new Set(leaves([legacy, port, row, before, after]).filter((text) => text !== ''));
}
