import { TextDecoder } from 'node:util';
import { BottleError } from './errors.js';
import { lazy } from './objects.js';

// TextDecoder cannot stand in: it reads Latin-1 as Windows-1252, or the reverse, depending on the Node version.
const iconv = lazy(() => require('iconv-lite') as typeof import('iconv-lite'));
const strictUtf8 = new TextDecoder('utf-8', { fatal: true });

export function isUtf8Label(charset: string): boolean {
  return charset === 'UTF-8' || /^utf[-_]?8$/i.test(charset);
}

export function isKnownCharset(charset: string): boolean {
  return isUtf8Label(charset) || iconv().encodingExists(charset);
}

/** The charset that a byte-order mark at the start of `bytes` declares. */
export function charsetFromBom(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  if (bytes[0] === 0xff && bytes[1] === 0xfe)
    return bytes[2] === 0 && bytes[3] === 0 ? 'utf-32le' : 'utf-16le';
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : undefined;
}

/** Decodes without the byte-order mark. Gives `undefined` for UTF-8 that is not valid. */
export function decodeText(bytes: Buffer, charset: string): string | undefined {
  if (!isUtf8Label(charset)) return iconv().decode(bytes, charset);
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Decodes a file that a user wrote: by its byte-order mark, as unmarked UTF-16, or else as `charset`. */
export function decodeFile(bytes: Buffer, charset = 'utf-8'): string | undefined {
  return decodeText(bytes, charsetFromBom(bytes) ?? unmarkedUtf16(bytes) ?? charset);
}

function unmarkedUtf16(bytes: Buffer): string | undefined {
  if (bytes.length < 2 || bytes.length % 2 !== 0) return undefined;
  if (bytes[0] !== 0 && bytes[1] === 0) return 'utf-16le';
  return bytes[0] === 0 && bytes[1] !== 0 ? 'utf-16be' : undefined;
}

/** Encodes text, and throws where the charset would lose a character. */
export function encodeText(text: string, charset: string, { addBOM = true } = {}): Buffer {
  if (isUtf8Label(charset)) return Buffer.from(text);
  if (!isKnownCharset(charset))
    throw new BottleError('CHARSET', `Unknown charset ${JSON.stringify(charset)}.`);
  const bytes = iconv().encode(text, charset, addBOM ? {} : { addBOM });
  if (!/^utf/i.test(charset) && iconv().decode(bytes, charset) !== text) {
    throw new BottleError('CHARSET', `The text has characters that ${charset} cannot hold. Declare UTF-8.`);
  }
  return bytes;
}
