// The framing of a multipart body (RFC 2046, section 5.1.1). Content is searched natively, and never copied.
import { HTTPError } from '../response.js';

/** A part's headers, by their names in lower case, with one character for each byte. */
export type PartHead = Record<string, string[]>;

export interface PartListener {
  /** A part begins. Its content starts at this position in the body. */
  onHead(head: PartHead, start: number): void;
  onContent(piece: Buffer): void;
}

const MAX_HEAD_SIZE = 16 * 1024;
const CRLF = '\r\n';
const BLANK_LINE = '\r\n\r\n';
const CR = 0x0d;

export class PartSplitter {
  private readonly delimiter: Buffer;
  private state: 'preamble' | 'head' | 'content' | 'epilogue' = 'preamble';
  /** Bytes that may be the start of a delimiter. The first one needs no line break before it, so it is lent one. */
  private held: Buffer = Buffer.from(CRLF);
  /** Where `held` starts in the body. */
  private position = -CRLF.length;
  /** The rest of the boundary's line, and the headers so far. */
  private headText = '';

  constructor(
    boundary: string,
    private readonly listener: PartListener,
  ) {
    this.delimiter = Buffer.from(`${CRLF}--${boundary}`);
  }

  write(chunk: Buffer): void {
    const { delimiter } = this;
    const bytes = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    let start = 0;
    for (let at = bytes.indexOf(delimiter); at >= 0; at = bytes.indexOf(delimiter, start)) {
      this.read(bytes.subarray(start, at), this.position + start);
      this.endPart();
      start = at + delimiter.length;
    }
    const end = this.startOfCutDelimiter(bytes, start);
    this.read(bytes.subarray(start, end), this.position + start);
    this.held = bytes.subarray(end);
    this.position += end;
  }

  end(): void {
    if (this.state !== 'epilogue') throw malformed('it ends before its last boundary');
  }

  /** Where the bytes end in what may become a delimiter, or else their length. */
  private startOfCutDelimiter(bytes: Buffer, from: number): number {
    const earliest = Math.max(from, bytes.length - this.delimiter.length + 1);
    for (let at = bytes.indexOf(CR, earliest); at >= 0; at = bytes.indexOf(CR, at + 1)) {
      if (this.delimiter.compare(bytes, at, bytes.length, 0, bytes.length - at) === 0) return at;
    }
    return bytes.length;
  }

  /** Takes bytes from between two delimiters. */
  private read(piece: Buffer, position: number): void {
    if (this.state === 'head') this.readHead(piece, position);
    else if (this.state === 'content' && piece.length > 0) this.listener.onContent(piece);
  }

  private readHead(piece: Buffer, position: number): void {
    const known = this.headText.length;
    const text = this.headText + piece.toString('latin1', 0, MAX_HEAD_SIZE - known);
    if (text.startsWith('--')) {
      this.state = 'epilogue';
      return;
    }
    const end = text.indexOf(BLANK_LINE, known - BLANK_LINE.length);
    if (end < 0) {
      this.headText = text;
      if (text.length < MAX_HEAD_SIZE) return;
      checkBoundaryLine(text);
      throw malformed(`a part has over ${MAX_HEAD_SIZE} bytes of headers`);
    }
    const contentStart = end + BLANK_LINE.length - known;
    this.listener.onHead(parseHead(text.slice(0, end + CRLF.length)), position + contentStart);
    this.state = 'content';
    this.read(piece.subarray(contentStart), position + contentStart);
  }

  private endPart(): void {
    if (this.state === 'epilogue') return;
    // A part without content needs no blank line.
    if (this.state === 'head') this.listener.onHead(parseHead(this.headText), 0);
    this.state = 'head';
    this.headText = '';
  }
}

/** Spaces and tabs may follow a boundary. */
function checkBoundaryLine(text: string): void {
  if (!/^[ \t]*(?:\r\n|$)/.test(text)) throw malformed('a boundary is not on a line of its own');
}

function parseHead(text: string): PartHead {
  checkBoundaryLine(text);
  if (!text.endsWith(CRLF)) throw malformed('a part ends inside its headers');
  const head = Object.create(null) as PartHead;
  const unfolded = text.replace(/\r\n(?=[ \t])/g, '');
  for (const line of unfolded.split(CRLF).slice(1)) {
    const colon = line.indexOf(':');
    if (colon <= 0) continue;
    const name = line.slice(0, colon).toLowerCase();
    head[name] ??= [];
    head[name].push(line.slice(colon + 1).replace(/^[ \t]+/, ''));
  }
  return head;
}

export function malformed(reason: string): HTTPError {
  return new HTTPError(400, `The multipart body is malformed: ${reason}.`);
}
