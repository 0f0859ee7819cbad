// Editors show these comments, so they are the part of the manual that users read most.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { DEFINITIONS } from '#src/migrate/config/settings';
import { root } from '../support/files.js';

/** What a program is likely to begin with, from each entry. */
// prettier-ignore
const MAIN = [
  'Bottle', 'ConfigDict', 'HTTPError', 'HTTPResponse', 'abort', 'redirect', 'request', 'response', 'run',
  'requestListener', 'staticFile', 'template', 'view', 'cors', 'etag', 'authBasic', 'methodOverride',
  'bottleMiddleware', 'bottleSubApp', 'expressHandler', 'expressPlugin', 'koaHandler', 'koaPlugin',
  'validate', 'openapi', 'JSONSchemaPlugin', 'SimpleTemplate', 'Migration', 'redisStore', 'beakerSession',
];

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.values(manifest.exports).flatMap(({ types }) => (types ? join(root, types) : []));
const program = ts.createProgram(entries, { module: ts.ModuleKind.Node20, strict: true, types: ['node'] });
const checker = program.getTypeChecker();

const exported = entries
  .flatMap((entry) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))))
  .map((symbol) => ({
    name: symbol.name,
    symbol: symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
  }));

const isOursAndPublic = (node) =>
  node.getSourceFile().fileName.startsWith(join(root, 'dist')) &&
  !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);

/** The members of a class or an interface, static and inherited ones too, but not those keyed by a symbol. */
function membersOf(symbol) {
  const types = [];
  if (symbol.flags & ts.SymbolFlags.Type) types.push(checker.getDeclaredTypeOfSymbol(symbol));
  if (symbol.flags & ts.SymbolFlags.Class) types.push(checker.getTypeOfSymbol(symbol));
  return types
    .flatMap((type) => checker.getPropertiesOfType(type))
    .filter(({ name, declarations }) => !/^(?:#|__@)/.test(name) && declarations?.some(isOursAndPublic));
}

const lacksComment = ({ symbol }) => symbol.getDocumentationComment(checker).length === 0;
const namesOf = (list) => list.map(({ name }) => name);

test('every export has a doc comment', () => {
  expect(namesOf(exported.filter(lacksComment))).toEqual([]);
});

test('every public member of an exported class or interface has a doc comment', () => {
  const members = exported.flatMap(({ name, symbol }) =>
    membersOf(symbol).map((member) => ({ name: `${name}.${member.name}`, symbol: member })),
  );
  expect(namesOf(members)).toEqual(expect.arrayContaining(['Bottle.mount', 'MigrationOptions.legacy']));
  expect(namesOf(members.filter(lacksComment))).toEqual([]);
});

test('the main exports have an example', () => {
  const lacksExample = ({ symbol }) => !symbol.getJsDocTags(checker).some(({ name }) => name === 'example');
  expect(namesOf(exported)).toEqual(expect.arrayContaining(MAIN));
  expect(namesOf(exported.filter(({ name }) => MAIN.includes(name)).filter(lacksExample))).toEqual([]);
});

test('one table names every option and config key of a Migration', () => {
  const text = readFileSync(join(root, 'docs/reference/settings.md'), 'utf8');
  const optionsOf = (type) => namesOf(membersOf(exported.find(({ name }) => name === type).symbol));
  const keys = Object.keys(DEFINITIONS).map((name) => `migrate.${name}`);
  expect(keys).toContain('migrate.mode');
  const isNamed = (name) => text.includes(`| \`${name}\``) || text.includes(`, \`${name}\``);
  expect([...optionsOf('MigrationOptions'), ...keys].filter((name) => !isNamed(name))).toEqual([]);
});
