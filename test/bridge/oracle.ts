// The oracle of the bridge is the same code with no bridge.
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';

/** An app that sees every answer, so that the bridge must hold it back. */
export function watchingApp(options = {}) {
  const app = quietApp(options).addHook('after_request', () => new Promise(setImmediate));
  app.install((callback) => async (args, context) => await callback(args, context));
  return app;
}

export const APPS = { 'with nothing to watch it': quietApp, 'under a hook and a plugin': watchingApp };

export const handlerOf = (host) => host.expressHandler ?? host.koaHandler;
export const pluginOf = (host) => host.expressPlugin ?? host.koaPlugin;

export function serveAll(host, middleware, server = host.create()) {
  for (const each of middleware) server.use(each);
  return host.listen(server);
}

/** All that a client can tell of an answer, but the date. */
export async function seenBy(base, path, options = {}) {
  try {
    const { status, statusText, allHeaders, bytes } = await send(base, path, options);
    return {
      status,
      statusText,
      headers: { ...allHeaders, date: undefined },
      body: bytes.toString('latin1'),
    };
  } catch (error) {
    return { broken: error.code };
  }
}
