import { authBasic, Bottle, cors, methodOverride, staticFile } from 'bottle-middleware';

const app = new Bottle<{ db: Map<number, string> }>();
const isAdmin = async (user: string, password: string) => user === 'ada' && password !== '';

app.get(
  '/users/<id:int>',
  authBasic(isAdmin, ({ id, db }, { request }) => db.get(id) ?? request.path),
);
app.get(
  '/users/<id:int>',
  { name: 'user' },
  authBasic(
    (user) => user.length,
    ({ id }) => id.toFixed(),
    { realm: 'staff' },
  ),
);
app.route(
  ['/a/<name>', '/b/<name>'],
  authBasic(isAdmin, ({ name }) => name.toUpperCase()),
);
// prettier-ignore
// @ts-expect-error The id is a number.
app.get('/users/<id:int>', authBasic(isAdmin, ({ id }) => id.toUpperCase()));
// prettier-ignore
// @ts-expect-error The rule has no such wildcard.
app.get('/users/<id:int>', authBasic(isAdmin, ({ name }) => name));

app.install(cors({ origin: ['https://example.org', /^https:/], credentials: true }));
app.install(cors({ origin: async (origin, { request }) => origin === request.getHeader('x-origin') }));
app.put(
  '/',
  { apply: [cors(), methodOverride({ form: true })] },
  async () => (await staticFile('a', '.')).status,
);
// prettier-ignore
// @ts-expect-error The option is `origin`.
cors({ origins: [] });
