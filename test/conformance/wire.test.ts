import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { send } from '../support/client.js';
import { conformance, tempFolder } from '../support/files.js';
import { everyServer } from '../support/hosts.js';
import { wireApp } from './wire-app.js';

/** A header that the recording lists for any answer must be absent from those where it does not. */
const recordings = conformance('wire');
const recordedNames = new Set(recordings.flatMap(({ answer }) => Object.keys(answer.headers)));

async function serveTwin(server) {
  const files = tempFolder({ 'digits.txt': '0123456789' });
  utimesSync(join(files, 'digits.txt'), 1700000000, 1700000000);
  return server.serve(wireApp(files), '/app');
}

describe.each(everyServer)('on $name', (server) => {
  test.each(recordings)('$method $url $headers gets the answer of Bottle', async (recording) => {
    const { method, url, headers, body, answer } = recording;
    const got = await send(await serveTwin(server), url, {
      method,
      headers: { ...headers, host: 'example.org' },
      body,
    });
    expect(got.status).toBe(answer.status);
    for (const name of recordedNames) expect(got.allHeaders[name], name).toEqual(answer.headers[name]);
    if ('json' in answer) expect(got.json).toEqual(answer.json);
    if ('hex' in answer) expect(got.bytes.toString('hex')).toBe(answer.hex);
  });

  test.each([
    ['/false', 200, ''],
    ['/stream/abort', 418, 'teapot: from a generator'],
    ['/returned-error', 418, 'teapot: returned'],
    ['/plugins/skip', 200, 'b(x)'],
  ])('%s, which has no recording, gets %i', async (path, status, text) => {
    expect(await send(await serveTwin(server), `/app${path}`)).toMatchObject({ status, text });
  });
});
