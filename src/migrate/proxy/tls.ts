import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext } from 'node:tls';
import { BottleError, messageOf } from '../../util/errors.js';
import { isPemText } from './settings.js';

/** Each is PEM text, or the name of a file. */
export interface Credentials {
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
}

export function toSecureContext({ ca, cert, key }: Credentials): SecureContext {
  if (!cert !== !key) throw new BottleError('MIGRATE', 'Set both migrate.cert and migrate.key, or neither.');
  const pems = { ca: readPem('ca', ca), cert: readPem('cert', cert), key: readPem('key', key) };
  try {
    return createSecureContext(pems);
  } catch (cause) {
    const remedy = 'They must belong together, and the key must have no passphrase.';
    throw new BottleError(
      'MIGRATE',
      `Cannot use migrate.cert and migrate.key: ${messageOf(cause)}. ${remedy}`,
      {
        cause,
      },
    );
  }
}

/** A key that has lost its first line passes for a file's name, so errors do not repeat the name. */
export function readPem(setting: keyof Credentials, source: unknown): string | undefined {
  if (typeof source !== 'string') return undefined;
  let text: string;
  try {
    text = isPemText(source) ? source : readFileSync(source, 'utf8');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new BottleError('MIGRATE', `migrate.${setting} is neither PEM text nor a readable file (${code}).`);
  }
  if (isPemText(text)) return text;
  throw new BottleError('MIGRATE', `The file that migrate.${setting} names is not in PEM format.`);
}
