/** One way in which two answers differ. A side that lacks the header, value or line has no text. */
export interface Difference {
  /** What differs: the status, a header, or the body as JSON, text or bytes. With `error`, a side gave no answer. */
  readonly kind: 'status' | 'header' | 'json' | 'text' | 'bytes' | 'error';
  /** The place, such as `status`, `content-type`, `$.items[0].price` or `line 12`. */
  readonly where: string;
  /** What the legacy side has there. */
  readonly legacy?: string;
  /** What the port has there. */
  readonly port?: string;
}

/** A request to which the two sides answered differently. Credentials are redacted. */
export interface Diff {
  /** The method and rule of the route. */
  readonly route: string;
  /** The method of the request. */
  readonly method: string;
  /** The path and query. */
  readonly url: string;
  /** The headers of the request. */
  readonly headers: Readonly<Record<string, string>>;
  /** When the answers were compared, in ISO 8601. */
  readonly time: string;
  /** Each place in which the answers differ. */
  readonly differences: readonly Difference[];
  /** The likely cause and its remedy, where one is known. */
  readonly note?: string;
}

/** The search for differences ends when it has found this many. */
export const MAX_DIFFERENCES = 20;
export const MAX_TEXT = 200;

/** At most `length` characters from `start`, with an ellipsis where there were more. */
export function clip(text: string, start = 0, length = MAX_TEXT): string {
  const piece =
    (start > 0 ? '…' : '') + text.slice(start, start + length) + (start + length < text.length ? '…' : '');
  // A slice would keep the whole body alive for as long as a report holds it.
  return Buffer.from(piece).toString();
}

/** Shortens two texts so that the place where they part stays in view. */
export function clipPair(
  legacy: string | undefined,
  port: string | undefined,
): Pick<Difference, 'legacy' | 'port'> {
  let same = 0;
  while (legacy && port && same < legacy.length && legacy[same] === port[same]) same++;
  const start = same < MAX_TEXT * 0.75 ? 0 : same - MAX_TEXT / 4;
  return {
    ...(legacy !== undefined && { legacy: clip(legacy, start) }),
    ...(port !== undefined && { port: clip(port, start) }),
  };
}

/** Spells out what would be invisible, or would steer a terminal or the direction of the text. */
export function visible(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\xa0]/gu, (character) => {
    const named = { '\r': '\\r', '\n': '\\n', '\t': '\\t' }[character];
    return named ?? `\\u{${character.codePointAt(0)!.toString(16)}}`;
  });
}

/** One side of a difference, for people to read. */
export function displayed(text: string | undefined): string {
  if (text === undefined) return '(missing)';
  return text === '' || /^ | $/.test(text) ? `“${visible(text)}”` : visible(text);
}
