import type { Host } from '../http/context/host.js';
import { hasStatusText } from './reply/write.js';

type Method = (...args: unknown[]) => unknown;

/** Has the host's answer to an OPTIONS request list the app's methods at that path beside its own. */
export function addToAllow(host: Host, routed: readonly string[]): void {
  if (routed.length === 0) return;
  const { res } = host.native;
  const ours = routed.includes('GET') ? [...routed, 'HEAD'] : routed;
  const setHeader = res.setHeader.bind(res);
  let hostsList: string | undefined;
  let isEndWrapped = false;

  res.setHeader = (name, value) => {
    // Only now, so as to come ahead of later middleware that sends the head in its own `end`.
    if (/^(?:allow|content-length)$/i.test(name) && !isEndWrapped) wrapEnd();
    if (name.toLowerCase() !== 'allow') return setHeader(name, value);
    hostsList = String(value);
    return setHeader(name, merge(hostsList, ours));
  };

  function wrapEnd(): void {
    const end = res.end.bind(res) as Method;
    isEndWrapped = true;
    res.end = (...args: unknown[]) => {
      const [chunk] = args;
      const isText = typeof chunk === 'string' || Buffer.isBuffer(chunk);
      const body = isText && !res.headersSent ? bodyInPlaceOf(chunk.toString()) : undefined;
      if (body !== undefined && body !== String(chunk)) {
        setHeader('Content-Length', body.length);
        res.removeHeader('ETag');
        args[0] = body;
      }
      return end(...args) as typeof res;
    };
  }

  /** Express repeats the list in the body. Where every method has moved, the host finds no route at all. */
  function bodyInPlaceOf(text: string): string | undefined {
    if (text === hostsList) return merge(text, ours);
    if (res.statusCode !== 404 || !host.isUnanswered?.(text)) return undefined;
    res.statusCode = 200;
    if (hasStatusText(res)) res.statusMessage = 'OK';
    setHeader('Content-Type', 'text/plain');
    setHeader('Allow', merge('', ours));
    return merge('', ours);
  }
}

function merge(list: string, more: readonly string[]): string {
  const listed: string[] = list.match(/[^\s,]+/g) ?? [];
  if (more.every((method) => listed.includes(method))) return list;
  const methods = new Set([...listed, ...more]);
  return [...methods].sort().join(/,\S/.test(list) ? ',' : ', ');
}
