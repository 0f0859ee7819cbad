import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './files.js';

export const tlsPath = (name) => join(root, 'test/fixtures/tls', `${name}.pem`);

const pem = (name) => readFileSync(tlsPath(name), 'utf8');

/** Signs both of the others. */
export const ca = pem('ca');
/** For localhost, 127.0.0.1 and ::1. */
export const serverIdentity = { cert: pem('server'), key: pem('server-key') };
export const clientIdentity = { cert: pem('client'), key: pem('client-key') };
