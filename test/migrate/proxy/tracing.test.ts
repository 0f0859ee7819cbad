import { expect, test, vi } from 'vitest';
import { send } from '../../support/client.js';
import { start } from '../../support/programs.js';
import { legacyService } from '../support.js';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const CLIENT_SPAN = '00f067aa0ba902b7';

/** OpenTelemetry patches modules for good, so it gets a process of its own. */
const front = (legacy, watchesIncoming) => `
  new (require('@opentelemetry/sdk-trace-node').NodeTracerProvider)().register();
  new (require('@opentelemetry/instrumentation-undici').UndiciInstrumentation)();
  if (${watchesIncoming}) new (require('@opentelemetry/instrumentation-http').HttpInstrumentation)();
  const { Bottle, requestListener } = require('bottle-middleware');
  const app = new Bottle();
  const migration = app.install(new (require('bottle-middleware/migrate').Migration)({ legacy: '${legacy}' }));
  app.route('/', { method: 'ANY' }, migration.forward);
  const server = require('node:http').createServer(requestListener(app));
  server.listen(0, '127.0.0.1', () => console.log('port ' + server.address().port));`;

test.each([true, false])(
  "the client's trace reaches the service once, with incoming spans: %j",
  async (spans) => {
    const { url, seen } = await legacyService();
    const program = start(process.execPath, ['-e', front(url, spans)]);
    await vi.waitFor(() => expect(program.output).toMatch(/port \d+\n/), 30_000);
    const base = `http://127.0.0.1:${/port (\d+)/.exec(program.output)[1]}`;
    const own = { tracestate: 'shop=1', baggage: 'tier=gold' };
    const headers = { traceparent: `00-${TRACE}-${CLIENT_SPAN}-01`, ...own };
    await send(base, '/', { headers });
    await send(base, '/', {
      method: 'POST',
      headers: { ...headers, 'content-type': 'text/plain' },
      body: 'x',
    });
    await send(base, '/');

    for (const request of seen.slice(0, 2)) {
      const [, trace, parent, ...rest] = request.headers.traceparent.split('-');
      expect([trace, parent !== CLIENT_SPAN, rest]).toEqual([TRACE, spans, ['01']]);
      expect(request.headers).toMatchObject(own);
    }
    expect(seen[2].headers.traceparent).toMatch(/^00-\w{32}-\w{16}-01$/);
    expect(seen[2].headers.traceparent).not.toContain(TRACE);
  },
);
