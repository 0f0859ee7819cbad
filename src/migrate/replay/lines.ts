// Access logs and lists of URLs. Each line is read by itself, so a file may mix them.
import { METHODS } from 'node:http';
import { clip } from '../compare/difference.js';
import { addEntry, type Recording, splitUrl, Unreadable } from './recording.js';

/** The common and combined formats: Apache, nginx, gunicorn, morgan and Bottle's own server. */
const COMMON_LOG = /\] "((?:[^"\\]|\\.)*|.*? HTTP\/[\d.]+)" (?:\d{3}|-)(?: |$)/;
const QUOTED_REQUEST = /"([A-Z]+ \S+ HTTP\/[\d.]+)"/;
const UWSGI_LOG = /\] ([A-Z]+ \S+) => /;
/** morgan's `dev`, `tiny` and `short`. */
const SHORT_LOG = /^(?:\S+ \S+ )?([A-Z]+ \/\S*)(?: HTTP\/[\d.]+)? (?:\d{3}|-) .*\bms\b/;
const REQUEST_LINE = /^(?:([A-Za-z-]+)[ \t]+)?(.+?)(?:[ \t]+HTTP\/[\d.]+)?$/s;
/** What Bottle prints as it starts. */
const BANNER = /^(?:Bottle v[\d.]+\S* server starting up|Listening on http|Hit Ctrl-C to quit)/;
// eslint-disable-next-line no-control-regex
const COLOUR = /\x1b\[[\d;]*m/g;

export function readLines(text: string): Recording {
  const recording: Recording = { requests: [], problems: [], empty: [] };
  text.split(/\r*\n|\r/).forEach((raw, index) => {
    const line = raw.replace(COLOUR, '').trim();
    // DOS ends a file with Ctrl-Z.
    if (line === '' || line === '\x1a' || line.startsWith('#') || BANNER.test(line)) return;
    addEntry(recording, `line ${index + 1}`, () => {
      try {
        const request = readLine(line);
        return request && { method: request.method, ...splitUrl(request.url), headers: [] };
      } catch (error) {
        throw error instanceof Unreadable ? new Unreadable(`${error.message}: ${clip(line, 0, 80)}`) : error;
      }
    });
  });
  return recording;
}

function readLine(line: string): { method: string; url: string } | undefined {
  const logged = [COMMON_LOG, QUOTED_REQUEST, UWSGI_LOG, SHORT_LOG].map((format) => format.exec(line)?.[1]);
  const requestLine = logged.find((found) => found !== undefined);
  if (requestLine === undefined) return readListed(line.replace(/^"(.*)"$/, '$1'));
  // Servers also log connections that sent nothing, or something that is not for an app.
  const [, method = '', url = ''] =
    /^([A-Z-]+) ((?:\/|https?:)\S*)(?: HTTP\/[\d.]+)?$/.exec(requestLine) ?? [];
  return isReplayable(method) ? { method, url: unescapeLog(url) } : undefined;
}

function readListed(line: string): { method: string; url: string } {
  const [, word = 'GET', url = ''] = REQUEST_LINE.exec(line) ?? [];
  const method = word.toUpperCase();
  if (!isReplayable(method) || !/^(?:\/|https?:\/\/)/i.test(url))
    throw new Unreadable('expected a path, a URL, a method before either, or a line of an access log');
  if (/\s/.test(url)) throw new Unreadable('a URL holds no spaces; write them as %20');
  return { method, url };
}

function isReplayable(method: string): boolean {
  return METHODS.includes(method) && method !== 'CONNECT';
}

/** Logs write a quote as `\"` or `\x22`, and other bytes like the latter. */
function unescapeLog(url: string): string {
  return url.replace(/\\(?:x([\da-f]{2})|(["\\]))/gi, (_, hex?: string, character?: string) =>
    hex ? `%${hex.toUpperCase()}` : character!,
  );
}
