import { translatePattern } from '../python/regex.js';
import { getOrCreate } from '../util/objects.js';

/** What the router knows about the text that a wildcard's pattern matches. */
export interface Shape {
  /** The pattern in JavaScript's syntax. */
  readonly source: string;
  readonly spansSlashes: boolean;
  /** Set when the pattern repeats one character class, which can be matched without backtracking. */
  readonly run: Run | undefined;
}

const RUN = /^(-\?)?(?:\.|\\[dswDSW]|\[\^?\]?(?:\\.|[^\\\]])*\])([*+])(\??)$/;

const shapes = new Map<string, Shape>();

export function shapeOf(pattern: string): Shape {
  return getOrCreate(shapes, pattern, () => {
    const { source, atoms } = translatePattern(pattern);
    const [isRun, sign, repeat, lazy] = RUN.exec(pattern) ?? [];
    return {
      source,
      spansSlashes: [...new Set(atoms)].some((atom) => new RegExp(atom, 'u').test('/')),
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
