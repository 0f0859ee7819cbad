import { createHmac, randomBytes, randomUUID } from 'node:crypto';
import jsonwebtoken from 'jsonwebtoken';
import { describe, expect, test } from 'vitest';
import { cookieEncode } from '#src/http/signed-cookies';
import { ValueMemory } from '#src/migrate/compare/memory';
import { comparison, noiseOf, places } from './support.js';

const now = () => Math.floor(Date.now() / 1000);
const fresh = () => randomBytes(16).toString('hex');
const hmac = (text, secret = 'key') => createHmac('sha256', secret).update(text).digest('base64url');
const setting = (value, name = 'sid') => ({ headers: `Set-Cookie: ${name}=${value}` });

describe("a cookie's value", () => {
  const route = () => {
    const memory = new ValueMemory();
    return (legacy, port, own = undefined, name = 'sid') =>
      places(setting(legacy, name), setting(port, name), {
        memory,
        requestHeaders: own ? [['cookie', `theme=dark; ${name}=${own}`]] : [],
      });
  };

  test('may differ each time that it is fresh on both sides', async () => {
    const ask = route();
    for (let count = 0; count < 5; count++) expect(await ask(fresh(), fresh(), fresh())).toEqual([]);
  });

  test.each(['sid', 'cart'])("in %s counts if either side sends the request's own again", async (name) => {
    const own = fresh();
    expect(await route()(own, fresh(), own, name)).toEqual(['set-cookie']);
    expect(await route()(fresh(), own, own, name)).toEqual(['set-cookie']);
  });

  test('counts if another client has been given it', async () => {
    const ask = route();
    const first = fresh();
    expect(await ask(first, first, first)).toEqual([]);
    expect(await ask(fresh(), first)).toEqual(['set-cookie']);
  });

  test('counts once the legacy side is seen to repeat it', async () => {
    const ask = route();
    const steady = fresh();
    expect([await ask(steady, fresh()), await ask(steady, fresh())]).toEqual([[], ['set-cookie']]);
  });

  test.each(['17', 'a1b2c3d4'])('%s is too short for 32 hex digits', async (port) => {
    expect(await route()(fresh(), port)).toEqual(['set-cookie']);
  });

  test('may be a long token in another spelling', async () => {
    expect(await route()(fresh(), randomUUID())).toEqual([]);
  });

  test('that holds a Beaker session may have any length', async () => {
    const session = (bytes) => randomBytes(20).toString('hex') + randomBytes(bytes).toString('base64');
    expect(await route()(session(200), session(90), undefined, 'shop')).toEqual([]);
  });

  test('that rolls on with the time is compared by what is signed', async () => {
    const ask = route();
    const rolling = (user, time, secret = 'key') => `${user}|${time}|${hmac(user + time, secret)}`;
    const time = now();
    const own = rolling('ada', time);
    for (let count = 0; count < 3; count++) expect(await ask(own, rolling('ada', time + 1), own)).toEqual([]);
    expect(await ask(rolling('ada', time + 2), rolling('bob', time + 3), own)).toEqual(['set-cookie']);
    expect(await ask(own, rolling('ada', time, 'other'), own)).toEqual(['set-cookie (claim signature)']);
  });

  test("in Bottle's format is compared by its data, which Python pickles in other bytes", async () => {
    // pickle.dumps(('sid', 'ada'), 0)
    const own = `"!c2lnbmF0dXJl?${Buffer.from('(Vsid\np0\nVada\np1\ntp2\n.').toString('base64')}"`;
    const ask = route();
    const signed = (value, secret = 'key') => cookieEncode(['sid', value], secret);
    for (let count = 0; count < 3; count++) expect(await ask(own, signed('ada'), own)).toEqual([]);
    expect(await ask(own, signed('bob'), own)).toEqual(['set-cookie']);
    expect(await ask(signed({ cart: [1] }), signed({ cart: [2] }))).toEqual(['set-cookie (claim cart)']);
    expect(await ask(signed(new Map([[7, 1]])), signed(new Map([[7, 2]])))).toEqual([
      'set-cookie (claim value)',
    ]);
    expect(await ask(signed('ada'), signed('ada', 'other'))).toEqual(['set-cookie (claim signature)']);
  });
});

const CARRIERS = [
  ['$.token', (token) => ({ body: { token } })],
  ['x-token', (token) => ({ headers: `X-Token: Bearer ${token}` })],
  ['set-cookie', (token) => setting(token)],
  ['line 2', (token) => ({ type: 'text/html', body: `<p>Hello</p>\n<script>login("${token}")</script>` })],
] as const;

describe.each(CARRIERS)('a fresh JWT in %s', (where, carrying) => {
  const issued = now();
  const sign = (claims = {}, { secret = 'key', ...options } = {}) =>
    jsonwebtoken.sign({ sub: 'ada', role: 'user', iat: issued, jti: randomUUID(), ...claims }, secret, {
      expiresIn: 3600,
      ...options,
    });

  test('may be signed a second later', async () => {
    expect(await places(carrying(sign()), carrying(sign({ iat: issued + 1 })))).toEqual([]);
  });

  test.each([
    ['role', { role: 'admin' }, {}, '"user"', '"admin"'],
    ['role', { role: undefined }, {}, '"user"', undefined],
    ['exp', {}, { expiresIn: 60 }, `${issued + 3600}`, `${issued + 60}`],
    ['iat', { iat: issued * 1000 }, {}, `${issued}`, `${issued * 1000}`],
    ['alg', {}, { algorithm: 'HS512' }, '"HS256"', '"HS512"'],
    ['jti', { jti: '1' }, {}, '[redacted]', '"1"'],
  ])('differs in the claim %s with %j %j', async (claim, claims, options, legacy, port) => {
    const { differences } = await comparison(carrying(sign()), carrying(sign(claims, options)));
    expect(differences).toEqual([
      { kind: expect.any(String), where: `${where} (claim ${claim})`, legacy, port },
    ]);
  });

  test('differs if the same claims are signed with another secret', async () => {
    const [legacy, port] = ['key', 'other'].map((secret) => carrying(sign({ jti: '1' }, { secret })));
    expect(await places(legacy, port)).toEqual([`${where} (claim signature)`]);
  });

  test('has noise in a claim, and never as a whole', async () => {
    const salted = (claims = {}) => carrying(sign({ salt: fresh(), ...claims }));
    const noise = await noiseOf(salted(), salted());
    expect([...noise]).toEqual(['token: the claim salt']);
    expect(await places(salted(), salted(), { noise })).toEqual([]);
    expect(await places(salted(), salted({ sub: 'bob' }), { noise })).toEqual([`${where} (claim sub)`]);
  });
});
