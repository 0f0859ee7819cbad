// Access logs, JSON Lines, tables and lists of URLs. Each line is read by itself, so a file may mix them.
import { clip } from '../../migrate/compare/difference.js';
import { LINE_START } from '../../migrate/record/format.js';
import { type Fields, fieldsOf, messagesIn, readFields } from './fields.js';
import { addOwnLine, isOwnLine } from './own.js';
import {
  addEntry,
  type Entry,
  isReplayable,
  plainHost,
  type Recording,
  splitUrl,
  Unreadable,
} from './recording.js';
import { linesOfRow, readRow, rowDetector, type Table, tableHeadedBy } from './table.js';

/** The common and combined formats: Apache, nginx, gunicorn, morgan and Bottle's own server. */
const COMMON_LOG = /\] "((?:[^"\\]|\\.)*|.*? HTTP\/[\d.]+)" (?:\d{3}|-)(?: |$)/;
const QUOTED_REQUEST = /"([A-Z]+ \S+ HTTP\/[\d.]+)"/;
const UWSGI_LOG = /\] ([A-Z]+ \S+) => /;
/** morgan's `dev`, `tiny` and `short`. */
const SHORT_LOG = /^(?:\S+ \S+ )?([A-Z]+ \/\S*)(?: HTTP\/[\d.]+)? (?:\d{3}|-) .*\bms\b/;
/** koa-logger's line for a request, or for its answer. */
const KOA_LOG = /(?:^|\s)(?:<--|-->|xxx|-x-) ([A-Z-]+ \/\S*)/;
/** Envoy's and Istio's default formats, for the size of the request's body and its host. */
const ENVOY_LOG =
  /^\[\S+\] "[^"]*" \d+ \S+ (?:\S+ \S+ "[^"]*" )?(?<size>\d+) \d+ \d+ \S+ (?:"[^"]*" ){3}"(?<host>[^"]+)"/;
/** Apache's `vhost_combined` puts the site before the client's address. */
const VIRTUAL_HOST = /^(?<host>(?=[\d.-]*[a-z]|[\d.]+:)[a-z\d.-]+(?::\d+)?) [\da-f.:]+ \S+ \S+ \[/i;
const LOGFMT_PAIR = /(?:^|\s)([\w.-]+)=(?:"([^"\\]*(?:\\.[^"\\]*)*)"|(\S*))/g;
/** In a file that has lines like `beside`, lines like `echo` tell of the same requests again, or of none. */
const ECHOES = [
  { beside: /(?:^|\s)<-- [A-Z-]+ \//, echo: /(?:^|\s)(?:-->|xxx|-x-) [A-Z-]+ \// },
  { beside: /\bheroku\[router\]: /, echo: /^(?:\S+ )?(?:app|heroku)\[(?!router\])[\w.-]+\]:/ },
];
const BARE_REQUEST = /^([A-Z]+ \S+ HTTP\/[\d.]+)\s*$/;
const REQUEST_LINE = /^(?:([A-Za-z-]+)[ \t]+)?(.+?)(?:[ \t]+HTTP\/[\d.]+)?$/s;
/** Python's loggers write these, which JSON lacks. */
const STRING_OR_NAN = /("[^"\\]*(?:\\.[^"\\]*)*"?)|-?Infinity|NaN/g;
/** What Bottle prints as it starts. */
const BANNER = /^(?:Bottle v[\d.]+\S* server starting up|Listening on http|Hit Ctrl-C to quit)/;
/** A comment, an empty row, Excel's note of its separator, or the Ctrl-Z with which DOS ends a file. */
// eslint-disable-next-line no-control-regex
const NOTHING = /^(?:#.*|\/\/ .*|[,;]*|sep=.?|\x1a)$/s;
// eslint-disable-next-line no-control-regex
const COLOUR = /\x1b\[[\d;]*m/g;

/** Reads the lines of a text. */
export function readLines(text: string): Recording {
  const recording: Recording = { requests: [], problems: [], empty: [] };
  const lines = text.replace(COLOUR, '').split(/\r{0,3}\n|\r/);
  const mayBeRow = rowDetector(lines);
  const echoes = ECHOES.filter(({ beside }) => lines.some((line) => beside.test(line)));
  let table: Table | undefined;
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index]!.trim();
    const place = `line ${index + 1}`;
    if (line.startsWith('{')) {
      addJsonLine(recording, place, line, lines[index + 1] || lines[index + 2] || undefined);
      continue;
    }
    // Tables that were joined repeat their heads. In a log, such a line is some other output.
    const mayBeHead = table !== undefined || recording.requests.length === 0 || line.startsWith('#Fields:');
    const row = mayBeHead ? linesOfRow(lines, index, table && [table.separator]) : [line];
    const headed = mayBeHead ? tableHeadedBy(row.join('\n')) : undefined;
    if (headed) {
      // What stands above the first head is a title.
      if (!table && recording.requests.length === 0) recording.problems.length = 0;
      table = headed;
    } else if (NOTHING.test(line) || BANNER.test(line) || echoes.some(({ echo }) => echo.test(line))) {
      continue;
    } else if (table) {
      addEntry(recording, place, () => readRecord(readRow(row.join('\n'), table!)));
    } else {
      addEntry(recording, place, () => quoting(line, () => readLine(line, mayBeRow)));
      continue;
    }
    index += row.length - 1;
  }
  return recording;
}

/** The line is not quoted in an error, since it may hold a request's credentials. */
function addJsonLine(recording: Recording, place: string, line: string, next: string | undefined): void {
  const record = parseRecord(line);
  if (record && isOwnLine(record)) return addOwnLine(recording, place, record);
  if (record) return addEntry(recording, place, () => readRecord(fieldsOf(record)));

  // A crash cuts a recording's last line short. A new start follows it, or another process's line joins it.
  const joined = line.lastIndexOf(LINE_START);
  const isOwn = line.startsWith(LINE_START) || recording.routes !== undefined;
  const isLastOfRun = next === undefined || parseRecord(next)?.routes !== undefined;
  if (joined > 0 || (isOwn && isLastOfRun && !line.endsWith('},')))
    (recording.notes ??= []).push(`Skipped a line that was cut short, as by a crash (${place}).`);
  else
    recording.problems.push(`${place}: not valid JSON; a JSON Lines log has one whole object on each line`);
  if (joined > 0) addJsonLine(recording, place, line.slice(joined), next);
}

function quoting(line: string, read: () => Entry | undefined): Entry | undefined {
  try {
    return read();
  } catch (error) {
    throw error instanceof Unreadable ? new Unreadable(`${error.message}: ${clip(line, 0, 80)}`) : error;
  }
}

function parseRecord(line: string): Record<string, unknown> | undefined {
  const withoutNan = () => line.replace(STRING_OR_NAN, (_, string?: string) => string ?? 'null');
  return parseJson(line) ?? (/NaN|Infinity/.test(line) ? parseJson(withoutNan()) : undefined);
}

function parseJson(text: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}

/** nginx's `request` comes first, since its `uri` is decoded and has no query. */
function readRecord(fields: Fields): Entry | undefined {
  const messages = messagesIn(fields);
  const bare = messages.map((message) => BARE_REQUEST.exec(message)?.[1]).find(Boolean);
  const entry = readFields(fields);
  if (entry && !bare) return entry;
  const message = messages.find(requestLineIn);
  const logged = bare ? readLogged(bare) : message === undefined ? undefined : readLogLine(message);
  return entry && logged ? { ...entry, target: logged.target } : logged;
}

function readLine(line: string, mayBeRow: (line: string) => boolean): Entry | undefined {
  if (requestLineIn(line) !== undefined) return readLogLine(line);
  if (/(?:^|\s)method="?[A-Za-z]+"?(?:\s|$)/.test(line)) return readLogfmt(line);
  if (mayBeRow(line) || /^".*"[,;]/.test(line))
    throw new Unreadable(
      'this may be a row of CSV; name the columns in a first line such as url,count, or put GET before a URL',
    );
  return readListed(line.replace(/^"(.*)"$/, '$1'));
}

function requestLineIn(line: string): string | undefined {
  for (const format of [COMMON_LOG, QUOTED_REQUEST, UWSGI_LOG, SHORT_LOG, KOA_LOG]) {
    const found = format.exec(line)?.[1];
    if (found !== undefined) return found;
  }
  return undefined;
}

function readLogLine(line: string): Entry | undefined {
  const entry = readLogged(requestLineIn(line)!);
  if (!entry) return undefined;
  const { size, host } = (ENVOY_LOG.exec(line) ?? VIRTUAL_HOST.exec(line))?.groups ?? {};
  return {
    ...entry,
    host: entry.host ?? plainHost(host === '-' ? undefined : host),
    lacksBody: Number(size) > 0,
  };
}

/** Heroku's router writes `key=value` pairs, as many Go servers do. Its `host` is the request's. */
function readLogfmt(line: string): Entry | undefined {
  const pairs = Array.from(line.matchAll(LOGFMT_PAIR), ([, key = '', quoted, bare]) => [
    key === 'host' ? 'vhost' : key,
    quoted === undefined ? bare : unescapeLog(quoted),
  ]);
  return readFields(fieldsOf(Object.fromEntries(pairs) as Record<string, string>));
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
