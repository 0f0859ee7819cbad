// The programs that the interop tests start. `.ci/run` installs them at these defaults.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/files.js';

const conda = join(root, '.tmp/conda/bin');

/** Each has gunicorn, Beaker, redis, cryptography and PyCryptodome beside its Bottle. */
export const pythons = [
  { bottle: '0.12', python: process.env.PYTHON ?? '/usr/bin/python3' },
  { bottle: '0.13', python: process.env.PYTHON_BOTTLE_013 ?? join(conda, 'python') },
];

export const redisServer = process.env.REDIS_SERVER ?? 'redis-server';
export const valkeyServer = process.env.VALKEY_SERVER ?? join(conda, 'valkey-server');
export const nginx = process.env.NGINX ?? '/usr/sbin/nginx';
export const mongod = process.env.MONGOD ?? join(root, '.tmp/mongodb/bin/mongod');
/** The folder with initdb and postgres. Debian has one for each version. */
export const postgresFolder = () =>
  process.env.POSTGRES_BIN ?? join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').at(-1), 'bin');
