import { charsetOf, isJsonType, mediaTypeOf } from '../../http/media-type.js';
import { decodeText, isKnownCharset } from '../../util/charset.js';
import { parseExactJson } from '../../util/json.js';
import type { Awaitable } from '../../util/awaitable.js';
import { type Answer, contentOf, headerValues } from './answer.js';
import { clipPair, type Difference } from './difference.js';
import { compareJson } from './json.js';
import { parseJsonPath } from './json-path.js';
import type { Redaction } from './redaction.js';
import type { Rules, Terms } from './rules.js';
import { compareText } from './text.js';

export const DEFAULT_HEADERS: readonly string[] = ['content-type', 'location'];

export type { Rules };

export interface Comparison {
  readonly differences: Difference[];
  /** False when both bodies were too large, so that finding no difference proves little. */
  readonly whole: boolean;
}

export function compareAnswers(legacy: Answer, port: Answer, terms: Terms): Awaitable<Comparison> {
  return compareWhole(legacy, port, terms);
}

/** The places in which two answers of the legacy side to one request disagree. */
export function noiseBetween(_first: Answer, _second: Answer, _terms: Terms): Awaitable<string[]> {
  return [];
}

async function compareWhole(legacy: Answer, port: Answer, rules: Terms): Promise<Comparison> {
  const differences: Difference[] = [];
  if (legacy.status !== port.status)
    differences.push({ kind: 'status', where: 'status', legacy: `${legacy.status}`, port: `${port.status}` });
  for (const name of rules.headers ?? DEFAULT_HEADERS)
    differences.push(...compareHeader(name, legacy, port, rules.redaction));

  const [old, ported] = await Promise.all([contentOf(legacy, rules.maxBody), contentOf(port, rules.maxBody)]);
  if (old && ported) {
    if (!old.equals(ported))
      differences.push(...compareBodies(toContent(old, legacy), toContent(ported, port), rules));
  } else if (old ?? ported) {
    const size = (body: Buffer | undefined) => `${body?.length ?? `over ${rules.maxBody}`} bytes`;
    differences.push({ kind: 'bytes', where: 'body size', legacy: size(old), port: size(ported) });
  }
  return { differences, whole: old !== undefined || ported !== undefined };
}

function compareHeader(name: string, legacy: Answer, port: Answer, redaction: Redaction): Difference[] {
  const [old, ported] = [headerValues(legacy, name), headerValues(port, name)];
  const meaning = (values: string[]) =>
    values
      .map((value) => normalized(name, value))
      .sort()
      .join(', ');
  if (meaning(old) === meaning(ported) && !old.length === !ported.length) return [];
  const show = (values: string[]) =>
    values.length > 0 ? values.map((value) => redaction.header(name, value)).join(', ') : undefined;
  return [{ kind: 'header', where: name, ...clipPair(show(old), show(ported)) }];
}

/** Takes out what Python and Node spell differently and no client tells apart. */
function normalized(name: string, value: string): string {
  if (name === 'content-type') {
    const type = value.toLowerCase().replace(/[\s"]/g, '').replace('charset=utf8', 'charset=utf-8');
    return isJsonType(type) ? type.replace(';charset=utf-8', '') : type;
  }
  if (name !== 'set-cookie') return value;
  const [pair, ...attributes] = value.split(';').map((part) => part.trim());
  return [pair, ...attributes.map((part) => part.replace(/^[^=]*/, (key) => key.toLowerCase())).sort()].join(
    ';',
  );
}

interface Content {
  readonly bytes: Buffer;
  readonly text: string | undefined;
  readonly isJson: boolean;
}

function toContent(bytes: Buffer, answer: Answer): Content {
  const type = headerValues(answer, 'content-type').at(-1) ?? '';
  const charset = charsetOf(type) ?? 'UTF-8';
  const decoded = isKnownCharset(charset) ? decodeText(bytes, charset) : undefined;
  const text = decoded?.includes('\0') && !mediaTypeOf(type).startsWith('text/') ? undefined : decoded;
  // Bottle apps often return `json.dumps(…)`, which goes out as HTML.
  return { bytes, text, isJson: isJsonType(type) || /^\s*[[{]/.test(text ?? '') };
}

function compareBodies(legacy: Content, port: Content, { ignore, redaction }: Terms): Difference[] {
  if (legacy.text === undefined || port.text === undefined) return [compareBytes(legacy.bytes, port.bytes)];
  const [old, ported] = [parsed(legacy), parsed(port)];
  if (old !== undefined && ported !== undefined)
    return compareJson(old, ported, ignore.map(parseJsonPath), redaction);
  return compareText(legacy.text, port.text, redaction);
}

function parsed({ text, isJson }: Content): unknown {
  try {
    return isJson ? parseExactJson(text!) : undefined;
  } catch {
    return undefined;
  }
}

function compareBytes(legacy: Buffer, port: Buffer): Difference {
  let offset = 0;
  while (offset < legacy.length && legacy[offset] === port[offset]) offset++;
  const show = (bytes: Buffer) =>
    `${bytes.toString('hex', offset, offset + 4) || 'end'} (${bytes.length} bytes in all)`;
  return { kind: 'bytes', where: `byte ${offset}`, legacy: show(legacy), port: show(port) };
}
