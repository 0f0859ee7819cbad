// Warnings for config that is accepted, but does not do what its author meant.
import { isPlainObject } from '../util/objects.js';
import { lookalike } from '../util/spelling.js';
import { spellsFalse } from './readers.js';

/** Gives each warning once, for a config and all its overlays. */
export class Advisor {
  private readonly given = new Set<string>();

  /** `ourKeys` are those that the package itself reads. */
  constructor(
    private readonly warn: (message: string) => void,
    private readonly ourKeys: readonly string[] = [],
  ) {}

  checkNewKey(key: string, value: unknown): void {
    const meant = keyMeantBy(key, this.ourKeys);
    if (meant) this.warnOnce(`The config key ${quote(key)} has no effect. Did you mean ${quote(meant)}?`);
    if (!isPlainObject(value)) return;
    const nested = Object.keys(value)
      .map((name) => `${key}.${name}`)
      .find((name) => this.ourKeys.includes(name));
    if (nested)
      this.warnOnce(
        `The config key ${quote(key)} holds an object, which does not set ${quote(nested)}. Use that key, or loadDict().`,
      );
  }

  /** For text that was read with a boolean fallback. */
  checkSwitch(key: string, text: string): void {
    if (!spellsFalse(text)) return;
    this.warnOnce(
      `The config key ${quote(key)} holds the text ${quote(text)}, which counts as true in a condition. Read it with config.getBoolean(${quote(key)}).`,
    );
  }

  private warnOnce(message: string): void {
    if (this.given.has(message)) return;
    this.given.add(message);
    this.warn(message);
  }
}

/** The known key that `key` nearly spells: with one slip, in another case, or with other separators. */
export function keyMeantBy(key: string, known: readonly string[]): string | undefined {
  if (known.includes(key)) return undefined;
  const bare = known.map(withoutSeparators);
  const meant = lookalike(withoutSeparators(key), bare, 1);
  return meant && known[bare.indexOf(meant)];
}

function withoutSeparators(key: string): string {
  return key.replace(/[\s._:-]/g, '');
}

function quote(text: string): string {
  return JSON.stringify(text);
}
