export type ByteRange = [start: number, end: number];

/**
 * The satisfiable ranges of a Range header, for content of `size` bytes. The end is not included.
 *
 * @example parseRangeHeader('bytes=0-3,-2', 10) // [[0, 4], [8, 10]]
 */
export function parseRangeHeader(header: string | undefined, size = 0): ByteRange[] {
  if (!isByteRange(header)) return [];
  return header
    .slice('bytes='.length)
    .split(',')
    .flatMap((range): ByteRange[] => {
      const [, first, last] = /^(\d*)-(\d*)$/.exec(range.trim()) ?? [];
      if (!first && !last) return [];
      const start = first ? Number(first) : Math.max(0, size - Number(last));
      const end = first && last ? Math.min(Number(last) + 1, size) : size;
      return start < end ? [[start, end]] : [];
    });
}

export function isByteRange(header: string | undefined): header is string {
  return /^bytes=/i.test(header ?? '');
}
