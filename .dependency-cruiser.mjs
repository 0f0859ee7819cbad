// At run time a folder imports only from those after it in this list. docs/architecture.md draws it.
const LAYERS = [
  'src/cli/',
  'src/rehearse/',
  'src/migrate/',
  'src/beaker/',
  'src/jsonschema/',
  'src/[^/]+$',
  'src/server/',
  'src/plugins/',
  'src/templates/',
  'src/bridge/',
  'src/dispatch/',
  'src/app/',
  'src/http/',
  'src/config/',
  'src/routing/',
  'src/python/',
  'src/util/',
];

// In the migration that holds for types too.
const MIGRATION = [
  '[^/]+$',
  'shadow/',
  'legacy/',
  'record/',
  'report/',
  'store/',
  'rollout/',
  'compare/',
  'proxy/',
  'config/',
].map((part) => `src/migrate/${part}`);

const anyOf = (paths) => `^(?:${paths.join('|')})`;
const atRunTime = { dependencyTypesNot: ['type-only', 'type-import'] };

export default {
  forbidden: [
    ...LAYERS.map((layer, index) => ({
      name: 'imports-go-down',
      from: { path: `^${layer}` },
      to: { path: anyOf(['adapters/', ...LAYERS.slice(0, index)]), ...atRunTime },
    })),
    ...MIGRATION.map((layer, index) => ({
      name: 'migration-imports-go-down',
      from: { path: `^${layer}` },
      to: { path: anyOf(['src/(?:cli|rehearse)/', ...MIGRATION.slice(0, index)]) },
    })),
    { name: 'every-folder-has-a-place', from: { path: '^src/', pathNot: anyOf(LAYERS) }, to: {} },
    { name: 'every-folder-has-a-place', from: { path: '^src/migrate/', pathNot: anyOf(MIGRATION) }, to: {} },
    {
      name: 'adapters-use-one-module',
      from: { path: '^adapters/' },
      to: { path: '^src/', pathNot: '^src/adapter\\.ts$' },
    },
    { name: 'no-cycles', from: {}, to: { circular: true, viaOnly: atRunTime } },
  ].map((rule) => ({ ...rule, severity: 'error' })),
  options: { includeOnly: '^(?:src|adapters)/', tsPreCompilationDeps: true },
};
