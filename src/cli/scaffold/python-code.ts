import { Bottle } from '../../bottle.js';
import { messageOf } from '../../util/errors.js';
import { getOrCreate } from '../../util/objects.js';
import { visible } from '../../migrate/compare/difference.js';
import type { PythonApp, PythonCallable, PythonPart, PythonRoute } from './python-app.js';
import { parseRule } from '../../routing/syntax.js';
import { sessionCode } from './sessions.js';
import { comment, literal, routeLine, type Scaffold, shownCall, sourceOf, takeName } from './source-text.js';

/** `.*` would miss a path that holds a line break. */
const CATCH_ALL = String.raw`/<:re:[\s\S]*>`;
const DEFAULT_BODY_LIMIT = 1024 * 1024;

const SERVER = `// Serves the app by itself. Inside Express or Koa, use bottleSubApp(app) instead.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { requestListener } from 'bottle-middleware';
import { app, migration } from './app.js';

// Behind a proxy that ends TLS or signs users in, set TRUST_PROXY=true. Otherwise its X-Forwarded-* headers
// are ignored, and https redirects become http. Inside Express or Koa, their own proxy setting decides.
app.config.set('trust_proxy', process.env.TRUST_PROXY ?? false);

// Node's defaults would cut an upload after five minutes, and refuse 16 KiB of cookies.
const limits = { requestTimeout: 0, headersTimeout: 60_000, maxHeaderSize: 65_536 };
const server = createServer(limits, requestListener(app));
// Forwards WebSockets too.
migration.acceptUpgrades(server);
server.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
  console.log(\`Listening on http://127.0.0.1:\${(server.address() as AddressInfo).port}/\`);
});
`;

const MIGRATION_OPTIONS = [
  'verify: true, // Sends Python a few extra reads, to confirm differences, probe guards and check live ports.',
  'preserveHost: true, // Python sees the Host header that the client sent.',
  'passProxyHeaders: true, // A trusted proxy may send X-Forwarded-User and the like.',
  "checkPaths: 'rules', // Refuse only dot segments, and spellings that hide a rule below from a guard.",
  'maxUpload: Infinity, // Python decides how large an upload may be.',
  'readTimeout: Infinity, // Slow answers and quiet event streams stay open.',
];

/** A rule that cannot be added here is left to the catch-all, with a warning. */
export function pythonScaffold(python: PythonApp, serverFile: string, legacy = addressOf(python)): Scaffold {
  const sessions = sessionCode(python);
  const warnings = [...sessions.warnings, ...computedRuleWarnings(python.routes)];
  const hasCatchAll = python.routes.some(({ method, rule }) => method === 'ANY' && rule === CATCH_ALL);
  const sections = [
    [
      '// Every route of the Python service, forwarded to it. To port one, put your handler in place of',
      "// migration.forward and add 'migrate.mode': 'shadow' to its options. Keep the order, and keep the",
      '// routes that you have not ported: they stop a ported wildcard from taking their requests.',
      "import { Bottle } from 'bottle-middleware';",
      ...sessions.imports,
      "import { Migration } from 'bottle-middleware/migrate';",
    ],
    [
      `export const app = new Bottle${sessions.typeArguments}(${python.strictOrder ? '{ strictOrder: true }' : ''});`,
      'export const migration = new Migration({',
      `  legacy: process.env.LEGACY_URL ?? ${literal(legacy)},`,
      ...MIGRATION_OPTIONS.map((line) => `  ${line}`),
      '});',
      'app.install(migration);',
    ],
    limitLines(python),
    sessions.lines,
    partsToPort(python),
    ...Object.entries(python.filters).map(filterLines),
    python.routes.some(({ rule }) => /<\w*:int>/.test(rule))
      ? ['// In a live port, <id:int> answers 400 past 2^53. Where numbers can be larger, write <id:bigint>.']
      : [],
    ...routeSections(python, warnings),
    hasCatchAll
      ? []
      : [
          '// All the rest, so that Python still gives its own 404 and 405, and runs its hooks for them.',
          `app.route(${literal(CATCH_ALL)}, { method: 'ANY' }, migration.forward);`,
        ],
  ];
  return {
    files: { 'app.ts': sourceOf(sections), 'server.ts': SERVER },
    routeCount: python.routes.filter(({ isWithheld }) => !isWithheld).length,
    warnings,
    steps: [...sessions.steps, `Start the Python service, and then: npx tsx ${serverFile}`],
  };
}

/** A request that Python takes must not be refused once its port is live. */
function limitLines({ memfileMax }: PythonApp): string[] {
  const raised = `app.config.set('limits.body', ${memfileMax ?? Infinity}); // Python's MEMFILE_MAX.`;
  return [
    "app.config.set('limits.upload', Infinity); // As in Python. Set a limit if nothing in front has one.",
    ...(memfileMax === null || memfileMax > DEFAULT_BODY_LIMIT ? [raised] : []),
    '// Unlike Python, a port refuses a body that it reads into memory past limits.body (1 MiB by default), a form',
    '// past limits.fields (10,000) and JSON past limits.depth (256). Read large bodies with request.stream().',
  ];
}

function computedRuleWarnings(routes: readonly PythonRoute[]): string[] {
  const warnings = routes
    .filter(({ isComputed }) => isComputed)
    .map(({ handler, rule, isWithheld }) =>
      isWithheld
        ? `${placeOf(handler)}: the rule ${rule} is not literal, and may hold a secret. It is left to the catch-all route. To port it, build it from an environment variable.`
        : `${placeOf(handler)}: the rule ${rule} is not literal. Check that it holds no secret, and is the same in production.`,
    );
  return [...new Set(warnings)].map(visible);
}

