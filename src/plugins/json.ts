import { isData } from '../dispatch/output.js';
import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import type { ConfigDict } from '../config/config-dict.js';
import type { Context } from '../http/context.js';
import type { BaseResponse } from '../http/response.js';
import { isThenable } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { stringifyJson } from '../util/json.js';

export type JsonSerializer = (value: unknown) => string | Uint8Array;

/** Sends the objects and arrays that handlers return as JSON. Every app starts with one, named `json`. */
export class JSONPlugin implements PluginObject {
  readonly name = 'json';

  /** Without a serializer, the config key `json.dump_func` gives one. */
  constructor(private readonly serialize?: JsonSerializer) {}

  apply(callback: Handler, route: Route): Handler {
    return (args, context) => {
      // Noted on the response, so that it serves for an HTTPResponse's body too.
      if (this.serialize) context.response.serializeJson = this.serialize;
      const output = callback(args, context);
      return isThenable(output)
        ? output.then((late) => convert(late, route, context))
        : convert(output, route, context);
    };
  }
}

function convert(output: unknown, { settings }: Route, { response }: Context): unknown {
  const isOurs = isData(output) && settings.get('json.enable', true) && settings.get('autojson', true);
  return isOurs ? writeJson(output, response, settings) : output;
}

/** Serializes the data and declares it. A JSON type that is set already, such as `problem+json`, stays. */
export function writeJson(data: unknown, response: BaseResponse, config: ConfigDict) {
  const body = (response.serializeJson ?? config.get<JsonSerializer>('json.dump_func', stringifyJson))(data);
  if (typeof body !== 'string' && !ArrayBuffer.isView(body)) {
    throw new BottleError('OUTPUT', 'The JSON serializer must return text or bytes.');
  }
  response.declareJson();
  return body;
}
