// Respells one schema's keywords as draft 2020-12 has them, and leaves out those that its own draft ignores.
import { toList } from '../../util/objects.js';
import type { Place } from './document.js';
import { CONSTRAINTS, draftNamed, ignoresRefSiblings, STRUCTURE_KEYWORDS } from './drafts.js';

export interface Upgraded {
  /** By its name in 2020-12, each keyword's place in the source. */
  readonly keywords: Map<string, Place>;
  readonly warnings: string[];
}

export function upgrade(place: Place): Upgraded {
  const schema = place.value as Record<string, unknown>;
  const upgraded: Upgraded = { keywords: new Map(), warnings: [] };
  const warn = (remark: string) => upgraded.warnings.push(place.describe(remark));
  checkDraft(place, schema.$schema, warn);

  for (const [keyword, child] of place.children()) {
    if (child.value === undefined || STRUCTURE_KEYWORDS.has(keyword)) continue;
    const reason = whyIgnored(keyword, schema, place);
    if (reason) warn(`"${keyword}" is ignored: ${reason}`);
    else for (const name of namesIn2020(keyword, schema, place)) upgraded.keywords.set(name, child);
  }
  return upgraded;
}

function checkDraft(place: Place, uri: unknown, warn: (remark: string) => void): void {
  if (uri === undefined || (typeof uri === 'string' && draftNamed(uri))) return;
  if (typeof uri !== 'string' || /json-schema\.org\/draft-0[0-3]\//.test(uri)) {
    throw new Error(place.describe('"$schema" must name draft 04, 06, 07, 2019-09 or 2020-12'));
  }
  warn(`"$schema" is ignored: ${JSON.stringify(uri)} is not a known draft`);
}

function whyIgnored(keyword: string, schema: Record<string, unknown>, place: Place): string | undefined {
  const { draft } = place.resource;
  if (keyword === 'nullable') return 'add "null" to "type" instead';
  if (!CONSTRAINTS.undeclared.has(keyword)) return undefined;
  if (!CONSTRAINTS[draft].has(keyword)) return `draft ${draft} does not have it`;
  if (keyword !== '$ref' && '$ref' in schema && ignoresRefSiblings(draft)) {
    return `in draft ${draft}, nothing counts beside "$ref"`;
  }
  // Python looks at `required` only when it meets an object, so elsewhere the spelling of draft 03 did no harm.
  const isFlag = keyword === 'required' && typeof schema.required === 'boolean';
  if (isFlag && place.pointer !== '' && !toList(schema.type).includes('object') && !schema.properties) {
    return 'list the property in the "required" of its object';
  }
  return undefined;
}

function namesIn2020(keyword: string, schema: Record<string, unknown>, place: Place): string[] {
  const { draft } = place.resource;
  const isTuple = Array.isArray(schema.items) && draft !== '2020-12' && !schema.prefixItems;
  const hasFlags = draft === '04' || draft === 'undeclared';
  switch (keyword) {
    case 'items':
      return [isTuple ? 'prefixItems' : 'items'];
    case 'additionalItems':
      return isTuple ? ['items'] : [];
    case 'minimum':
      return [hasFlags && schema.exclusiveMinimum === true ? 'exclusiveMinimum' : keyword];
    case 'maximum':
      return [hasFlags && schema.exclusiveMaximum === true ? 'exclusiveMaximum' : keyword];
    case 'exclusiveMinimum':
    case 'exclusiveMaximum':
      return hasFlags && typeof schema[keyword] === 'boolean' ? [] : [keyword];
    default:
      return [keyword];
  }
}
