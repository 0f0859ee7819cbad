// Requests for code that expects to read the body from a node:http stream, whoever has read it before.
import { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { consumedError, keptBody } from '../../http/body/host-parsed.js';
import type { BaseRequest } from '../../http/request.js';
import { lazy } from '../../util/objects.js';
import { propertiesOf } from './snapshot.js';

type OnError = (error: unknown) => void;

export type RequestHead = Pick<IncomingMessage, 'method' | 'url' | 'headers'>;

const replaying = new WeakSet<IncomingMessage>();

/** The host's own request. Only while the app is reading its body, or has spooled it, a view that reads from the start. */
export function readableRequest(request: BaseRequest, onError: OnError): IncomingMessage {
  const { req } = request.native;
  const body = request.lazyParts?.body;
  if (!body || body.parsed || replaying.has(req) || body.putBack()) return req;
  // What is named here stays apart from the real request, whose `socket` Node would clear when a reader gives up.
  const apart = { _eventsCount: 0, _read: undefined, _destroy: undefined, socket: req.socket };
  const own = Object.assign(new Readable(), apart);
  const view: IncomingMessage = new Proxy(req, {
    get: (_, key) =>
      (Object.hasOwn(own, key) ? Reflect.get(own, key) : Reflect.get(req, key, view)) as unknown,
    set: (_, key, value) => Reflect.set(Object.hasOwn(own, key) ? own : req, key, value),
  });
  // Through the view, since Node's readers check which object an event comes from.
  replayBody(view, request, onError);
  return view;
}

/** A new request with the same head and body, and nothing that a framework has added. */
export function copyRequest(
  request: BaseRequest,
  socket: Socket,
  onError: OnError,
  { method, url, headers }: RequestHead = request.native.req,
): IncomingMessage {
  const { req } = request.native;
  const { httpVersion, httpVersionMajor, httpVersionMinor } = req;
  const copy = Object.assign(new IncomingMessage(socket), {
    method,
    url,
    httpVersion,
    httpVersionMajor,
    httpVersionMinor,
    headers: req.httpVersionMajor < 2 ? { ...headers } : asHttp1(headers, req),
    headersDistinct: { ...req.headersDistinct },
    rawHeaders: [...req.rawHeaders],
  });
  replaying.add(copy);
  // Node's constructor turns reading ahead off, and leaves it to the `_read` that is replaced here.
  Object.assign(Reflect.get(copy, '_readableState') as object, { readingMore: false });
  replayBody(copy, request, onError);

  const { parsed } = request.bodyReader;
  const kept = parsed && keptBody(parsed, req);
  // Parsers take this as the sign to keep the `body` that is there.
  if (parsed && !kept)
    Object.defineProperties(copy, { readable: { value: false }, complete: { value: true } });
  if (kept && !kept.asSent) describeDecoded(copy, kept.content);
  return copy;
}

const nodesKeys = lazy(() =>
  keysOf(new IncomingMessage(null as never))
    .add('parser')
    .add('__onFinished'),
);

/** What middleware has put on a request. */
export function additionsTo(req: IncomingMessage): [string, unknown][] {
  const ofNode = nodesKeys();
  return propertiesOf(req, (key) => !ofNode.has(key));
}

/** Own and inherited. */
export function keysOf(object: object | null): Set<string> {
  if (!object) return new Set();
  return new Set([...Object.getOwnPropertyNames(object), ...keysOf(Object.getPrototypeOf(object) as object)]);
}

/** Code for HTTP/1 looks for the host in `Host`, and takes a request without a length or chunks to have no body. */
function asHttp1(
  headers: RequestHead['headers'],
  { stream }: IncomingMessage & { stream?: { endAfterHeaders: boolean } },
) {
  const copy = Object.fromEntries(Object.entries(headers).filter(([name]) => !name.startsWith(':')));
  copy.host ??= headers[':authority'];
  if (copy['content-length'] === undefined && !stream?.endAfterHeaders) copy['transfer-encoding'] = 'chunked';
  return copy;
}

function describeDecoded({ headers }: IncomingMessage, content: Buffer | string): void {
  delete headers['content-encoding'];
  delete headers['transfer-encoding'];
  headers['content-length'] = String(Buffer.byteLength(content));
  if (typeof content === 'string' && headers['content-type'])
    headers['content-type'] = headers['content-type'].replace(/(;\s*charset=)[^;]*/i, '$1utf-8');
}

function replayBody(stream: IncomingMessage, request: BaseRequest, onError: OnError): void {
  const chunks = bodyAsSent(request);
  const deliver = ({ done, value }: IteratorResult<Buffer>) => {
    if (done) Reflect.set(stream, 'complete', true);
    stream.push(done ? null : value);
  };
  // Many readers listen only for `data` and `end`, and would wait forever.
  const fail = (error: Error) => (onError(error), stream.destroy(error));
  const read = () => void chunks.next().then(deliver, fail);
  // Node's own would close the client's connection.
  const destroy: Readable['_destroy'] = (error, done) =>
    done(stream.listenerCount('error') > 0 ? error : null);
  stream._read = read;
  stream._destroy = destroy;
  request.lifetime.onClose(() => stream.destroy());
}

async function* bodyAsSent({
  bodyReader: content,
  activeConfig: config,
  native: { req },
}: BaseRequest): AsyncGenerator<Buffer> {
  if (content.parsed && !keptBody(content.parsed, req)) throw consumedError();
  yield* req.headers['content-encoding'] ? (await content.wire(config)).chunks : content.stream(config);
}
