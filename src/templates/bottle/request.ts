// The request under Bottle's Python names. `native`, `state` and the engine's internals are not among them.
import { currentContext, request as currentRequest } from '../../http/context/context.js';
import { FileUpload } from '../../http/file-upload.js';
import { FormsDict } from '../../http/multi-dict.js';
import { BaseRequest } from '../../http/request.js';
import { urlsplit } from '../python/modules/urllib-parse.js';
import { uncatchable } from '../python/runtime/exceptions.js';
import { addMethods } from '../python/runtime/functions.js';
import { ObjectMapping } from '../python/runtime/collections.js';
import { addView, isNone, type Mapping, PyType, tuple } from '../python/runtime/objects.js';
import { readMember } from '../python/runtime/foreign.js';
import { requireText } from '../python/runtime/types.js';
import { type BodyPart, isAtHand, UnreadBodyError } from '../request-body.js';
import { addAttributes, addFacade, Facade } from './facade.js';

const RequestType = new PyType('LocalRequest');

/** The properties that every request has. Any other was added by a hook or a plugin. */
const ENGINE_FIELDS = new Set(Object.keys(new BaseRequest(undefined as never, undefined as never, '', '')));

class Request extends Facade<BaseRequest> {
  override repr(): string {
    return `<LocalRequest: ${this.target.method} ${this.target.url}>`;
  }

  override isTrue(): boolean {
    return true;
  }

  override mapping(): Mapping {
    return new ObjectMapping(this.target.environ);
  }

  override attribute(name: string): unknown {
    return Object.hasOwn(this.target, name) && !ENGINE_FIELDS.has(name)
      ? readMember(this.target, name)
      : undefined;
  }
}

addView(
  (value): value is BaseRequest => value instanceof BaseRequest,
  (request) =>
    new Request(RequestType, request === currentRequest ? currentContext('`request`').request : request),
);

addAttributes<BaseRequest>(RequestType, {
  app: (request) => request.app,
  route: (request) => request.route,
  url_args: (request) => request.urlArgs,
  environ: (request) => request.environ,
  method: (request) => request.method,
  path: (request) => request.path,
  fullpath: (request) => request.fullpath,
  script_name: (request) => request.scriptName,
  url: (request) => request.url,
  urlparts: (request) => urlsplit(request.url),
  query_string: (request) => request.queryString,
  query: (request) => request.query,
  GET: (request) => request.query,
  headers: (request) => request.headers,
  cookies: (request) => request.cookies,
  content_type: (request) => request.contentType,
  content_length: (request) => request.contentLength,
  chunked: (request) => request.chunked,
  is_xhr: (request) => request.isXhr,
  is_ajax: (request) => request.isAjax,
  auth: ({ auth }) => auth && tuple(auth),
  remote_addr: (request) => request.remoteAddr,
  remote_route: (request) => request.remoteRoute,
  POST: (request) => new FormsDict(posted(request)),
  forms: (request) => new FormsDict(textFields(request)),
  files: (request) => new FormsDict(posted(request).filter(([, value]) => typeof value !== 'string')),
  params: (request) => new FormsDict([...request.query.allItems(), ...textFields(request)]),
  json: (request) => bodyWith(request, 'json').jsonIfRead?.value,
});

addMethods<Request>(RequestType, {
  'get(key, default?)': (request, key, fallback) => request.mapping().get(key) ?? fallback,
  'get_header(name, default?)': ({ target }, name, fallback) =>
    target.getHeader(requireText(name)) ?? fallback,
  'get_cookie(key, default?, secret?, digestmod?)': ({ target }, name, fallback, secret, digest) => {
    if (isNone(secret)) return target.getCookie(requireText(name)) ?? fallback;
    const options = { secret: requireText(secret), digest: isNone(digest) ? undefined : requireText(digest) };
    return target.getCookie(requireText(name), options) ?? fallback;
  },
});

addFacade(FileUpload, new PyType('FileUpload'), {
  name: (upload) => upload.name,
  filename: (upload) => upload.filename,
  raw_filename: (upload) => upload.rawFilename,
  headers: (upload) => upload.headers,
  content_type: (upload) => upload.contentType,
  content_length: (upload) => upload.contentLength,
});

function bodyWith(request: BaseRequest, part: BodyPart) {
  if (!isAtHand(request, part)) throw uncatchable(new UnreadBodyError(part));
  return request.bodyReader;
}

function posted(request: BaseRequest): [string, unknown][] {
  return bodyWith(request, 'form').formIfRead?.allItems() ?? [];
}

function textFields(request: BaseRequest): [string, unknown][] {
  return posted(request).filter(([, value]) => typeof value === 'string');
}
