// What real Beaker wrote, and what it then read from us. test/interop/beaker.test.ts records both.
import { readFileSync } from 'node:fs';
import { PythonValue } from 'bottle-middleware/beaker';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { browser, change, filesIn, RECORDINGS, restoreFiles, sessionApp, setClock } from './support.js';

const recordings = JSON.parse(readFileSync(RECORDINGS, 'utf8'));

async function replay({ options, now }, { cookie, files = {} }) {
  const folder = tempFolder();
  restoreFiles(folder, files);
  setClock(now);
  const { withSession } = await sessionApp({ ...options, 'session.data_dir': folder });
  const visitor = browser(cookie);
  return { folder, visitor, run: (work) => withSession(visitor, work) };
}

describe.each(Object.entries(recordings))('%s', (_, recording) => {
  const { options, fromPython, toPython } = recording;

  test("Python's session is read", async () => {
    const { run } = await replay(recording, fromPython);
    expect(await run(Object.fromEntries)).toMatchObject({
      user: 'Zoë',
      cart: [{ id: 7, price: 2 }],
      big: 2n ** 70n,
      by_id: { 9: null, 1: true },
    });
  });

  test('a change is stored as Python has accepted it', async () => {
    const { run, visitor, folder } = await replay(recording, fromPython);
    await run(change);
    // Encryption is random, and compression differs between versions of zlib.
    if (!options['session.encrypt_key'] && !options['session.data_serializer']) {
      expect(visitor.cookie).toBe(toPython.cookie);
      expect(filesIn(folder)).toEqual(toPython.files ?? {});
    }
    const accepted = await replay(recording, toPython);
    expect(await run(Object.fromEntries)).toEqual(await accepted.run(Object.fromEntries));
  });
});

test.each(['a signed cookie, Beaker 1.11.0', 'a file, Beaker 1.11.0'])(
  "Python's own types have their nearest form, in %s",
  async (name) => {
    const { run } = await replay(recordings[name], recordings[name].fromPython);
    const data = await run(Object.fromEntries);
    expect(data).toMatchObject({
      raw: Buffer.of(0, 255),
      tags: new Set([3]),
      frozen: new Set([[1, 2]]),
      ordered: { b: 1, a: 2 },
      counts: { a: [1] },
      account: { type: '__main__.Account', attributes: { name: 'ada' } },
    });
    expect([...data.keyed]).toEqual([
      [1, 'a'],
      [[2, 3], 'b'],
    ]);
    expect(data.account).toBeInstanceOf(PythonValue);
    expect(data.account.attributes.cart).toBe(data.cart);
    expect(Object.isFrozen(data.others)).toBe(true);
    expect([data.when, data.day, data.total, data.token, data.account].map(String)).toEqual([
      '2020-02-29 13:05:09.000042-03:30',
      '1999-12-31',
      '19.90',
      '00000000-0000-0000-0000-0000000000ff',
      '<__main__.Account>',
    ]);
  },
);
