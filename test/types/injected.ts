import {
  authBasic,
  Bottle,
  cors,
  get,
  type Handler,
  type Plugin,
  type PluginFunction,
  type PluginObject,
  type Route,
  type RouteOptions,
} from 'bottle-middleware';
import { validate } from 'bottle-middleware/jsonschema';
import { expectTypeOf } from 'vitest';

interface Db {
  find(id: number): string;
}
interface User {
  name: string;
}
declare const db: Db;
declare const flag: boolean;

const withDb: Plugin<{ db: Db }> = (callback) => (args, context) => callback({ ...args, db }, context);
const withUser: PluginObject<{ user: User }> = {
  name: 'user',
  apply: (callback) => (args, context) => callback({ ...args, user: { name: 'ada' } }, context),
};
class Clock {
  apply(callback: Handler<{ now: Date }>): Handler {
    return (args, context) => callback({ ...args, now: new Date() }, context);
  }
}
declare function session<Data>(): Plugin<{ session: Data }>;
// @ts-expect-error It does not inject what it says.
export const liar: PluginFunction<{ db: Db }> = (callback) => (args, context) => callback(args, context);

const app = new Bottle<{ site: string }>();
app.install(withDb);
app.uninstall(withUser);

app.get('/<id:int>', { apply: withDb }, ({ id, db, site }) => db.find(id) + site.trim());
app.post('/', { apply: [cors(), withDb, withUser, new Clock()], name: 'all' }, (args) => {
  expectTypeOf(args.db).toEqualTypeOf<Db>();
  expectTypeOf(args.user).toEqualTypeOf<User>();
  expectTypeOf(args.now).toEqualTypeOf<Date>();
});
app.route('/', { method: 'PUT', apply: [session<{ n: number }>()] }, ({ session }) => session.n + 1);
get('/', { apply: [withUser] }, ({ user }) => user.name);
app.get('/', { apply: [(callback) => callback, withUser] }, ({ user }) => user.name);
app.get(String('/'), { apply: [withUser] }, ({ user }) => user.name);
app.get({ apply: [withUser] }, function hello({ user, greeting }) {
  return greeting.trim() + user.name;
});
app.post(
  '/<id:int>',
  { apply: [withDb] },
  authBasic(
    () => true,
    validate({ body: { type: 'number' } }, ({ id, db }, { body }) => db.find(id + body)),
  ),
);

const shared = { apply: [withDb, withUser] } as const;
app.get('/', shared, ({ db, user }) => db.find(1) + user.name);
declare const others: Plugin[];
app.get('/', { apply: [...others, withUser] }, ({ user }) => user.name);
app.get('/', { apply: [withUser, ...others] }, ({ user }) => user.name);

// @ts-expect-error No plugin injects it.
app.get('/', { apply: [withDb, cors()] }, ({ user }) => user);
// @ts-expect-error The plugin may be absent.
app.get('/', { apply: flag ? [withDb] : [] }, ({ db }) => db);
// @ts-expect-error An untyped plugin does not let any name through.
app.get('/', { apply: [JSON.parse('')] }, ({ db }) => db);
// @ts-expect-error Options are still checked.
app.get('/', { apply: [withDb], nmae: 'x' }, () => '');
// @ts-expect-error That is no plugin.
app.get('/', { apply: [5] }, () => '');

// Forms that do not use any of this.
declare const options: RouteOptions;
app.get('/<id:int>', options, ({ id }) => id.toFixed());
app.get<'/<id:int>'>('/<id:int>', { apply: [withDb] }, ({ id }) => id.toFixed());
app.get<{ page: string }>({ apply: others }, ({ page }) => page);
export function addPage<Options extends RouteOptions, Given extends Plugin>(given: Options, plugin: Given) {
  app.get('/<id:int>', given, ({ id, site }) => id.toFixed() + site);
  app.get('/<id:int>', { apply: [plugin] }, ({ id, site }) => id.toFixed() + site);
}
export const plain: Bottle = app;
export const all: Plugin[] = [withDb, withUser, new Clock()];
export class Logged extends Bottle {
  override addRoute(route: Route): this {
    return super.addRoute(route);
  }
  override route(...given: unknown[]): this {
    return super.route(given[0] as string, given[1] as RouteOptions, given[2] as Handler);
  }
}
export const add: (rule: string, options: RouteOptions, handler: Handler) => unknown = app.get;
app.get('/<id:int>', { apply: undefined }, ({ id }) => id.toFixed());
app.get('/<id:int>', JSON.parse(''), ({ id }) => id.toFixed());
app.get('/<id:int>', { ...options, apply: [withDb] }, ({ id, db }) => db.find(id));
// @ts-expect-error An option that a module has declared keeps its type.
app.get('/', { 'test.level': 'high' }, () => '');

declare module 'bottle-middleware' {
  interface RouteOptions {
    'test.level'?: number;
  }
}
