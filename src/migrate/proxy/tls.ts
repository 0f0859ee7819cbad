import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext } from 'node:tls';
import { BottleError, messageOf } from '../../util/errors.js';
import { isPemText, toPem } from '../config/filters.js';
import type { SettingOptions } from '../config/settings.js';

/** Each is PEM text, or the name of a file. */
export interface Credentials {
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
}

/** The config may still give the other half of a pair. */
export function checkCredentials(options: SettingOptions): void {
  const [, cert, key] = (['ca', 'cert', 'key'] as const).map((name) =>
    readPem(name, options[name] === undefined ? undefined : toPem(options[name])),
  );
  if (cert && key) toSecureContext({ cert, key });
}

/** Reads the files, and throws an error that names the setting at fault. */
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
function readPem(setting: keyof Credentials, source: string | undefined): string | undefined {
  if (source === undefined) return undefined;
  let text: string;
  try {
    text = isPemText(source) ? source : readFileSync(source, 'utf8');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new BottleError('MIGRATE', `migrate.${setting} is neither PEM text nor a readable file (${code}).`);
  }
  if (!isPemText(text))
    throw new BottleError('MIGRATE', `The file that migrate.${setting} names is not in PEM format.`);
  if (setting !== 'key') checkCertificate(setting, text);
  return text;
}

/** Node skips a CA that it cannot read, and each request would then fail for no plain reason. */
function checkCertificate(setting: keyof Credentials, text: string): void {
  try {
    new X509Certificate(text);
  } catch (cause) {
    const message = `migrate.${setting} holds no readable certificate. Check that it is whole, with its line breaks.`;
    throw new BottleError('MIGRATE', message, { cause });
  }
}
