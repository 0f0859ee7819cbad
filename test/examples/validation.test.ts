import { expect, test } from 'vitest';
import { post, send } from '../support/client.js';
import { startExample } from '../support/programs.js';

test.each(['express', 'koa'])('/login and /hello are guarded inside %s', async (host) => {
  const { base, output } = await startExample(`validation/${host}.ts`);
  expect(output).toContain(`curl ${base}/login -X PUT`);
  expect((await send(base, '/health')).json).toEqual({ ok: true });

  const login = async (body, headers = { 'content-type': 'application/json' }) => {
    const { status, json } = await send(base, '/login', { method: 'PUT', headers, body });
    return [status, json];
  };
  const failed = (...constraints) => ({
    error: 'payload failed json schema validation',
    validation_errors: constraints.map((constraint) => `failed constraint: ${constraint}`),
  });
  expect(await login(undefined, {})).toEqual([400, { error: 'content type application/json required' }]);
  expect(await login()).toEqual([400, { error: 'json payload required' }]);
  expect(await login('{}')).toEqual([400, failed("required: ['email', 'password']")]);
  expect(await login('{"email": "x", "password": "123"}')).toEqual([
    400,
    failed('properties.password.minLength: 8', 'properties.email.minLength: 6'),
  ]);
  expect(await login('{"email": "user@example.net", "password": "12345678"}')).toEqual([
    200,
    { code: 'success' },
  ]);

  const hello = (token) => post(base, '/hello', 'application/json', JSON.stringify({ token }));
  expect((await hello('please'.padEnd(100, '!'))).text).toBe('hello');
  expect((await hello('now'.padEnd(100, '!'))).text).toBe('good bye');
  expect(await hello('please')).toMatchObject({
    status: 422,
    json: { error: 'JSON does not satisfy scheme', details: [{ part: 'body', path: '/token' }] },
  });
  expect(await post(base, '/hello', 'text/plain', 'please')).toMatchObject({
    status: 415,
    json: { error: 'only JSON content is allowed' },
  });
  expect(Object.keys((await send(base, '/openapi.json')).json.paths)).toEqual(['/login', '/hello']);
});
