import { clipPair, type Difference, MAX_DIFFERENCES } from './difference.js';
import type { Redaction } from './redaction.js';

/** How far to look for the line at which the texts agree again. It bounds the work, which a full diff would not. */
const LOOKAHEAD = 50;

/** Compares by line. A line that is added or removed counts once, and does not shift the rest. */
export function compareText(legacyText: string, portText: string, redaction: Redaction): Difference[] {
  const legacy = legacyText.split('\n');
  const port = portText.split('\n');
  const differences: Difference[] = [];
  const show = (line: string | undefined) => line && redaction.line(line);
  for (
    let left = 0, right = 0;
    (left < legacy.length || right < port.length) && differences.length < MAX_DIFFERENCES;
  ) {
    if (legacy[left] === port[right]) {
      left++;
      right++;
      continue;
    }
    const [removed, added] = distanceToAgreement(legacy, left, port, right);
    for (let offset = 0; offset < Math.max(removed, added); offset++) {
      const old = offset < removed ? legacy[left + offset] : undefined;
      const ported = offset < added ? port[right + offset] : undefined;
      const line = (old === undefined ? right : left) + offset + 1;
      differences.push({ kind: 'text', where: `line ${line}`, ...clipPair(show(old), show(ported)) });
    }
    left += removed;
    right += added;
  }
  return differences.slice(0, MAX_DIFFERENCES);
}

function distanceToAgreement(
  legacy: string[],
  left: number,
  port: string[],
  right: number,
): [number, number] {
  const restOfLegacy = Math.max(legacy.length - left, 0);
  const restOfPort = Math.max(port.length - right, 0);
  for (let distance = 1; distance <= LOOKAHEAD; distance++) {
    for (
      let removed = Math.max(distance - restOfPort, 0);
      removed <= Math.min(distance, restOfLegacy);
      removed++
    ) {
      // Both ends agree too.
      if (legacy[left + removed] === port[right + distance - removed]) return [removed, distance - removed];
    }
  }
  return [Math.min(restOfLegacy, 1), Math.min(restOfPort, 1)];
}
