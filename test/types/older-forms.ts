// Ways to use the types that know nothing of typed plugins, augmentation or Standard Schema.
import {
  Bottle,
  ConfigDict,
  type Handler,
  type Plugin,
  type PluginFunction,
  type PluginObject,
  request,
  type Route,
  type RouteOptions,
} from 'bottle-middleware';
import { type JSONSchema, validate, type ValidateOptions } from 'bottle-middleware/jsonschema';
import type Koa from 'koa';

const app = new Bottle<{ db: string }>();
const ctx = request.native.ctx as Koa.Context;
const { user } = request.state as { user: string };
request.state.anything = [ctx.ip, user];

const wrap: PluginFunction = (callback) => (args, context) => callback({ ...args, extra: args.id }, context);
function plain(callback: Handler, route: Route): Handler {
  return (args, context) => callback({ ...args, rule: route.rule }, context);
}
class Named implements PluginObject {
  name = 'named';
  apply(callback: Handler): Handler {
    return callback;
  }
}
interface Ordered extends PluginObject {
  order: number;
}
const ordered: Ordered = { order: 1, apply: (callback) => (args, context) => callback(args, context) };
const list: Plugin[] = [wrap, plain, new Named(), ordered];
app.install({ apply: (callback, route) => (route.name ? callback : plain(callback, route)) });
app.get('/<id:int>', { apply: list }, ({ id, db }) => id.toFixed() + db);
app.get('/<id:int>', { apply: [wrap, plain, new Named(), ordered] }, ({ id, db }) => id.toFixed() + db);
app.get('/', { apply: { apply: (callback) => callback }, skip: [Named] }, ({ db }) => db);
app.get(String('/'), { apply: [wrap] }, ({ extra }: { extra: number; db: string }) => extra);

interface Audited extends RouteOptions {
  audit: boolean;
}
declare const audited: Audited;
declare const handler: Handler;
app.get('/', audited, handler);
for (const method of ['get', 'post'] as const) app[method]('/<id:int>', { name: method }, ({ id }) => id + 1);
export const given: Parameters<Bottle['get']> = [{ apply: list }, () => ''];

export function guard(options: ValidateOptions, body: JSONSchema) {
  return [validate(options, handler), validate({ body }, (_args, context) => context.body)];
}
export const settings: Map<string, unknown> = new ConfigDict();
