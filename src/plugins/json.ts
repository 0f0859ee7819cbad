import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import { isData, type JsonSerializer, writeJson } from '../dispatch/output.js';
import type { Context } from '../http/context/context.js';
import { isThenable } from '../util/awaitable.js';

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
        ? Promise.resolve(output).then((late) => convert(late, route, context))
        : convert(output, route, context);
    };
  }
}

function convert(output: unknown, { settings }: Route, { response }: Context): unknown {
  const isOurs = isData(output) && settings.get('json.enable', true) && settings.get('autojson', true);
  return isOurs ? writeJson(output, response, settings) : output;
}
