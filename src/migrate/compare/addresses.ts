// Each side names itself in redirects and links, which is no difference.
import { basePath, below } from '../config/base-url.js';
import type { Side } from './side-headers.js';
import type { ComparisonOptions } from './options.js';

/** The ways in which a base URL is written: plain, in a query by JavaScript and by Python, and in PHP-style JSON. */
const SPELLINGS: readonly ((base: string) => string)[] = [
  (base) => base,
  (base) => encodeURIComponent(base),
  (base) => encodeURIComponent(base).replaceAll('%2F', '/'),
  (base) => base.replaceAll('/', '\\/'),
];

type Mask = (text: string) => string;

const masks = new WeakMap<ComparisonOptions, Record<Side, Mask>>();

/** For each side, a function that puts the same stand-in in place of its own addresses. */
export function addressMasks(options: ComparisonOptions): Record<Side, Mask> {
  let found = masks.get(options);
  if (!found) {
    found = { legacy: maskOf(basesOf(options, 'legacy')), port: maskOf(basesOf(options, 'port')) };
    masks.set(options, found);
  }
  return found;
}

/**
 * Whether the port names the bare origin, out of its mount, in more places than the legacy side. A legacy service
 * may not know of the prefix, but a port's link without it leads elsewhere.
 */
export function dropsPrefix(legacy: string, port: string, options: ComparisonOptions): boolean {
  const [mount] = basesOf(options, 'port');
  if (!mount || basePath(mount) === '') return false;
  const linksOut = (text: string) =>
    SPELLINGS.reduce(
      (count, spell) =>
        count + countIn(text, spell(mount.origin)) - countIn(text, spell(mount.origin + basePath(mount))),
      0,
    );
  return linksOut(port) > linksOut(legacy);
}

function countIn(text: string, part: string): number {
  return text.split(part).length - 1;
}

function basesOf({ addresses }: ComparisonOptions, side: Side): URL[] {
  return (addresses?.()[side] ?? []).filter((base) => URL.canParse(base)).map((base) => new URL(base));
}

function maskOf(bases: readonly URL[]): Mask {
  const standIns = new Map<string, string>();
  for (const base of bases) {
    SPELLINGS.forEach((spell, index) => {
      const spelt = spell(base.origin + basePath(base));
      standIns.set(spelt, `\0address ${index}\0`);
    });
    // A bare name such as `app` may be any word.
    if (/[.:]/.test(base.host)) standIns.set(base.host, '\0host\0');
  }
  if (standIns.size === 0) return (text) => text;
  const longestFirst = [...standIns.keys()].sort((a, b) => b.length - a.length);
  const choices = longestFirst.map((text) => text.replace(/[^\w%]/g, '\\$&')).join('|');
  // Neither port 80801 nor the path /apiary is the address.
  const pattern = new RegExp(`(?<![\\w.-])(?:${choices})(?![\\w-]|[.:]\\w)`, 'g');
  return (text) => text.replace(pattern, (address) => standIns.get(address)!);
}

/** Where a Location leads: `absolute`, and as a path below the side's own address if it leads there. */
export function resolveLocation(
  location: string,
  side: Side,
  options: ComparisonOptions,
): { absolute: string; own: string | undefined } {
  const bases = basesOf(options, side);
  const requested = bases[0] && bases[0].origin + basePath(bases[0]) + (options.target ?? '/');
  if (!URL.canParse(location, requested)) return { absolute: location, own: undefined };
  const { href, origin } = new URL(location, requested);
  // Only the first address at an origin counts, so that a redirect out of the mount is not taken for one into it.
  const base = bases.find((candidate) => candidate.origin === origin);
  const own = base && below(origin + basePath(base), href)?.replace(/^(?!\/)/, '/');
  return { absolute: href, own };
}
