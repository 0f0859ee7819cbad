import { addressMasks, dropsPrefix } from './addresses.js';
import { clip, clipPair, type Difference, MAX_DIFFERENCES, MAX_TEXT } from './difference.js';
import type { ComparisonOptions } from './options.js';
import { claimsThatDiffer, withClaim, withSameJwts } from './tokens.js';
import { maskNoisyWords } from './word-noise.js';

/** How far to look for the line at which the texts agree again. It bounds the work, which a full diff would not. */
const LOOKAHEAD = 50;
const NOISE_LOOKAHEAD = 4;

/** Whether the lines at these indexes agree. Both ends agree too. */
type Agreement = (left: number, right: number) => boolean;

export function maskIgnored(text: string, { ignoreText = [] }: ComparisonOptions): string {
  return ignoreText.reduce((rest, pattern) => rest.replace(pattern, (found) => found && '[ignored]'), text);
}

/** Whether two strings are the same, but for what is ignored, fresh JWTs and each side's own address. */
export function isSameText(legacy: string, port: string, options: ComparisonOptions): boolean {
  const [old, ported] = [
    maskIgnored(legacy, options),
    maskIgnored(withSameJwts(legacy, port, options), options),
  ];
  if (old === ported) return true;
  const masks = addressMasks(options);
  return masks.legacy(old) === masks.port(ported) && !dropsPrefix(old, ported, options);
}

/** Compares by line. A line that is added or removed counts once, and does not shift the rest. */
export function compareText(legacyText: string, portText: string, options: ComparisonOptions): Difference[] {
  const withJwts = withSameJwts(legacyText, portText, options);
  const [text, otherText] = [maskIgnored(legacyText, options), maskIgnored(withJwts, options)];
  if (areEqual(maskNoisyWords(text, otherText, 'body', options))) return [];

  const masks = addressMasks(options);
  const [legacy, port] = [text.split('\n'), otherText.split('\n')];
  const [ownLegacy, ownPort] = [masks.legacy(text).split('\n'), masks.port(otherText).split('\n')];
  const keepsPrefix: Agreement = (left, right) => !dropsPrefix(legacy[left]!, port[right]!, options);
  const agree: Agreement = (left, right) =>
    legacy[left] === port[right] || (ownLegacy[left] === ownPort[right] && keepsPrefix(left, right));
  const maskNoise = (one: string, other: string, left: number) =>
    maskNoisyWords(one, other, 'body', options, linesBefore(legacy, left));
  const differInNoise: Agreement = (left, right) =>
    areEqual(maskNoise(legacy[left]!, port[right]!, left)) ||
    (areEqual(maskNoise(ownLegacy[left]!, ownPort[right]!, left)) && keepsPrefix(left, right));
  const found = differingLines(legacy.length, port.length, agree, differInNoise);
  if (found.length === 0) return [];

  // Secrets go first, since one that is partly masked would not be recognized.
  const { redaction } = options;
  const shown = (whole: string) => maskIgnored(redaction.text(whole), options).split('\n');
  const [shownLegacy, shownPort] = [shown(legacyText), shown(portText)];
  return found.map(([left, right]) => {
    const lines = [shownLegacy[left ?? -1] ?? '', shownPort[right ?? -1] ?? ''] as const;
    const [one, other] = maskNoise(...lines, left ?? 0).map((line) => redaction.line(line));
    const where = `line ${(left ?? right!) + 1}`;
    if (left === undefined) return { kind: 'text', where, port: clip(other!) };
    if (right === undefined) return { kind: 'text', where, legacy: clip(one!) };
    const texts = clipPair(one, one === other ? `${other} (with another redacted value)` : other);
    const [claim] = claimsThatDiffer(legacy[left]!, port[right]!, options);
    return withClaim({ kind: 'text', where, ...texts }, claim, options);
  });
}

function areEqual([one, other]: readonly [string, string]): boolean {
  return one === other;
}

/** The words by which noise is known may stand in earlier lines. */
function linesBefore(lines: readonly string[], index: number): string {
  let text = '';
  while (index > 0 && text.length < 2 * MAX_TEXT) text = `${lines[--index]!}\n${text}`;
  return text;
}

/** Pairs of indexes. A line that one side lacks has none there. */
function differingLines(legacyCount: number, portCount: number, agree: Agreement, differInNoise: Agreement) {
  const isSame: Agreement = (left, right) =>
    agree(left, right) || (left < legacyCount && right < portCount && differInNoise(left, right));
  const found: [left: number | undefined, right: number | undefined][] = [];
  let left = 0;
  let right = 0;
  while ((left < legacyCount || right < portCount) && found.length < MAX_DIFFERENCES) {
    if (isSame(left, right)) {
      left++;
      right++;
      continue;
    }
    // Looking for noise costs more, so it is only done close by.
    const [removed, added] = distanceToAgreement(legacyCount - left, portCount - right, (down, along) =>
      (down + along <= NOISE_LOOKAHEAD ? isSame : agree)(left + down, right + along),
    );
    for (let offset = 0; offset < Math.max(removed, added); offset++)
      found.push([offset < removed ? left + offset : undefined, offset < added ? right + offset : undefined]);
    left += removed;
    right += added;
  }
  return found.slice(0, MAX_DIFFERENCES);
}

function distanceToAgreement(restOfLegacy: number, restOfPort: number, agree: Agreement): [number, number] {
  for (let distance = 1; distance <= LOOKAHEAD; distance++) {
    const most = Math.min(distance, restOfLegacy);
    for (let removed = Math.max(distance - restOfPort, 0); removed <= most; removed++)
      if (agree(removed, distance - removed)) return [removed, distance - removed];
  }
  return [Math.min(restOfLegacy, 1), Math.min(restOfPort, 1)];
}
