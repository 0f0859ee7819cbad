import { expect, test } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { send } from '../../support/client.js';
import { serve } from '../../support/hosts.js';
import { answering, legacyService, migrating } from '../support.js';

const links = (paths) => ({ links: paths.map((path) => `http://shop.test${path}`).join(' ') });

test.each([
  ['service', ['/a'], ['/api/a'], 1],
  ['service', ['/a', '/home'], ['/api/a', '/home'], 1],
  ['service', ['/api/a'], ['/a'], 0],
  ['handler', ['/api/a'], ['/a'], 0],
  ['handler', ['/a'], ['/api/a'], 0],
])(
  'under /api, a %s that links to %j and a port that links to %j have %i matches',
  async (kind, old, ported, matches) => {
    const service = await legacyService(answering(JSON.stringify(links(old))));
    const { app, reportOf } = migrating({ legacy: kind === 'service' ? service.url : () => links(old) });
    app.get('/x', { 'migrate.mode': 'shadow' }, () => links(ported));
    const outer = quietApp();
    outer.mount('/api/', app);
    await send(await serve(outer), '/api/x', { headers: { host: 'shop.test' } });
    expect(await reportOf()).toMatchObject({ matches, differences: 1 - matches });
  },
);
