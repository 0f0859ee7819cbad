// What needs no socket: matching, registering, config reads, templates and import time.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { spawnSync } from 'node:child_process';
import { Bottle, Router } from 'bottle-middleware';
import FindMyWay from 'find-my-way';
import { median, nanosecondsPerCall, printTable } from './measure.mjs';

export function benchmarkMatching() {
  const row = printTable('Matching alone (a tenth of the rules start with a wildcard)', [
    'Routes',
    'find-my-way ns',
    'Our ns',
    'Our ns, the same 10 paths',
  ]);
  for (const count of [10, 100, 1000, 10_000]) {
    const [ours, peer] = [new Router(), FindMyWay()];
    const paths = Array.from({ length: count }, (_, index) => {
      const isWild = index % 10 === 0;
      ours.add(`${isWild ? '/<org>' : ''}/r${index}/items/<id:int>`, 'GET', index);
      peer.on('GET', `${isWild ? '/:org' : ''}/r${index}/items/:id`, () => {}, { index });
      return Buffer.from(`${isWild ? '/acme' : ''}/r${index}/items/42`).toString();
    });
    paths.forEach((path, index) =>
      deepStrictEqual([ours.match('GET', path)[0], peer.find('GET', path).store.index], [index, index]),
    );
    const pathFor = (call) => paths[(call * 387) % count];
    row(
      count.toLocaleString('en'),
      ...nanosecondsPerCall(
        [
          (call) => peer.find('GET', pathFor(call)),
          (call) => ours.match('GET', pathFor(call)),
          (call) => ours.match('GET', pathFor(call % 10)),
        ],
        100_000,
      ),
    );
  }
}

export function benchmarkSmallThings() {
  const row = printTable('Other costs', ['Work', 'Peer', "Peer's", 'Ours']);
  const app = new Bottle().get('/', () => {});
  const [{ config }] = app.routes;
  const map = new Map(config);
  const keys = [...map.keys()];
  const reads = nanosecondsPerCall(
    [(call) => map.get(keys[call & 7]), (call) => config.get(keys[call & 7])],
    5_000_000,
  );
  row("reading a route's config (ns)", 'Map', ...reads);

  const [registering] = nanosecondsPerCall([() => registerRoutes(10_000)], 1, 5);
  row('registering 10,000 routes (ms)', '', '', registering / 1e6);

  const hostile = new Router();
  hostile.add('/<a>-<b>-<c>/x', 'GET', 1);
  hostile.add('/<a:path>/<b:path>/<c:path>/y', 'GET', 2);
  const paths = [`/${'-'.repeat(16_384)}/x`, `/${'a/'.repeat(8192)}y`];
  const costs = nanosecondsPerCall(
    paths.map((path) => () => hostile.match('GET', path)),
    20,
  );
  row('matching 16 KB against `/<a>-<b>-<c>/x` (ms)', '', '', costs[0] / 1e6);
  row('matching 16 KB against three `:path` wildcards (ms)', '', '', costs[1] / 1e6);

  const ourImport = importTime('bottle-middleware');
  for (const peer of ['express', 'koa', 'fastify'])
    row('import time (ms)', peer, importTime(peer), ourImport);
}

export function registerRoutes(count) {
  const app = new Bottle();
  for (let index = 0; index < count; index++) app.get(`/r${index}/items/<id:int>`, () => {});
  return app;
}

function importTime(name) {
  const script = `const start = performance.now(); require('${name}'); console.log(performance.now() - start)`;
  return median(Array.from({ length: 9 }, () => Number(spawnSync(process.execPath, ['-e', script]).stdout)));
}

const TABLE = `<table>
% for row in rows:
<tr><td>{{row['id']}}</td><td>{{row['name']}}</td><td>{{row['email']}}</td>
% if row['active']:
<td>yes</td>
% else:
<td>no</td>
% end
</tr>
% end
</table>`;

const TIME_IN_BOTTLE = `
import bottle, json, statistics, sys, timeit
source, rows = json.load(sys.stdin)
render = lambda template=bottle.SimpleTemplate(source): template.render(rows=rows)
print(json.dumps([bottle.__version__, render(), statistics.median(timeit.repeat(render, number=50, repeat=9)) * 20]))`;

export async function benchmarkTemplates() {
  const { SimpleTemplate } = await import('bottle-middleware/templates');
  const { default: nunjucks } = await import('nunjucks');
  const rows = Array.from({ length: 1000 }, (_, id) => ({
    id,
    name: `User <${id}>`,
    email: `user${id}@example.org`,
    active: id % 2 === 0,
  }));
  const ours = new SimpleTemplate({ source: TABLE });
  const jinja = TABLE.replace('% end\n</tr>', '% endif\n</tr>')
    .replace('% end\n', '% endfor\n')
    .replace(/^% (.*?):?\n/gm, '{% $1 %}');
  const peer = nunjucks.compile(jinja, new nunjucks.Environment(null, { autoescape: true }));
  strictEqual(ours.render({ rows }), peer.render({ rows }));

  const row = printTable('Rendering a table of 1,000 rows', ['Engine', 'ms']);
  // Measuring the length in bytes makes each engine finish joining its string.
  const [ourTime, peerTime] = nanosecondsPerCall(
    [ours, peer].map((each) => () => Buffer.byteLength(each.render({ rows }))),
    100,
  );
  row('SimpleTemplate here', ourTime / 1e6);
  row('Nunjucks', peerTime / 1e6);
  const python = spawnSync(process.env.PYTHON ?? '/usr/bin/python3', ['-c', TIME_IN_BOTTLE], {
    input: JSON.stringify([TABLE, rows]),
  });
  if (python.status !== 0) return row('Bottle', 'not installed');
  const [version, output, time] = JSON.parse(python.stdout);
  strictEqual(output, ours.render({ rows }));
  row(`Bottle ${version}`, time);
}
