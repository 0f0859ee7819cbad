import { once } from 'node:events';
import { connect, createServer } from 'node:http2';
import { Bottle, requestListener } from 'bottle-middleware';
import { expect, onTestFinished, test, vi } from 'vitest';
import { koaHosts } from '../support/hosts.js';

const listeners = [
  { name: 'node:http2', listenerFor: requestListener },
  ...koaHosts.map((host) => ({
    name: host.name,
    listenerFor: (app) => host.create().use(host.bottleSubApp(app)).callback(),
  })),
];

test.each(listeners)('$name reads bodies without a length over HTTP/2', async ({ listenerFor }) => {
  const warn = vi.spyOn(process, 'emitWarning');
  const app = new Bottle().route('/', { method: ['GET', 'POST'] }, (_, { request }) => request.params());
  const server = createServer(listenerFor(app)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const client = connect(`http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => void (client.destroy(), server.close()));
  const textOf = async (stream) => (await stream.toArray()).join('');
  expect(await textOf(client.request({ ':path': '/?a=1' }))).toBe('{"a":"1"}');
  expect(await textOf(client.request({ ':path': '/', ':method': 'POST' }).end('b=2'))).toBe('{"b":"2"}');
  expect(warn).not.toHaveBeenCalled();
});
