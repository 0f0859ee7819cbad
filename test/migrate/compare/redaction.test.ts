import { HTTPResponse } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { send } from '../../support/client.js';
import { serve } from '../../support/hosts.js';
import { migrating } from '../support.js';

const JWT = 'eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhZGEifQ.s3cr3t';
const basic = (login) => ({ authorization: `Basic ${btoa(login)}` });

/** The report of one request to which the legacy side answers `body`, and the port something else. */
async function reported({ url = '/a', headers = {}, body = undefined, sets = {}, port = undefined }) {
  const { app, reportOf } = migrating({ legacy: () => new HTTPResponse(body ?? 'old', 200, sets) });
  app.get('/<token>', { 'migrate.mode': 'shadow' }, () => port ?? (typeof body === 'object' ? {} : 'new'));
  await send(await serve(app), url, { headers });
  const { samples } = await reportOf();
  expect(samples).toHaveLength(1);
  return samples[0];
}

test.each([
  { url: '/s3cr3t-link' },
  { url: '/a?next=/b?token=s3cr3t' },
  { url: '/a?next=%2Fb%3Fx%3D1%26token%3Ds3cr3t' },
  { url: '/a?api%5Fkey=s3cr3t' },
  { url: '/a?code=4%2Fs3cr3t-from-oauth' },
  { url: '/a?token=s3cr3t%2B1%3D', body: 'Bad: s3cr3t%2B1%3D, that is s3cr3t+1=' },
  { headers: { cookie: 'u=s%3As3cr3t.x' }, body: 'Hello s:s3cr3t.x' },
  { headers: basic('ada:s3cr3t<>'), body: 'Wrong: s3cr3t&lt;&gt;' },
  { headers: basic('sk_s3cr3t:'), body: { error: 'No such key: sk_s3cr3t' } },
  { headers: { 'x-auth': 's3cr3t', 'x-functions-key': 's3cr3t-0123456789', 'x-amzn-oidc-data': JWT } },
  { sets: { Location: 'https://app.test/back?code=s3cr3t-0123456789&state=1' } },
  { sets: { 'Set-Cookie': 'a=1; Path=/, b=s3cr3t; Path=/' } },
  { body: { link: 'https://shop.test/reset?token=s3cr3t' } },
  { body: { database: 'postgres://app:s3cr3t@db/shop', access: JWT, private_key: 's3cr3t' } },
  { body: { inner: '{"password":"s3cr3t"}' } },
  { body: 'access_token=s3cr3t&scope=all' },
  { body: "KeyError in {'user': 'ada', 'password': 's3cr3t'}" },
  { body: '<a href="/out?a=1&amp;session=s3cr3t">' },
  { body: '<input value="s3cr3t" name="csrf_token"><meta name=api-token content=s3cr3t>' },
  { body: '<login><Password>s3cr3t</Password></login>' },
])('the report holds no secret of %j', async (exchange) => {
  const sample = JSON.stringify(await reported(exchange));
  expect(sample).not.toContain('s3cr3t');
  expect(sample).toContain('[redacted]');
});

test('what only resembles a credential stays readable', async () => {
  const body = '<input name="author" value="Ada"> key=colour';
  expect(await reported({ url: '/a?code=US&author=ada', body })).toMatchObject({
    url: '/a?code=US&author=ada',
    differences: [{ legacy: body }],
  });
});

test('lines that differ only in a secret say so', async () => {
  expect((await reported({ body: 'token=a', port: 'token=b' })).differences).toMatchObject([
    { legacy: 'token=[redacted]', port: 'token=[redacted] (with another redacted value)' },
  ]);
});
