// CSV and its kin. A comma may also be part of a URL, so only a row of column names makes a file a table.
import { type Fields, fieldsOf, isUrlField } from './fields.js';
import { Unreadable } from './recording.js';

const SEPARATORS = [',', ';', '\t', '|'];
/** Such as `/b,3`, but not `/map/52.5,13.4` or `/items?ids=1,2`. */
const ENDS_IN_COUNT = /^[^?]*\/(?:[^\d/?,;][^/?,;]*|\d+)?(?:[,;]\d*)+$/;

/** A path or a URL, but not the slash of `Bytes/s`. */
const HOLDS_URL = /(?:^|[\s,;|"])(?:\/(?! )|https?:)/i;
/** Past so many lines, a quote was more likely left open by mistake. */
const MAX_ROW_LINES = 200;

/** What the head of a table says. */
export interface Table {
  readonly separator: string;
  readonly columns: readonly string[];
}

/** The table that this line is the head of, if it names a column of URLs. */
export function tableHeadedBy(line: string): Table | undefined {
  // W3C's extended log format, as IIS and CloudFront write it.
  if (line.startsWith('#Fields:')) return { separator: ' ', columns: line.trim().split(/\s+/).slice(1) };
  if (line.startsWith('#') || HOLDS_URL.test(line)) return undefined;
  const tables = SEPARATORS.map((separator) => ({ separator, columns: cellsOf(line, separator) ?? [] }));
  const [widest] = tables.sort((a, b) => b.columns.length - a.columns.length);
  return widest!.columns.some(isUrlField) ? widest : undefined;
}

/** The lines of the row that begins at `start`. There are several if a quoted cell holds line breaks. */
export function linesOfRow(lines: readonly string[], start: number, separators = SEPARATORS): string[] {
  const row: string[] = [];
  let quotes = 0;
  do {
    const line = lines[start + row.length];
    if (line === undefined || row.length === MAX_ROW_LINES) return row.slice(0, 1);
    row.push(line);
    quotes += line.split('"').length - 1;
  } while (quotes % 2 === 1);
  const isRow = row.length > 1 && separators.some((separator) => cellsOf(row.join('\n'), separator));
  return isRow ? row : row.slice(0, 1);
}

/** Names the cells of a row. */
export function readRow(line: string, { separator, columns }: Table): Fields {
  const cells = cellsOf(line, separator === ' ' && line.includes('\t') ? '\t' : separator);
  if (!cells) throw new Unreadable('a quoted cell has no closing quote, or text after it');
  if (cells.slice(columns.length).some(Boolean))
    throw new Unreadable(`more cells than columns; quote a URL that holds ${JSON.stringify(separator)}`);
  return fieldsOf(Object.fromEntries(columns.map((name, index) => [name, cells[index]])));
}

/** Whether an unquoted line of a list may be a row of a table without column names. */
export function rowDetector(lines: readonly string[]): (line: string) => boolean {
  const listed = lines.filter((line) => /^(?:\/|https?:)/i.test(line));
  const areAllRows =
    listed.length > 1 &&
    listed.every((line) => /[,;]/.test(line)) &&
    listed.some((line) => /^[^?]*[,;]/.test(line));
  return (line) => /^(?:\/|https?:)/i.test(line) && (areAllRows || ENDS_IN_COUNT.test(line));
}

/** Gives `undefined` if a quote is left open. */
function cellsOf(line: string, separator: string): string[] | undefined {
  const cell = new RegExp(
    `[${separator}] *(?:"([^"]*(?:""[^"]*)*)" *|(?![ "])([^${separator}]*))(?=[${separator}]|$)`,
    'gy',
  );
  const found = [...(separator + line).matchAll(cell)];
  if (found.map(([text]) => text).join('') !== separator + line) return undefined;
  return found.map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare!.trim());
}
