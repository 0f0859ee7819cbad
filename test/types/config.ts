import {
  Bottle,
  ConfigDict,
  cookieDecode,
  load,
  parseAuth,
  parseDate,
  request,
  run,
} from 'bottle-middleware';

const config = new ConfigDict();

// A fallback gives its kind, not its exact value.
void (config.get('mode', 'dev') === 'prod');
void (config.setDefault('workers', 1) === 4);
void (config.metaGet('mode', 'help', '') === 'The mode.');
config.get<'dev' | 'prod'>('mode', 'dev') satisfies 'dev' | 'prod';
export const mode: 'dev' | 'prod' = config.get('mode', 'dev');
// @ts-expect-error The fallback is text.
export const port: number = config.get('port', '80');

interface Database {
  host: string;
}
declare const database: Database;
new ConfigDict(database).update(database).update('db', database).loadDict(database, 'db');
void run(new Bottle(), { config: database });
void load('db:connect(host)', database);
// @ts-expect-error That is a path, for loadConfig.
config.loadDict('app.json');

// A header or cookie may be missing.
parseAuth(request.getHeader('Authorization'));
parseDate(request.getHeader('If-Modified-Since'));
cookieDecode(request.cookies.get('token'), 'secret');

// A typed reader's result is optional only without a fallback.
config.getInt('port', 80) satisfies number;
config.getList('hosts', ['a'] as const) satisfies string[];
// @ts-expect-error The key may not be set.
config.getBoolean('debug') satisfies boolean;
