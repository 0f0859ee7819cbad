// The service under Sentry's SDK, with the manual's recipe. It prints the events in place of sending them.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const Sentry = require('@sentry/node');
const { transformSync } = require('esbuild');

const [host, tracing] = process.argv.slice(2);
Sentry.init({
  dsn: 'http://key@127.0.0.1/1',
  tracesSampleRate: tracing === 'with' ? 1 : undefined,
  transport: () => ({
    async send([, items]) {
      for (const [{ type }, { transaction, request, exception }] of items)
        print({ type, transaction, url: request?.url, exception: exception?.values.at(-1) });
      return {};
    },
    flush: async () => true,
  }),
});

const page = readFileSync(join(__dirname, '../../docs/reference/observability.md'), 'utf8');
const [, recipe] = /^```ts title=sentry-routes\.ts\n(.*?)^```$/ms.exec(page);
new Function('require', transformSync(recipe, { loader: 'ts', format: 'cjs' }).code)(require);

const { announce, print } = require('../faults/any-host.cjs');
announce(require('./service.cjs').createService(host));
