// The scaffold of an Express or Koa app.
import { Bottle } from '../../bottle.js';
import { visible } from '../../migrate/compare/difference.js';
import { messageOf } from '../../util/errors.js';
import { getOrCreate } from '../../util/objects.js';
import { type HostApp, type HostRoute, WITHHELD } from '../host/routes.js';
import { rulesOf } from '../host/rules.js';
import { comment, literal, routeLine, type Scaffold, sourceOf } from './source-text.js';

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
    ],
  };
}

function entriesOf({ routes, isExpress4 }: HostApp): Entry[] {
  const { router } = new Bottle().routeTable;
  const names = new Set<string>();
  const owners = new Map<string, string>();
  const named = new Map<object, Map<string, string>>();
  const freeName = (stem: string) => {
    let name = stem;
    for (let count = 2; names.has(name); count++) name = `${stem}_${count}`;
    names.add(name);
    return name;
  };
  return routes.map((route) => {
    // One `bottleRoute` must serve each path of its route.
    const byMethod = getOrCreate(named, route.identity, () => new Map<string, string>());
    const name = getOrCreate(byMethod, route.method, () => freeName(stemOf(route)));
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

function stemOf({ name, handler, method, path }: HostRoute): string {
  const own = name ?? /^(?:bound )?(?:[\w$]+\.)*([\w$]+)$/.exec(handler.replace(/\.bind\(.*/, ''))?.[1];
  return (
    own ??
    [method.toLowerCase(), ...(path.replace(/\\.|\(.*?\)/g, ' ').match(/[\p{L}\d]+/gu) ?? ['index'])].join(
      '_',
    )
  );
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
