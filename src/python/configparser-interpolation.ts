// Python's ExtendedInterpolation and BasicInterpolation, with a bound on what they may produce.
import { getOrCreate } from '../util/objects.js';
import { type ConfigParser, type RawOption, syntaxError } from './configparser.js';

export type InterpolationStyle = 'extended' | 'basic';

const STYLES = {
  extended: { sign: '$', reference: /\$\{([^}]+)\}/y, forms: '${key} or ${section:key}' },
  basic: { sign: '%', reference: /%\(([^)]+)\)s/y, forms: '%(key)s' },
};

/** Python's own bound. */
const MAX_DEPTH = 10;
/** References, and defaults in many sections, can multiply a small file without end. */
const MAX_CHARACTERS = 16 * 1024 * 1024;
/** What a key counts for besides its text, so that the number of keys is bounded too. */
const KEY_OVERHEAD = 32;

interface Expansion {
  readonly text: string;
  /** The longest chain of values with references, from this one down. */
  readonly depth: number;
}

export interface ResolvedOption extends RawOption {
  readonly section: string;
  readonly key: string;
}

/** Every key of every section, with its references replaced. */
export function* resolveOptions(
  parser: ConfigParser,
  style: InterpolationStyle | false,
): Generator<ResolvedOption> {
  const budget = new Budget();
  const interpolator = style && new Interpolator(parser, style, budget);
  for (const section of parser.sections.keys()) {
    for (const key of parser.keysOf(section)) {
      const option = parser.find(section, key)!;
      const { value: raw, origin } = option;
      budget.spend(KEY_OVERHEAD + section.length + key.length + (raw?.length ?? 0), origin);
      const value = interpolator && raw ? interpolator.expand(section, option, 0).text : raw;
      yield { section, key, value, origin };
    }
  }
}

class Budget {
  #left = MAX_CHARACTERS;

  spend(characters: number, origin: string): void {
    if ((this.#left -= characters) >= 0) return;
    throw syntaxError(origin, 'With its references and defaults filled in, the config exceeds 16 MiB.');
  }
}

class Interpolator {
  /** By section, since an inherited value refers to the keys of the section that inherits it. */
  readonly #expansions = new Map<string, Map<RawOption, Expansion>>();

  constructor(
    private readonly parser: ConfigParser,
    private readonly style: InterpolationStyle,
    private readonly budget: Budget,
  ) {}

  expand(section: string, option: RawOption, depthAbove: number): Expansion {
    const raw = option.value!;
    if (!raw.includes(STYLES[this.style].sign)) return { text: raw, depth: 0 };
    const known = getOrCreate(this.#expansions, section, () => new Map<RawOption, Expansion>());
    if (depthAbove + (known.get(option)?.depth ?? 1) > MAX_DEPTH) {
      throw syntaxError(option.origin, `The references form a circle, or nest over ${MAX_DEPTH} deep.`);
    }
    return getOrCreate(known, option, () => this.#substitute(section, option, depthAbove + 1));
  }

  #substitute(section: string, { value, origin }: RawOption, depthAbove: number): Expansion {
    const { sign, reference, forms } = STYLES[this.style];
    const raw = value!;
    let text = '';
    let depth = 0;
    let done = 0;
    for (let at = raw.indexOf(sign); at >= 0; at = raw.indexOf(sign, done)) {
      text += raw.slice(done, at);
      if (raw[at + 1] === sign) {
        text += sign;
        done = at + 2;
        continue;
      }
      reference.lastIndex = at;
      const match = reference.exec(raw);
      if (!match) {
        // The value may be a password, so it is not quoted.
        const remedy = `Write ${sign}${sign} for the sign itself, or pass { interpolation: false }.`;
        throw syntaxError(origin, `A ${sign} must start ${forms}. ${remedy}`);
      }
      const inner = this.expand(...this.#follow(match[1]!, section, origin), depthAbove);
      this.budget.spend(inner.text.length, origin);
      text += inner.text;
      depth = Math.max(depth, inner.depth);
      done = at + match[0].length;
    }
    return { text: text + raw.slice(done), depth: depth + 1 };
  }

  #follow(name: string, from: string, origin: string): [section: string, option: RawOption] {
    const path = this.style === 'extended' ? name.split(':') : [name];
    const reference = `The reference to ${JSON.stringify(name)}`;
    if (path.length > 2) throw syntaxError(origin, `${reference} has more than one colon.`);
    const section = path.at(-2) ?? from;
    const option = this.parser.find(section, path.at(-1)!.toLowerCase());
    if (typeof option?.value === 'string') return [section, option];
    const problem = option ? 'a key without a value' : 'no key';
    throw syntaxError(origin, `${reference} finds ${problem} in the section ${JSON.stringify(section)}.`);
  }
}
