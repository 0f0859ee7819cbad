import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { openSocket, post, send } from '../support/client.js';
import { HOST_NAMES, startChild } from './child.js';

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'multipart/form-data; boundary=b';
const FORM = `--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n${'x'.repeat(200_000)}\r\n--b--`;
const READERS = ['json', 'text', 'body', 'post', 'forms', 'files', 'params'];

/** What each mistake leaves in the log, if anything. */
const MISTAKES = {
  'chain-throws': 'mistake',
  'stream-unread': undefined,
  'stream-listener': 'mistake',
  'stream-end-listener': 'mistake',
  'stream-async-listener': 'mistake',
  'stream-pipe': 'ENOENT',
  'stream-map': 'mistake',
  'stream-for-each': 'mistake',
  'stream-to-array': undefined,
  save: 'no folder',
  'upload-listener': 'mistake',
  'upload-late': undefined,
  static: 'header name',
  template: 'mistake',
  close: 'mistake',
  reset: 'mistake',
  trigger: 'mistake',
  'unreadable-error': 'cannot be read',
  'late-auth': 'mistake',
  'late-validate': 'mistake',
  'late-schema': 'mistake',
  'filter/x': undefined,
  'config-hook': 'promise',
  'async-plugin': 'must return a handler',
  'async-serializer': 'must return text or bytes',
  'reply/listener': 'mistake',
  'reply/async-listener': 'mistake',
  'reply/close-listener': 'mistake',
  'reply/pipe': 'ENOENT',
  'header-name': 'header name',
  'header-value': 'CR, LF',
  'header-text': undefined,
  'header-framing': undefined,
  'header-length': undefined,
  'header-cookie': undefined,
  'header-disposition': undefined,
  'header-fetch': undefined,
  'status-text': undefined,
  'status-interim': 'final status',
  'answered-twice': undefined,
};

describe.each(HOST_NAMES)('on %s', (host) => {
  const startServer = () => startChild(join(import.meta.dirname, 'mistakes.cjs'), host);
  const expectAlive = async (server) => {
    const answer = await send(server.base, '/alive').catch(() => ({ text: server.output }));
    expect(answer.text).toBe('alive');
  };

  test('a body that is never awaited gets one warning for its route, whatever the client sends', async () => {
    const server = await startServer();
    const bodies = [
      [JSON_TYPE, '{"a":1}'],
      [JSON_TYPE, '{'],
      [`${JSON_TYPE}; charset=unknown`, '1'],
      [FORM_TYPE, 'broken'],
    ];
    for (const reader of READERS) {
      for (const [type, body] of bodies)
        expect((await post(server.base, `/forgot/${reader}`, type, body)).status).toBe(200);
    }
    await post(server.base, '/chain', JSON_TYPE, '{');
    await server.next(({ warning }) => warning?.includes('/chain'));
    await expectAlive(server);
    const warningOf = (rule, reader) => ({
      warning: `In POST ${rule}, request.${reader}() was never awaited. Write \`await request.${reader}()\`.`,
    });
    expect(server.records().slice(1)).toEqual([
      ...READERS.map((reader) => warningOf(`/forgot/${reader}`, reader)),
      warningOf('/chain', 'json'),
    ]);
  });

  test('the process outlives every other mistake, and logs those that fail', async () => {
    const server = await startServer();
    for (const [name, logged] of Object.entries(MISTAKES)) {
      // Some of them end in a broken connection.
      await post(server.base, `/${name}`, FORM_TYPE, FORM).catch(() => {});
      await expectAlive(server);
      if (!logged) continue;
      const { error } = await server.next(({ message }) => message === `Error in POST /${name}`);
      expect(error).toContain(logged);
    }

    const client = await openSocket(server.base);
    client.socket.write('POST /signal HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n\r\n');
    await vi.waitFor(() => expect(client.received).toContain('first'), 20_000);
    client.socket.destroy();
    expect(await server.next(({ leftAt }) => leftAt)).toEqual({ leftAt: '/signal' });
    await server.next(({ message }) => message === 'Error in POST /signal');

    for (const logger of ['throws', 'rejects']) {
      expect((await post(server.base, `/logger-${logger}/error`, JSON_TYPE, '{')).status).toBe(500);
      await post(server.base, `/logger-${logger}/warning`, JSON_TYPE, '{');
    }
    await vi.waitFor(() => expect(server.output.match(/The logger failed/g)).toHaveLength(4), 20_000);
    await expectAlive(server);
  });
});
