import { authBasic, Bottle } from 'bottle-middleware';
import {
  type Diff,
  Migration,
  type MigrationReport,
  redisStore,
  renderReport,
  type Verdict,
} from 'bottle-middleware/migrate';
import { Cluster, Redis } from 'ioredis';
import { createClient } from 'redis';

const app = new Bottle<{ db: string }>();
const migration = app.install(
  new Migration({
    legacy: new URL('http://legacy.test'),
    onDiff: (diff) => diff satisfies Diff,
    clientKey: (request) => request.getCookie('session'),
  }),
);

app.get('/stocks/<id:int>', { 'migrate.mode': 'shadow', 'migrate.percent': 5 }, ({ id }) => ({ id: id + 1 }));
app.get('/old/<id:int>', { 'migrate.legacy': ({ id }: { id: number }) => ({ id }) }, migration.forward);
app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
app.get(
  '/report',
  authBasic((user) => user === 'admin', migration.page),
);
renderReport(migration.report() satisfies MigrationReport) satisfies string;

// @ts-expect-error There is no such mode.
app.get('/', { 'migrate.mode': 'shadwo' }, () => '');
// @ts-expect-error The mode is a config key.
new Migration({ mode: 'shadow' });

for (const client of [createClient(), new Redis(), new Cluster([])])
  new Migration({ store: redisStore(client), onChange: ({ verdict }) => verdict satisfies Verdict });
migration.report().routes[0]!.verdict satisfies Verdict;
// @ts-expect-error A store needs a client, not its URL.
redisStore('redis://cache');
