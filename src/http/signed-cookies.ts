// Bottle's format: `!<signature>?<message>`, where the message is a pickle and both are in base64.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { inspect, types } from 'node:util';
import { pickle, PickleError, unpickle } from '../python/plain-pickle.js';
import { BottleError } from '../util/errors.js';
import { type OneOrMany, toList } from '../util/objects.js';

export type Secret = string | Uint8Array;

export interface SigningOptions {
  /** Signs the cookie in Bottle's format. The client can then read the value, but not change it. */
  secret?: Secret;
  /** The hash of the signature: `sha256` as in Bottle 0.13 (the default), or `md5` as in 0.12. Of a list, the first. */
  digest?: OneOrMany<string>;
}

const DEFAULT_DIGEST = 'sha256';

/** Signs plain data: strings, numbers, booleans, null, bytes, and arrays, objects and Maps of those. */
export function cookieEncode(
  data: unknown,
  secret: Secret,
  digest: OneOrMany<string> = DEFAULT_DIGEST,
): string {
  const message = pickle(data).toString('base64');
  return `!${sign(message, secret, toList(digest)[0] ?? DEFAULT_DIGEST)}?${message}`;
}

/** The data of a signed value, or `undefined` unless its signature holds for one of the digests. */
export function cookieDecode(
  text: string | undefined,
  secret: Secret,
  digest: OneOrMany<string> = DEFAULT_DIGEST,
): unknown {
  text ??= '';
  const separator = text.indexOf('?');
  const signature = Buffer.from(text.slice(1, separator));
  const message = text.slice(separator + 1);
  const isSigned = toList(digest).some((name) => {
    const expected = Buffer.from(sign(message, secret, name));
    return expected.length === signature.length && timingSafeEqual(expected, signature);
  });
  if (!isSigned || !cookieIsEncoded(text)) return undefined;
  try {
    return unpickle(Buffer.from(message, 'base64'));
  } catch (error) {
    if (error instanceof PickleError) return undefined;
    throw error;
  }
}

/** Whether the text has the shape of a signed value. */
export function cookieIsEncoded(text: string | undefined): boolean {
  return text !== undefined && text.startsWith('!') && text.includes('?');
}

/** `{ secret: process.env.UNSET }` must not quietly trust unsigned cookies. */
export function secretOf(options: { secret?: Secret }): Secret | undefined {
  return 'secret' in options ? checkedSecret(options.secret) : undefined;
}

function checkedSecret(secret: Secret | undefined): Secret {
  if ((typeof secret === 'string' || types.isUint8Array(secret)) && secret.length > 0) return secret;
  throw new BottleError(
    'COOKIE',
    'A cookie secret is text or bytes, and not empty. Give one, or leave the option out.',
  );
}

function sign(message: string, secret: Secret, digest: string): string {
  const key = checkedSecret(secret);
  try {
    return createHmac(digest, key).update(message).digest('base64');
  } catch (cause) {
    throw new BottleError(
      'COOKIE',
      `Cannot sign with the digest ${inspect(digest)}. Try 'sha256' or 'md5'.`,
      { cause },
    );
  }
}
