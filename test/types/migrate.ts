import { authBasic, Bottle } from 'bottle-middleware';
import { type Diff, Migration, type MigrationReport, renderReport } from 'bottle-middleware/migrate';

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
