// Access logs, JSON Lines, tables and lists of URLs. Each line is read by itself, so a file may mix them.
import { clip } from '../../migrate/compare/difference.js';
import { type Fields, fieldsOf, messagesIn, readFields } from './fields.js';
import { addEntry, type Entry, isReplayable, type Recording, splitUrl, Unreadable } from './recording.js';
import { readRow, rowDetector, type Table, tableHeadedBy } from './table.js';

/** The common and combined formats: Apache, nginx, gunicorn, morgan and Bottle's own server. */
const COMMON_LOG = /\] "((?:[^"\\]|\\.)*|.*? HTTP\/[\d.]+)" (?:\d{3}|-)(?: |$)/;
const QUOTED_REQUEST = /"([A-Z]+ \S+ HTTP\/[\d.]+)"/;
const UWSGI_LOG = /\] ([A-Z]+ \S+) => /;
/** morgan's `dev`, `tiny` and `short`. */
const SHORT_LOG = /^(?:\S+ \S+ )?([A-Z]+ \/\S*)(?: HTTP\/[\d.]+)? (?:\d{3}|-) .*\bms\b/;
const BARE_REQUEST = /^([A-Z]+ \S+ HTTP\/[\d.]+)\s*$/;
const REQUEST_LINE = /^(?:([A-Za-z-]+)[ \t]+)?(.+?)(?:[ \t]+HTTP\/[\d.]+)?$/s;
/** Python's loggers write these, which JSON lacks. */
const STRING_OR_NAN = /("[^"\\]*(?:\\.[^"\\]*)*"?)|-?Infinity|NaN/g;
/** What Bottle prints as it starts. */
const BANNER = /^(?:Bottle v[\d.]+\S* server starting up|Listening on http|Hit Ctrl-C to quit)/;
/** A comment, an empty row, Excel's note of its separator, or the Ctrl-Z with which DOS ends a file. */
// eslint-disable-next-line no-control-regex
const NOTHING = /^(?:#.*|[,;]*|sep=.?|\x1a)$/s;
// eslint-disable-next-line no-control-regex
const COLOUR = /\x1b\[[\d;]*m/g;

export function readLines(text: string): Recording {
  const recording: Recording = { requests: [], problems: [], empty: [] };
  const lines = text.split(/\r*\n|\r/).map((raw) => raw.replace(COLOUR, ''));
  const mayBeRow = rowDetector(lines);
  let table: Table | undefined;
  lines.forEach((raw, index) => {
    const line = raw.trim();
    if (NOTHING.test(line) || BANNER.test(line)) return;
    const place = `line ${index + 1}`;
    if (line.startsWith('{')) return addEntry(recording, place, () => readRecord(parseRecord(line)));
    // Tables that were joined repeat their heads. In a log, such a line is some other output.
    const headed = table || recording.requests.length === 0 ? tableHeadedBy(raw) : undefined;
    if (headed) table = headed;
    else if (table) addEntry(recording, place, () => readRecord(readRow(raw, table!)));
    else addEntry(recording, place, () => quoting(line, () => readLine(line, mayBeRow)));
  });
  return recording;
}

function quoting(line: string, read: () => Entry | undefined): Entry | undefined {
  try {
    return read();
  } catch (error) {
    throw error instanceof Unreadable ? new Unreadable(`${error.message}: ${clip(line, 0, 80)}`) : error;
  }
}

/** The line is not quoted in an error, since it may hold a request's credentials. */
function parseRecord(line: string): Fields {
  let record: Record<string, unknown>;
  try {
    record = JSON.parse(
      line.replace(STRING_OR_NAN, (_, string?: string) => string ?? 'null'),
    ) as typeof record;
  } catch {
    throw new Unreadable('not valid JSON; a JSON Lines log has one whole object on each line');
  }
  return fieldsOf(record);
}

/** nginx's `request` comes first, since its `uri` is decoded and has no query. */
function readRecord(fields: Fields): Entry | undefined {
  const messages = messagesIn(fields);
  const bare = messages.map((message) => BARE_REQUEST.exec(message)?.[1]).find(Boolean);
  const entry = readFields(fields);
  if (entry && !bare) return entry;
  const requestLine = bare ?? messages.map(requestLineIn).find(Boolean);
  const logged = requestLine === undefined ? undefined : readLogged(requestLine);
  return entry && logged ? { ...entry, target: logged.target } : logged;
}

function readLine(line: string, mayBeRow: (line: string) => boolean): Entry | undefined {
  const requestLine = requestLineIn(line);
  if (requestLine !== undefined) return readLogged(requestLine);
  if (mayBeRow(line) || /^".*"[,;]/.test(line))
    throw new Unreadable(
      'this may be a row of CSV; name the columns in a first line such as url,count, or put GET before a URL',
    );
  return readListed(line.replace(/^"(.*)"$/, '$1'));
}

function requestLineIn(line: string): string | undefined {
  const logged = [COMMON_LOG, QUOTED_REQUEST, UWSGI_LOG, SHORT_LOG].map((format) => format.exec(line)?.[1]);
  return logged.find((found) => found !== undefined);
}

function readLogged(requestLine: string): Entry | undefined {
  // Servers also log connections that sent nothing, or something that is not for an app.
  const [, method = '', url = ''] =
    /^([A-Z-]+) ((?:\/|https?:)\S*)(?: HTTP\/[\d.]+)?$/.exec(requestLine) ?? [];
  return isReplayable(method) ? { method, ...splitUrl(unescapeLog(url)), headers: [] } : undefined;
}

function readListed(line: string): Entry {
  const [, word = 'GET', url = ''] = REQUEST_LINE.exec(line) ?? [];
  const method = word.toUpperCase();
  if (!isReplayable(method) || !/^(?:\/|https?:\/\/)/i.test(url))
    throw new Unreadable('expected a path, a URL, a method before either, or a line of an access log');
  if (/\s/.test(url)) throw new Unreadable('a URL holds no spaces; write them as %20');
  return { method, ...splitUrl(url), headers: [] };
}

/** Logs write a quote as `\"` or `\x22`, and other bytes like the latter. */
function unescapeLog(url: string): string {
  return url.replace(/\\(?:x([\da-f]{2})|(["\\]))/gi, (_, hex?: string, character?: string) =>
    hex ? `%${hex.toUpperCase()}` : character!,
  );
}
