// A guestbook whose views are ordinary Bottle templates.
import { join } from 'node:path';
import { Bottle, redirect, staticFile, TEMPLATE_PATH, view } from 'bottle-middleware';
import { registerModule } from 'bottle-middleware/templates';

TEMPLATE_PATH.unshift(join(__dirname, 'views'));

// What the views import, in place of the Python module `guestbook`.
registerModule('guestbook', {
  MAX_LENGTH: 280,
  plural: (count: number, word: string, { suffix = 's' } = {}) =>
    `${count} ${word}${count === 1 ? '' : suffix}`,
});

const entries = [{ name: 'Ada', message: 'The first entry.', written: new Date(2024, 2, 5, 14, 7) }];

export const site = new Bottle();

site.get('/', { name: 'home', template: 'index' }, () => ({ entries }));

site.get('/sign', { name: 'sign', template: ['sign', { errors: [] }] }, () => {});

site.post(
  '/sign',
  view('sign', async (_args, { request, response }) => {
    const form = await request.forms();
    const name = form.get('name', '').trim();
    const message = form.get('message', '').trim();
    const errors = [!name && 'Give your name.', !message && 'Write a message.'].filter(Boolean);
    if (errors.length > 0) {
      response.status = 422;
      return { errors };
    }
    entries.push({ name, message, written: new Date() });
    redirect(site.getUrl('home'));
  }),
);

site.get('/static/<file:path>', { name: 'static' }, ({ file }) =>
  staticFile(file, join(__dirname, 'static')),
);

site.error(
  404,
  view('not_found', (error) => ({ error })),
);
