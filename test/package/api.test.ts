// After a deliberate change of the API: npm run test:package -- --update
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { root } from '../support/files.js';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.entries(manifest.exports).filter(([, { types }]) => types);

const program = ts.createProgram(
  entries.map(([, { types }]) => join(root, types)),
  { module: ts.ModuleKind.Node20, strict: true, types: ['node'] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const resolveAlias = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const isTopLevel = ({ parent }) => parent && (ts.isSourceFile(parent) || ts.isModuleBlock(parent));

/** The statements of ours that declare a symbol. */
function statementsOf(symbol) {
  return (resolveAlias(symbol).declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => isTopLevel(node) && node.getSourceFile().fileName.startsWith(join(root, 'dist')));
}

/** Every export, and the declaration of each type that an export leads to. */
function describeApi() {
  const statements = new Set();
  const lists = entries.map(([path, { types }]) => {
    const exported = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(join(root, types))),
    );
    for (const statement of exported.flatMap(statementsOf)) statements.add(statement);
    return [`// ${join(manifest.name, path)}`, ...exported.map(({ name }) => `//   ${name}`).sort()].join(
      '\n',
    );
  });
  const follow = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    for (const statement of symbol ? statementsOf(symbol) : []) statements.add(statement);
    ts.forEachChild(node, follow);
  };
  for (const statement of statements) follow(statement);
  const declarations = [...statements].map((node) =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/^(?:export )?(?:declare )?/, '')
      .replace(/^ +(?:private |#private).*\n/gm, ''),
  );
  return `${[...lists, ...declarations.sort()].join('\n\n')}\n`;
}

const report = describeApi();

test('the public API is the one in the report', async () => {
  await expect(report).toMatchFileSnapshot('api-report.txt');
});

test('the public API has no any', () => {
  expect(report.split('\n').filter((line) => /\bany\b/.test(line))).toEqual([]);
});
