// Compiled, never run.
import { Bottle, get, type Plugin, request, type RuleArgs } from 'bottle-middleware';
import * as forExpress from 'bottle-middleware/express';
import * as forKoa from 'bottle-middleware/koa';
import express from 'express';
import Koa from 'koa';
import { expectTypeOf } from 'vitest';

declare module 'bottle-middleware' {
  interface RouteOptions {
    roles?: string[];
  }
  interface FilterTypes {
    list: number[];
  }
  interface BaseRequest {
    visitor?: string;
  }
}

expectTypeOf<RuleArgs<'/<a>/<b:int>/<c:float>.<d:bigint>/<e:path>'>>().toEqualTypeOf<{
  a: string;
  b: number;
  c: number;
  d: bigint;
  e: string;
}>();
expectTypeOf<RuleArgs<'/<a:re:[a-z]:x>/<:int>/\\<b>/<c:list>'>>().toEqualTypeOf<{ a: string; c: number[] }>();
expectTypeOf<RuleArgs<'/:a/:b#[0-9]:x#.json'>>().toEqualTypeOf<{ a: string; b: string }>();
expectTypeOf(request.visitor).toEqualTypeOf<string | undefined>();

const app = new Bottle<{ db: Map<string, number> }>();
app.get('/<id:int>', { roles: ['admin'], 'my.key': 1 }, ({ id, db }) => db.get(id.toFixed()));
app.route(['/a', '/a/<page:int>'], ({ page }) => expectTypeOf(page).toEqualTypeOf<number | undefined>());
get('/<name>', ({ name }) => name.trim());
app.install({
  name: 'db',
  apply: (callback) => (args, context) => callback({ ...args, db: new Map() }, context),
});
app.hook('config', (key, value) =>
  expectTypeOf([key, value] as const).toEqualTypeOf<readonly [string, unknown]>(),
);
new Bottle().mount('/child/', app).merge(app);

const auth: Plugin = (callback) => callback;
// @ts-expect-error A misspelt option must not leave a route unguarded.
app.get('/', { aply: [auth] }, () => '');
// @ts-expect-error The rule has no such wildcard.
app.get('/<id>', ({ other }) => other);
// @ts-expect-error There is no such hook.
app.hook('beforeRequest', () => {});

express()
  .use(forExpress.bottleMiddleware)
  .use('/api', forExpress.bottleSubApp(app))
  .use(forExpress.bottleMiddleware(app, { hooks: 'all' }));
new Koa().use(forKoa.bottleMiddleware).use(forKoa.bottleSubApp(app, { prefix: '/api' }));

app.install({
  name: 'db',
  apply: (callback, route) => (args, context) => callback({ ...args, rule: route.rule }, context),
});
app.install((callback, route) => (args, context) => callback({ ...args, rule: route.rule }, context));
app.get(
  '/',
  { apply: [{ apply: (callback, route) => (route.name ? callback : () => '') }, (callback) => callback] },
  () => '',
);
new Bottle().get(String('/<id:int>'), ({ id }: { id: number }) => id.toFixed());
app.get(function wiki({ name, db }) {
  return db.get(name.toUpperCase());
});
expectTypeOf(request.getCookie('a', { secret: 's', default: 'x' }).length).toEqualTypeOf<number>();
expectTypeOf(app.routes[0].getConfig('mode', 'dev') === 'prod').toEqualTypeOf<boolean>();
