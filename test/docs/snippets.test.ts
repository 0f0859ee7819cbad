// A page's `ts` blocks form one program, which is type-checked and run in a folder of its own.
// A block with `title=<path>` is a file in that folder, and a line `value; // => expected` is an assertion.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { root, tempFolder } from '../support/files.js';
import { runToEnd, withTsx } from '../support/programs.js';

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
]
  .filter((page) => page.endsWith('.md'))
  .map((page) => ({ page, files: filesOf(readFileSync(join(root, page), 'utf8')) }))
  .filter(({ files }) => 'page.mts' in files);

function filesOf(markdown) {
  const files = {};
  for (const [, language, title, code] of markdown.matchAll(/^```(\w*)(?: title=(\S+))?\n(.*?)^```$/gms)) {
    if (title) files[title] = code;
    else if (language === 'ts') files['page.mts'] = (files['page.mts'] ?? '') + withAssertions(code);
  }
  if ('page.mts' in files)
    files['page.mts'] = `import { deepStrictEqual } from 'node:assert';\n${files['page.mts']}`;
  return files;
}

function withAssertions(code) {
  return code.replace(/^( *)(\S.*); \/\/ => (.+)$/gm, '$1deepStrictEqual<unknown>($2, $3);');
}

test.each(pages)('the code in $page runs', async ({ files }) => {
  // Starting tsx takes longer than most pages do, so it is only for those that import other TypeScript.
  const needsLoader = Object.keys(files).some((name) => name !== 'page.mts' && /\.m?ts$/.test(name));
  const compiled = transformSync(files['page.mts'], { loader: 'ts' }).code;
  const cwd = tempFolder({ ...files, 'page.mjs': compiled }, { inProject: true });
  const preload = ['--require', join(import.meta.dirname, 'free-ports.cjs')];
  const program = needsLoader ? [...withTsx, 'page.mts'] : ['page.mjs'];
  const { code, output } = await runToEnd(process.execPath, [...preload, ...program], { cwd });
  expect(code, output).toBe(0);
});

test('the code in the manual and the examples compiles', { timeout: 240_000 }, async () => {
  const entries = pages.flatMap(({ page, files }) =>
    Object.entries(files).map(([name, text]) => [`${page}/${name}`, text]),
  );
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'nodenext',
    types: ['node'],
  };
  const tsconfig = {
    compilerOptions: { ...compilerOptions, esModuleInterop: true, allowImportingTsExtensions: true },
    include: ['.', '../../examples', '../../test/types'],
    exclude: ['../../examples/sqlite'],
  };
  const cwd = tempFolder(
    { ...Object.fromEntries(entries), 'tsconfig.json': JSON.stringify(tsconfig) },
    { inProject: true },
  );
  const { code, output } = await runToEnd(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')], {
    cwd,
  });
  expect(code, output).toBe(0);
});
