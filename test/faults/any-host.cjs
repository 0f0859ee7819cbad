// For programs that tests run as child processes. A host is loaded on demand, so that instrumentation can come first.
const { createServer } = require('node:http');

/** A request listener that serves the app under a prefix, on the host of that package name or on `node`. */
function listenerOn(host, app, prefix) {
  if (host === 'node') return require('bottle-middleware').requestListener(app, { prefix });
  if (host.startsWith('express'))
    return require(host)().use(prefix, require('bottle-middleware/express').bottleSubApp(app));
  const server = new (require(host))();
  server.silent = true;
  server.use(require('koa-mount')(prefix, require('bottle-middleware/koa').bottleSubApp(app)));
  return server.callback();
}

/** Listens on loopback, and prints the address. */
function announce(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1', () =>
    print({ base: `http://127.0.0.1:${server.address().port}` }),
  );
}

function print(record) {
  console.log('%s', JSON.stringify(record));
}

module.exports = { announce, listenerOn, print };
