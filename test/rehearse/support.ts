import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { rehearse } from 'bottle-middleware/rehearse';
import { tempFolder } from '../support/files.js';

/** A file with a request on each line. One with an `answer` is written as `migration.record` would. */
export function recordingOf(requests) {
  const toLine = (request, time) => {
    if (typeof request === 'string')
      [request] = [{ method: request.split(' ')[0], path: request.split(' ')[1] }];
    if (!request.answer && !request.route) return request;
    const stored = ({ headers = {}, body, ...rest }) => ({
      ...rest,
      headers: Object.entries({
        ...(typeof body === 'object' && { 'content-type': 'application/json' }),
        ...headers,
      }),
      body: typeof body === 'object' ? JSON.stringify(body) : (body ?? ''),
    });
    const { path: url, answer, ...rest } = request;
    const own = { format: 'bottle-recording', version: 1, time, url, client: 'one' };
    return { ...own, ...stored(rest), answer: answer && stored({ status: 200, ...answer }) };
  };
  const lines = requests.map((request, index) => `${JSON.stringify(toLine(request, index))}\n`);
  return join(tempFolder({ 'requests.jsonl': lines.join('') }), 'requests.jsonl');
}

/** Serves `answer(request)`, which gives a status, a JSON body, or `[status, body, headers]`. */
export async function serveSide(answer) {
  const server = createServer(async (req, res) => {
    const bytes = await buffer(req);
    const { pathname: path, searchParams: query } = new URL(req.url, 'http://side');
    const body = /^[[{]/.test(bytes.toString())
      ? JSON.parse(bytes.toString())
      : Object.fromEntries(new URLSearchParams(`${bytes}`));
    const request = { method: req.method, path, query, headers: req.headers, body, bytes, req };
    const given = await (async () => answer(request))().catch(() => 500);
    const [status, sent, headers] = Array.isArray(given)
      ? given
      : typeof given === 'number'
        ? [given]
        : [200, given];
    const isText = typeof sent === 'string';
    res.writeHead(status, { 'content-type': isText ? 'text/html' : 'application/json', ...headers });
    res.end(isText ? sent : JSON.stringify(sent ?? {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections(),
  };
}

/** Rehearses one function as both sides. It gets the request with `db`, `isPort`, and `call` for the stub. */
export async function rehearseApp(requests, answer, { seed = () => ({ rows: [] }), ...options } = {}) {
  const result = await rehearse({
    requests: recordingOf(requests),
    variants: false,
    async start(side, { stub }) {
      const [db, memory] = [seed(side), {}];
      const call = (path, body, headers) =>
        fetch(stub + path, { method: 'POST', headers, body: JSON.stringify(body) }).then((res) => res.json());
      const server = await serveSide((request) =>
        answer({ ...request, db, memory, call, isPort: side === 'port' }),
      );
      return { ...server, data: { db: () => db } };
    },
    ...options,
  });
  const verdicts = Object.fromEntries(result.routes.map(({ route, verdict }) => [route, verdict]));
  return { ...result, verdicts, messages: result.differences.map(({ message }) => message) };
}

export const post = (path, body = {}, more = {}) => ({ method: 'POST', path, body, ...more });
