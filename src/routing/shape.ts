import { translatePattern } from '../python/regex.js';
import { escapeCodePoint } from '../python/regex-sets.js';
import { getOrCreate } from '../util/objects.js';

/** What the router knows about the text that a wildcard's pattern matches. */
export interface Shape {
  /** The pattern in JavaScript's syntax. */
  readonly source: string;
  readonly spansSlashes: boolean;
  /** Whether a match can hold the character. */
  mayHold(character: string): boolean;
  /** Set when the pattern repeats one character class, which can be matched without backtracking. */
  readonly run: Run | undefined;
}

const RUN = /^(-\?)?(?:\.|\\[dswDSW]|\[\^?\]?(?:\\.|[^\\\]])*\])([*+])(\??)$/;

const shapes = new Map<string, Shape>();

export function shapeOf(pattern: string): Shape {
  return getOrCreate(shapes, pattern, () => {
    const { source, atoms } = translatePattern(pattern);
    const [isRun, sign, repeat, lazy] = RUN.exec(pattern) ?? [];
    const anyAtom = new RegExp([...new Set(atoms)].join('|') || '[]', 'u');
    return {
      source,
      spansSlashes: anyAtom.test('/'),
      mayHold: (character) => anyAtom.test(character),
      run: isRun ? new Run(atoms.at(-1)!, Boolean(sign), repeat === '*', Boolean(lazy)) : undefined,
    };
  });
}

export class Run {
  private readonly characterClass: RegExp;
  private readonly ascii: boolean[];

  constructor(
    characterClass: string,
    /** Whether a minus sign may come first. */
    readonly signed: boolean,
    readonly mayBeEmpty: boolean,
    readonly lazy: boolean,
  ) {
    this.characterClass = new RegExp(characterClass, 'uy');
    this.ascii = Array.from({ length: 0x80 }, (_, code) => this.test(String.fromCharCode(code), 0));
  }

  /** Both halves of a surrogate pair answer for the whole character. */
  accepts(text: string, position: number): boolean {
    const code = text.charCodeAt(position);
    return code < 0x80 ? this.ascii[code]! : this.test(text, position);
  }

  /** Where the longest run from `start` ends. */
  end(text: string, start: number): number {
    let end = start;
    while (end < text.length && this.accepts(text, end)) end++;
    return end;
  }

  private test(text: string, position: number): boolean {
    this.characterClass.lastIndex = position;
    return this.characterClass.test(text);
  }
}

/** A free-form pattern that can end in only one place: at the path's end, or at a character that it cannot hold. */
export class Fenced {
  private readonly pattern: RegExp;

  private constructor(source: string, fence: string) {
    this.pattern = new RegExp(`(?:${source})(?=${fence})`, 'uy');
  }

  static before(next: string | Shape | undefined, shape: Shape): Fenced | undefined {
    if (next === undefined) return new Fenced(shape.source, '$');
    const [first] = typeof next === 'string' ? next : [];
    if (first === undefined || shape.mayHold(first)) return undefined;
    return new Fenced(shape.source, escapeCodePoint(first.codePointAt(0)!));
  }

  /** Where the match from `start` ends, or -1. */
  end(text: string, start: number): number {
    this.pattern.lastIndex = start;
    return this.pattern.test(text) ? this.pattern.lastIndex : -1;
  }
}
