// The scaffold of an Express or Koa app.
import { Bottle } from '../../bottle.js';
import { visible } from '../../migrate/compare/difference.js';
import { messageOf } from '../../util/errors.js';
import { type HostApp, type HostRoute, WITHHELD } from '../host/routes.js';
import { rulesOf } from '../host/rules.js';
import { comment, literal, routeLine, type Scaffold, sourceOf, takeName } from './source-text.js';

interface Entry {
  readonly route: HostRoute;
  readonly name: string;
  readonly rules: readonly string[];
  /** Why the route has no rule. */
  readonly obstacle: string | undefined;
}

/** A path that has no rule is marked, with a warning. It stays the host's. */
export function hostScaffold(host: HostApp, appFile: string): Scaffold {
  const entries = entriesOf(host);
  const translated = entries.filter(({ obstacle }) => !obstacle);
  const example = translated.find(({ route }) => route.chain.length > 0) ?? translated[0] ?? entries[0]!;
  const usage = [
    `  import { bottleRoute } from 'bottle-middleware/${host.kind}';`,
    `  router.${example.route.method.replace('ANY', 'all').toLowerCase()}(…, bottleRoute(app, ${literal(example.name)}), ${example.route.handler.replace(/^\(.*/, 'oldHandler')}); // ${placeOf(example.route)}`,
  ].map(visible);
  const list = (heading: string, labels: readonly string[]) =>
    labels.length > 0 ? [heading, ...labels.map((label) => `  ${label}`)].map(comment) : [];

  const source = sourceOf([
    [
      '// Every route of the host, forwarded to it. To port one, put your handler in place of migration.forward,',
      "// and add 'migrate.mode': 'shadow' to its options. Then name it in the old route, behind the guards and",
      '// validators and ahead of the old handler, so that the port keeps them:',
      ...usage.map(comment),
      '// Without that, bottleMiddleware runs a port ahead of the chain that is listed here.',
      "import { Bottle } from 'bottle-middleware';",
      "import { Migration } from 'bottle-middleware/migrate';",
    ],
    [
      "// Errors go to the host's error handling, and rules are tried in the host's order.",
      'export const app = new Bottle({ catchall: false, strictOrder: true });',
      "export const migration = new Migration({ legacy: 'host', verify: true });",
      'app.install(migration);',
    ],
    list('Ahead of every route:', host.shared),
    list('Ahead of no route:', host.others),
    ...entries.map(linesOf),
  ]);
  return {
    files: { 'app.ts': source },
    routeCount: translated.length,
    warnings: entries.flatMap(({ route, obstacle }) =>
      obstacle
        ? visible(`${placeOf(route)} ${route.method} ${route.path} is not translated. ${obstacle}`)
        : [],
    ),
    steps: [
      `Import app from ${appFile}, and mount it ahead of the old routers, so that the report sees them all:`,
      `  import { bottleMiddleware } from 'bottle-middleware/${host.kind}';`,
      '  server.use(bottleMiddleware(app));',
      "To give a port the old route's guards, name it ahead of the old handler:",
      ...usage,
      'Start the server with npx tsx, unless it loads TypeScript already.',
    ],
  };
}

function entriesOf({ routes, isExpress4 }: HostApp): Entry[] {
  const { router } = new Bottle().routeTable;
  const nameOf = routeNamer(routes);
  const owners = new Map<string, string>();
  return routes.map((route) => {
    const name = nameOf(route);
    const entry = (rules: string[], obstacle?: string) => ({ route, name, rules, obstacle });

    if (route.path.includes(WITHHELD))
      return entry(
        [],
        'Its path is not literal, and may hold a secret. Build its rule from the same setting.',
      );
    const rules = rulesOf(route, isExpress4);
    if (rules.length === 0)
      return entry([], 'No rule says the same. Write one, or leave the route to the host.');
    try {
      const keyOf = (rule: string) => `${route.method} ${router.compile(rule).signature}`;
      // A rule that is added again would replace the route that the host tries first.
      const fresh = rules.filter((rule) => !owners.has(keyOf(rule)));
      if (fresh.length === 0) return entry([], `Its requests go to ${owners.get(keyOf(rules[0]!))} first.`);
      for (const rule of fresh) owners.set(keyOf(rule), name);
      return entry(fresh);
    } catch (error) {
      return entry([], messageOf(error));
    }
  });
}

/** A route is named after its handler, unless others share that, as with `users.list` and `orders.list`. */
function routeNamer(routes: readonly HostRoute[]): (route: HostRoute) => string {
  // One `bottleRoute` must serve each path of its route.
  const firstOf = ({ identity, method }: HostRoute) =>
    routes.find((each) => each.identity === identity && each.method === method)!;
  const distinct = routes.filter((route) => firstOf(route) === route);
  const handlers = distinct.map(handlerNameOf);
  const taken = new Set<string>();
  const names = distinct.map((route, index) => {
    const handler = handlers[index];
    const isTelling = handler && handlers.indexOf(handler) === handlers.lastIndexOf(handler);
    return takeName(route.name ?? (isTelling ? handler : pathNameOf(route)), taken);
  });
  return (route) => names[distinct.indexOf(firstOf(route))]!;
}

function handlerNameOf({ handler }: HostRoute): string | undefined {
  return /^(?:bound )?(?:[\w$]+\.)*([\w$]+)$/.exec(handler.replace(/\.bind\(.*/, ''))?.[1];
}

function pathNameOf({ method, path }: HostRoute): string {
  const words = path.replace(/\\.|\(.*?\)/g, ' ').match(/[\p{L}\d]+/gu) ?? ['index'];
  return [method.toLowerCase(), ...words].join('_');
}

function linesOf({ route, name, rules, obstacle }: Entry): string[] {
  const { method, path, chain, handler } = route;
  return [
    comment(`${placeOf(route)} ${method} ${path}`),
    comment(`  ${[...chain, handler].join(' > ')}`),
    obstacle ? comment(`NOT TRANSLATED. ${obstacle}`) : routeLine(method, rules, name),
  ];
}

function placeOf({ source }: HostRoute): string {
  return source ?? '(unknown file)';
}
