// The module `bottle`, and how the engine's other objects appear to a template.
import './multi-dict.js';
import './request.js';
import { defaultApp } from '../../app/default-app.js';
import { isApp } from '../../app/route-table.js';
import { Route } from '../../app/route.js';
import type { Bottle } from '../../bottle.js';
import { ConfigDict } from '../../config/config-dict.js';
import { contextStorage, request, response } from '../../http/context/context.js';
import { abort, redirect } from '../../http/exits.js';
import { BaseResponse, HTTPError } from '../../http/response.js';
import { HTTP_CODES } from '../../http/status.js';
import { isDebug } from '../../util/debug.js';
import { htmlEscape } from '../../util/html.js';
import { BaseTemplate } from '../base-template.js';
import { json } from '../python/modules/json.js';
import { urllibParse } from '../python/modules/urllib-parse.js';
import { dict } from '../python/runtime/collections.js';
import { raise } from '../python/runtime/errors.js';
import { toException } from '../python/runtime/exceptions.js';
import { toJs } from '../python/runtime/foreign.js';
import { addMethods, builtin, builtins } from '../python/runtime/functions.js';
import { addView, type Mapping, PyType } from '../python/runtime/objects.js';
import { repr, str } from '../python/runtime/repr.js';
import { DictType, requireMapping, requireText } from '../python/runtime/types.js';
import { template } from '../template.js';
import { addAttributes, addFacade, Facade } from './facade.js';

const AppType = new PyType('Bottle');
const ResponseType = new PyType('BaseResponse');

/** Templates often copy the app's import line. These names can be imported, and only a call fails. */
const FOR_THE_APP = ['Bottle', 'SimpleTemplate', 'get', 'post', 'route', 'run', 'static_file', 'view'];

const refusal = (name: string) =>
  builtin(`${name}(*args, **named)`, () =>
    raise('NotImplementedError', `a template cannot call bottle.${name}. Move that code into the handler`),
  );

export const bottleModule = {
  ...Object.fromEntries(FOR_THE_APP.map((name) => [name, refusal(name)])),
  request,
  response,
  abort,
  redirect,
  json_dumps: json.dumps,
  json_loads: json.loads,
  urlencode: urllibParse.urlencode,
  urlquote: urllibParse.quote,
  urlunquote: urllibParse.unquote,
  get DEBUG() {
    return isDebug();
  },
  get HTTP_CODES() {
    return dict(Object.entries(HTTP_CODES).map(([code, phrase]) => [Number(code), phrase]));
  },
  ...builtins({
    'app()': currentApp,
    'default_app()': currentApp,
    'url(routename, **args)': (name, args) => urlOf(currentApp(), name, args),
    'html_escape(string)': (text) => htmlEscape(requireText(text)),
    // Only by name: text that a template has been given must never be run as one.
    'template(_name, *vars, **named)': (name, vars, named) =>
      template({ name: requireText(name) }, ...[...(vars as unknown[]), named].map(requireMapping)),
  }),
};

/** Most Bottle apps are the default app, and one that has moved here often is not. */
function currentApp(): Bottle {
  return contextStorage.getStore()?.request.app ?? defaultApp();
}

function urlOf(app: Bottle, name: unknown, args: unknown): string {
  return app.getUrl(requireText(name), toJs(args) as Record<string, unknown>);
}

addView(isApp, (app) => new Facade(AppType, app));
addAttributes<Bottle>(AppType, { config: (app) => app.config, routes: (app) => [...app.routes] });
addMethods<Facade<Bottle>>(AppType, {
  'get_url(routename, **args)': ({ target }, name, args) => urlOf(target, name, args),
});

addFacade(Route, new PyType('Route'), {
  app: (route) => route.app,
  rule: (route) => route.rule,
  method: (route) => route.method,
  name: (route) => route.name,
  config: (route) => route.config,
});

addFacade(HTTPError, new PyType('HTTPError', ResponseType), {
  exception: ({ exception }) => exception && toException(exception),
  traceback: (error) => error.traceback,
});
addFacade(BaseResponse, ResponseType, {
  status: (answer) => answer.statusLine,
  status_line: (answer) => answer.statusLine,
  status_code: (answer) => answer.statusCode,
  body: (answer) => answer.body,
  headers: (answer) => answer.headers,
  charset: (answer) => answer.charset,
  content_type: (answer) => answer.contentType ?? '',
});
addMethods<Facade<BaseResponse>>(ResponseType, {
  'get_header(name, default?)': ({ target }, name, fallback) =>
    target.getHeader(requireText(name)) ?? fallback,
  'set_header(name, value)': ({ target }, name, value) => target.setHeader(requireText(name), str(value)),
  'add_header(name, value)': ({ target }, name, value) => target.addHeader(requireText(name), str(value)),
});

addFacade<BaseTemplate>(BaseTemplate, new PyType('BaseTemplate'), { name: ({ name }) => name });

// A ConfigDict is only a dict to a template. Its methods read files and load modules.

const ConfigType = new PyType('ConfigDict', DictType);

class Config extends Facade<ConfigDict> {
  override mapping(): Mapping {
    return this.target;
  }

  override repr(): string {
    return repr(dict(this.target));
  }
}

addView(
  (value): value is ConfigDict => value instanceof ConfigDict,
  (config) => new Config(ConfigType, config),
);
