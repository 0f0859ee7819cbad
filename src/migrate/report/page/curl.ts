import type { Diff } from '../../compare/difference.js';
import { REDACTED } from '../../compare/redaction.js';

/** Those that curl or a proxy on the way writes. */
const NOT_REPEATED =
  /^(?::|host$|connection$|keep-alive$|te$|upgrade$|expect$|content-length$|transfer-encoding$|accept-encoding$|forwarded$|x-forwarded-)/;
const LOOPBACK = /^(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?$/;

/**
 * A line for a POSIX shell that repeats a request. A credential becomes a variable. So does the origin, since a
 * client chooses the Host header, and could have the reader's credentials sent anywhere.
 */
export function curlOf({ method, url, headers }: Diff): string {
  const { host = '' } = headers;
  const target = url.replace(/^(?!\/)/, '/').replace(/[^!-~]+/g, (text) => encodeURI(text.toWellFormed()));
  const words = [
    'curl -i',
    ...(method === 'GET' ? [] : [method === 'HEAD' ? '--head' : `-X ${quoted(method)}`]),
    ...(/[[\]{}]/.test(target) ? ['--globoff'] : []),
    LOOPBACK.test(host) ? quoted(`http://${host}${target}`) : `"\${ORIGIN:?}"${quoted(target)}`,
  ];
  for (const [name, value] of Object.entries(headers)) {
    if (NOT_REPEATED.test(name) || !/^\w[\w-]*$/.test(name)) continue;
    const variable = `HTTP_${name.toUpperCase().replaceAll('-', '_')}`;
    words.push(
      '-H',
      value === REDACTED ? `"${name}: $${variable}"` : quoted(value ? `${name}: ${value}` : `${name};`),
    );
  }
  return words.join(' ');
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", String.raw`'\''`)}'`;
}
