import { decodeText } from '../util/charset.js';

/** The user and password of a Basic `Authorization` header. */
export function parseAuth(header: string | undefined): [user: string, password: string] | undefined {
  const encoded = /^\s*basic\s+([\w+/-]+=*)\s*$/i.exec(header ?? '')?.[1];
  if (encoded === undefined) return undefined;
  const text = decodeText(Buffer.from(encoded, 'base64'), 'utf-8') ?? '';
  const colon = text.indexOf(':');
  return colon < 0 ? undefined : [text.slice(0, colon), text.slice(colon + 1)];
}
