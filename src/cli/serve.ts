import { resolve } from 'node:path';
import { parsePort } from '../server/listen.js';
import { splitTarget } from '../server/load.js';
import { underReloader } from '../server/reloader.js';
import { run } from '../server/run.js';
import { debug } from '../util/debug.js';
import { findModuleFile, toPath } from '../util/import-module.js';
import { loadTarget, type TargetFlags } from './target.js';

export interface ServeFlags extends TargetFlags {
  bind?: string;
  port?: string;
  debug?: boolean;
  reload?: boolean;
  quiet?: boolean;
  shutdownTimeout: number;
}

export async function serve(target: string, flags: ServeFlags): Promise<void> {
  const { bind = '', conf = [], quiet = false, shutdownTimeout } = flags;
  const [host, boundPort] = splitAddress(bind);
  const port = parsePort(flags.port ?? boundPort ?? 8080);
  if (flags.reload) {
    const module = findModuleFile(toPath(splitTarget(target)[0]));
    const files = [...(module ? [module] : []), ...conf].map((file) => resolve(file));
    await underReloader({ shutdownTimeout, quiet, files });
  }
  if (flags.debug) debug();
  await run(await loadTarget(target, flags), { host: host || undefined, port, quiet, shutdownTimeout });
}

function splitAddress(address: string): [host: string, port?: string] {
  if (/^\d+$/.test(address)) return ['', address];
  if (address.startsWith('unix:')) return [address];
  const [, bracketed, plain, port] = /^(?:\[(.*)\]|([^:]*))(?::([^:]*))?$/.exec(address) ?? [];
  // What fits neither form is an IPv6 address without brackets.
  return [bracketed ?? plain ?? address, port];
}