function addressOf({ address }: PythonApp): string {
  const { host = '', port = '8080' } = address ?? {};
  const name = ['', '0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host.includes(':') ? `[${host}]` : host;
  const url = `http://${name}:${port}`;
  return URL.canParse(url) && Number(port) > 0 ? url : 'http://127.0.0.1:8080';
}

function partsToPort({ parts }: PythonApp): string[] {
  if (parts.length === 0) return ['// The Python app has no hooks, plugins or error handlers to port.'];
  const list = (heading: string, listed: readonly PythonPart[]) =>
    listed.length === 0 ? [] : [comment(heading), ...listed.map(partLine)];
  return [
    ...list(
      'To port. These still run in Python for what is forwarded, but not for a route that is live:',
      parts.filter(({ idle }) => !idle),
    ),
    ...list(
      'Python never runs these, since their app was merged, or mounted by Bottle 0.13. Decide whether to:',
      parts.filter(({ idle }) => idle),
    ),
  ];
}

function partLine(part: PythonPart): string {
  return comment(`  [ ] ${part.kind}${part.prefix && ` under ${part.prefix}`}: ${placeOf(part)}`);
}

function filterLines([name, filter]: [string, PythonApp['filters'][string]]): string[] {
  const patterns = Object.entries(filter.patterns);
  const cases = patterns
    .slice(0, -1)
    .map(
      ([config, pattern]) =>
        `${config ? `config === ${literal(config)}` : '!config'} ? ${literal(pattern)} : `,
    );
  return [
    comment(
      `${placeOf(filter)}: only its pattern is here. Port its conversions with the routes that use it.`,
    ),
    `app.addFilter(${literal(name)}, (${cases.length > 0 ? 'config' : ''}) => [${cases.join('')}${literal(patterns.at(-1)![1])}]);`,
  ];
}

function routeSections(python: PythonApp, warnings: string[]): string[][] {
  const trial = new Bottle();
  for (const [name, { patterns }] of Object.entries(python.filters))
    trial.addFilter(name, (config) => [patterns[config ?? '']!]);
  const nameOf = routeNamer(python.routes);

  return inMatchingOrder(python.routes).map((route) => {
    const lines = [comment(aboutRoute(route)), routeLine(route.method, [route.rule], nameOf(route))];
    if (route.isWithheld)
      return [
        lines[0]!,
        comment('Left to the catch-all route, since its rule may hold a secret.'),
        comment(lines[1]!),
      ];
    try {
      trial.route(route.rule, { method: route.method }, () => '');
      return lines;
    } catch (error) {
      warnings.push(
        visible(
          `${placeOf(route.handler)} is left to the catch-all route. ${messageOf(error)} If a host guards that path, set checkPaths: true.`,
        ),
      );
      return [lines[0]!, comment(`Left to the catch-all route. ${messageOf(error)}`), comment(lines[1]!)];
    }
  });
}

/** A config file picks routes by name, so each handler gets one of its own. Mounted apps often repeat a name. */
function routeNamer(routes: readonly PythonRoute[]): (route: PythonRoute) => string {
  // The first route to ask for a name that Python has given gets it.
  const unclaimed = new Set(routes.flatMap(({ name }) => name ?? []));
  const taken = new Set(unclaimed);
  const byHandler = new Map<string, string>();
  const choose = (route: PythonRoute) =>
    route.name && unclaimed.delete(route.name) ? route.name : takeName(route.name ?? stemOf(route), taken);
  return (route) => {
    const { name, handler, rule } = route;
    const identity = JSON.stringify([name, placeOf(handler), !name && handler.name === '<lambda>' && rule]);
    return getOrCreate(byHandler, identity, () => choose(route));
  };
}

function stemOf({ handler, rule }: PythonRoute): string {
  const text = handler.name === '<lambda>' ? rule.replace(/:[^>/]*/g, '') : handler.name;
  return text.match(/[\p{L}\d_]+/gu)?.join('_') ?? 'index';
}

function aboutRoute({ handler, decorators, templates, apply, skip }: PythonRoute): string {
  const lists = Object.entries({
    'decorated by': decorators.map((text) => shownCall(text) ?? /^[\w.<>]*/.exec(text)![0]),
    renders: templates,
    applies: apply,
    skips: skip,
  });
  const notes = lists
    .filter(([, names]) => names.length > 0)
    .map(([what, names]) => `${what} ${names.join(', ')}`);
  return [placeOf(handler), ...notes].join('; ');
}

function placeOf({ name, source }: PythonCallable): string {
  return source ? `${source} ${name}` : name;
}

/**
 * The routes in their original order, but for one case. Python tries a mount before any other route, so the routes
 * behind it move ahead of an earlier wildcard rule that would take their requests.
 */
function inMatchingOrder(routes: readonly PythonRoute[]): PythonRoute[] {
  const ordered: PythonRoute[] = [];
  for (const route of routes) {
    const rival = route.mount ? ordered.findIndex((earlier) => reachesInto(earlier, route.mount)) : -1;
    ordered.splice(rival < 0 ? ordered.length : rival, 0, route);
  }
  return ordered;
}

function reachesInto({ rule, mount }: PythonRoute, prefix: string): boolean {
  if (!`${prefix}/`.startsWith(`${mount}/`) || mount === prefix) return false;
  const tokens = parseRule(rule);
  const start = typeof tokens[0] === 'string' ? tokens[0] : '';
  const hasWildcard = tokens.some((token) => typeof token !== 'string');
  return hasWildcard && (`${prefix}/`.startsWith(start) || start.startsWith(`${prefix}/`));
}
