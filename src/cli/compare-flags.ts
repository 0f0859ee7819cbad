import { headerToWire, HOP_BY_HOP } from '../http/header-dict.js';
import { parseJsonPath } from '../migrate/config/json-path.js';
import { toAmount, toHeaderNames, toPatterns } from '../migrate/config/filters.js';
import { basePath, toBaseUrl } from '../migrate/config/base-url.js';
import type { ReplayOptions } from '../rehearse/replay/replay.js';
import type { Choice } from '../rehearse/recordings/read.js';
import { BottleError, messageOf } from '../util/errors.js';

/** The flags of `compare`, as commander gives them. */
export interface CompareFlags {
  writes?: boolean;
  askPorts?: boolean;
  allowForwarded?: boolean;
  ignore?: string[];
  unordered?: string[];
  tolerance?: string;
  ignoreText?: string[];
  ignoreHeader?: string[];
  compareHeader?: string[];
  learnNoise?: boolean;
  redact?: string[];
  header?: string[];
  host?: string;
  strip?: string;
  lenient?: boolean;
  json?: boolean;
  concurrency: number;
  timeout: number;
  maxBody: number;
}

/** Which of the file's requests the flags choose. */
export function choiceOf({ writes = false, host, strip }: CompareFlags, port: URL): Choice {
  return {
    writes,
    base: basePath(port),
    host: host?.toLowerCase().replace(/^https?:\/\/|\/$/g, ''),
    strip,
  };
}

/** Checks the arguments, and throws for one that is wrong. */
export function replayOptions(legacy: string, port: string, flags: CompareFlags): ReplayOptions {
  const {
    ignore = [],
    unordered = [],
    header = [],
    redact = [],
    learnNoise = false,
    concurrency,
    timeout,
    maxBody,
  } = flags;
  try {
    [...ignore, ...unordered].forEach(parseJsonPath);
    return {
      legacy: toBaseUrl(legacy),
      port: toBaseUrl(port),
      secret: flags.askPorts ? secretFromEnvironment() : undefined,
      ignore,
      unordered,
      tolerance: toAmount(flags.tolerance ?? 0, 'a number from 0 up for --tolerance'),
      ignoreText: toPatterns(flags.ignoreText ?? []),
      headers: undefined,
      addHeaders: toHeaderNames(flags.compareHeader ?? []),
      ignoreHeaders: toHeaderNames(flags.ignoreHeader ?? []),
      redact: redact.map((name) => name.toLowerCase()),
      extraHeaders: header.map(toHeader),
      learnNoise,
      concurrency,
      timeout,
      maxBody,
    };
  } catch (cause) {
    throw new BottleError('COMPARE', messageOf(cause), { cause });
  }
}

/** A flag's value would show in the list of processes, and stay in the shell's history. */
function secretFromEnvironment(): string {
  const secret = process.env.BOTTLE_COMPARE_SECRET;
  if (secret) return secret;
  throw new TypeError(
    "--ask-ports needs the migration's compareSecret in the variable BOTTLE_COMPARE_SECRET",
  );
}

function toHeader(line: string): [name: string, value: string] {
  const [, given, value] = /^([^:]+):\s*(\P{Cc}*)$/u.exec(line) ?? [];
  if (given === undefined || value === undefined) throw new TypeError("write a header as 'Name: value'");
  const name = toHeaderNames([given])[0]!;
  if (HOP_BY_HOP.has(name) || name === 'content-length')
    throw new TypeError(`the header ${given} cannot be set`);
  return [name, headerToWire(value)];
}
