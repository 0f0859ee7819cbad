// Each piece of code in the table's middle column is compiled against the package's declarations.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as core from 'bottle-middleware';
import * as templates from 'bottle-middleware/templates';
import { expect, test } from 'vitest';
import { root, tempFolder } from '../support/files.js';
import { runToEnd } from '../support/programs.js';

const page = readFileSync(join(root, 'docs/reference/from-bottle.md'), 'utf8');
const entries = page
  .split('\n')
  .filter((line) => line.startsWith('| `'))
  .flatMap((row) => Array.from(row.split('|')[2].matchAll(/`([^`]+)`/g), ([, code]) => code));

const INSTANCES = {
  app: 'Bottle',
  config: 'ConfigDict',
  dict: 'MultiDict',
  upload: 'FileUpload',
  tpl: 'SimpleTemplate',
  route: 'Route',
  router: 'Router',
};

/** What stands for the reader's own values. Any other name must be ours, or JavaScript's. */
const PLACEHOLDERS =
  `adapter allowNoValue api apply autojson base body bytes cacheMode catchall charset check child
  close compute create destination digest domain download encoding engine escapeFunc etag exception expires fallback
  filename filter handler header headers host httpOnly id index interpolation interval key location lookup maxAge
  method mimetype name names namespace noescape overwrite path plugin plugins port prefix quiet realm reloader root
  rule sameSite scriptName secret secure server settings setup size skip source squash status strictOrder syntax
  target text time title value values wrapper`.split(/\s+/);

const imported = (module, ...others) =>
  Object.keys(module).filter(
    (name) =>
      !/^(?:default|delete|__esModule|module\.exports)$/.test(name) &&
      others.every((other) => !(name in other)),
  );

test('every name, member and option in the table exists', { timeout: 240_000 }, async () => {
  expect(entries.length).toBeGreaterThan(200);
  const program = [
    "import * as bottle from 'bottle-middleware';",
    `import { ${imported(core, INSTANCES, { etag: 'is an option of staticFile here' }).join()} } from 'bottle-middleware';`,
    `import { ${imported(templates, core).join()} } from 'bottle-middleware/templates';`,
    ...Object.entries(INSTANCES).map(([name, type]) => `declare const ${name}: ${type};`),
    ...PLACEHOLDERS.map((name) => `declare const ${name}: any;`),
    ...entries.map((code) => `async () => { ${code}; };`),
  ];
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'nodenext',
    lib: ['es2023'],
    types: ['node'],
  };
  const cwd = tempFolder(
    { 'table.mts': program.join('\n'), 'tsconfig.json': JSON.stringify({ compilerOptions }) },
    { inProject: true },
  );
  const { code, output } = await runToEnd(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')], {
    cwd,
  });
  const report = output.replace(/^table\.mts\((\d+),\d+\)/gm, (_, line) => program[line - 1]);
  expect(code, report).toBe(0);
});
