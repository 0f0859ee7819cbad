import { addressMasks, dropsPrefix } from './addresses.js';
import { clipPair, type Difference, MAX_DIFFERENCES } from './difference.js';
import type { ComparisonOptions } from './options.js';
import { maskNoisyWords } from './word-noise.js';

/** How far to look for the line at which the texts agree again. It bounds the work, which a full diff would not. */
const LOOKAHEAD = 50;

/** Whether the lines at these indexes agree. Both ends agree too. */
type Agreement = (left: number, right: number) => boolean;

export function maskIgnored(text: string, { ignoreText = [] }: ComparisonOptions): string {
  return ignoreText.reduce((rest, pattern) => rest.replace(pattern, (found) => found && '[ignored]'), text);
}

/** Whether two strings are the same, but for what is ignored and for each side's own address. */
export function isSameText(legacy: string, port: string, options: ComparisonOptions): boolean {
  const [old, ported] = [maskIgnored(legacy, options), maskIgnored(port, options)];
  if (old === ported) return true;
  const masks = addressMasks(options);
  return masks.legacy(old) === masks.port(ported) && !dropsPrefix(old, ported, options);
}

/** Compares by line. A line that is added or removed counts once, and does not shift the rest. */
export function compareText(legacyText: string, portText: string, options: ComparisonOptions): Difference[] {
  const mask = (text: string) => maskNoisyWords(maskIgnored(text, options), 'body', options.noise);
  const [old, ported] = [mask(legacyText), mask(portText)];
  if (old === ported) return [];

  const masks = addressMasks(options);
  const [legacy, port] = [old.split('\n'), ported.split('\n')];
  const [ownLegacy, ownPort] = [masks.legacy(old).split('\n'), masks.port(ported).split('\n')];
  const agree: Agreement = (left, right) =>
    legacy[left] === port[right] ||
    (ownLegacy[left] === ownPort[right] && !dropsPrefix(legacy[left]!, port[right]!, options));
  const found = differingLines(legacy.length, port.length, agree);
  if (found.length === 0) return [];

  // Secrets go first, since one that is partly masked would not be recognized.
  const { redaction } = options;
  const shown = (text: string) => mask(redaction.text(text)).split('\n');
  const [shownLegacy, shownPort] = [shown(legacyText), shown(portText)];
  const show = (lines: string[], index: number | undefined) =>
    index === undefined ? undefined : redaction.line(lines[index] ?? '');
  return found.map(([left, right]) => {
    const [one, other] = [show(shownLegacy, left), show(shownPort, right)];
    return {
      kind: 'text',
      where: `line ${(left ?? right!) + 1}`,
      ...clipPair(one, one === other ? `${other} (with another redacted value)` : other),
    };
  });
}

/** Pairs of indexes. A line that one side lacks has none there. */
function differingLines(legacyCount: number, portCount: number, agree: Agreement) {
  const found: [left: number | undefined, right: number | undefined][] = [];
  let left = 0;
  let right = 0;
  while ((left < legacyCount || right < portCount) && found.length < MAX_DIFFERENCES) {
    if (agree(left, right)) {
      left++;
      right++;
      continue;
    }
    const [removed, added] = distanceToAgreement(legacyCount - left, portCount - right, (down, along) =>
      agree(left + down, right + along),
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
