import { inspect } from 'node:util';
import { toBoolean } from '../../config/settings.js';
import type { Check, Definitions } from '../definition.js';

export interface ForwardOptions {
  /** Milliseconds for which the legacy service may be silent, and a shadow run may take. The default is 60,000. */
  timeout?: number;
  /** Forwards a body that the host has parsed and not kept, though rebuilding it may change its data. */
  rebuildBodies?: boolean;
  /** When false, paths that could get past the host's guards, such as `/%61dmin`, are forwarded too. */
  checkPaths?: boolean;
}

export interface ForwardRouteOptions {
  'migrate.timeout'?: number;
  'migrate.rebuild_bodies'?: boolean;
  'migrate.check_paths'?: boolean;
}

export interface ForwardSettings {
  timeout: number;
  rebuild_bodies: boolean;
  check_paths: boolean;
}

const MAX_TIMEOUT = 2 ** 31 - 1;

export const FORWARD_CHECKS: Record<string, Check> = {};

export const FORWARD_SETTINGS: Definitions<ForwardSettings> = {
  timeout: {
    value: 60_000,
    option: 'timeout',
    filter: toTimeout,
    help: 'Milliseconds for which either side may be silent.',
  },
  rebuild_bodies: {
    value: false,
    option: 'rebuildBodies',
    filter: toBoolean,
    help: 'Rebuild a body that the host has only parsed.',
  },
  check_paths: {
    value: true,
    option: 'checkPaths',
    filter: toBoolean,
    help: 'Refuse paths that Python would read differently.',
  },
};

function toTimeout(value: unknown): number {
  const milliseconds = Number(value);
  if (milliseconds >= 1) return Math.min(Math.round(milliseconds), MAX_TIMEOUT);
  throw new TypeError(`expected a number of milliseconds, or Infinity, not ${inspect(value)}`);
}
