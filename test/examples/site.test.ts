import { expect, test } from 'vitest';
import { post, send } from '../support/client.js';
import { startExample } from '../support/programs.js';

test('the guestbook runs inside Express, with its layout, form and stylesheet', async () => {
  const { base } = await startExample('site/express.ts');
  const sign = (body) => post(base, '/guestbook/sign', 'application/x-www-form-urlencoded', body);

  const home = await send(base, '/guestbook/');
  expect(home.text).toContain('<title>Welcome · Guestbook</title>');
  expect(home.text).toContain('<a href="/guestbook/" aria-current="page">Read</a>');
  expect(home.text).toContain('Ada, 5 March 2024 at 14:07');

  const stylesheet = await send(base, /"stylesheet" href="(.*?)"/.exec(home.text)[1]);
  expect(stylesheet.headers['content-type']).toMatch(/^text\/css/);

  expect((await send(base, '/guestbook/sign')).text).toContain('<input name="name" value="">');
  const refused = await sign('name=%22Bo%22&message=');
  expect(refused.status).toBe(422);
  expect(refused.text).toContain('<p role="alert">Write a message.</p>');
  expect(refused.text).toContain('value="&quot;Bo&quot;"');

  expect((await sign('name=Bo&message=<script>{{1}}')).status).toBe(303);
  expect((await send(base, '/guestbook/')).text).toMatch(/2 messages.*&lt;script&gt;\{\{1\}\}.*Ada/s);

  const missing = await send(base, '/guestbook/nowhere');
  expect(missing).toMatchObject({
    status: 404,
    text: expect.stringContaining('no page at /guestbook/nowhere'),
  });
});
