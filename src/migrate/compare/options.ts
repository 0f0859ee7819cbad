import type { Answer } from './answer.js';
import type { ValueMemory } from './memory.js';
import type { Redaction } from './redaction.js';

/** What the user has chosen to compare. Header names are in lower case. */
export interface ComparisonSettings {
  /** The only headers to compare. Without a list, all count that change what a client does. */
  readonly headers: readonly string[] | undefined;
  readonly addHeaders?: readonly string[];
  readonly ignoreHeaders?: readonly string[];
  /** JSON paths. */
  readonly ignore: readonly string[];
  /** Each has the flag `g`. */
  readonly ignoreText?: readonly RegExp[];
  /** JSON paths of lists whose order does not count. `$` is a body that is a list. */
  readonly unordered?: readonly string[];
  /** How far apart two numbers in JSON may be. */
  readonly tolerance?: number;
  readonly maxBody: number;
  /** More names whose values are secret. */
  readonly redact?: readonly string[];
}

/** The base URLs by which each side may name itself. The first is the one that the request was sent to. */
export interface OwnAddresses {
  readonly legacy: readonly string[];
  readonly port: readonly string[];
}

/** The settings, and what is known of the request that both sides have answered. */
export interface ComparisonOptions extends ComparisonSettings {
  readonly redaction: Redaction;
  readonly method?: string;
  /** The path and query, below each side's first address. */
  readonly target?: string;
  /** It is only called when the answers are not the same bytes. */
  readonly addresses?: () => OwnAddresses;
  /** The places that `noiseBetween` has found for this route. */
  readonly noise?: ReadonlySet<string>;
  /** The headers of the request. They are only read when the answers set different cookies or tokens. */
  readonly requestHeaders?: Answer['headers'] | (() => Answer['headers']);
  /** What this route's earlier answers have shown. */
  readonly memory?: ValueMemory;
}
