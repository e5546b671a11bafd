const ORDER = ['reflection', 'sql', 'mapping', 'xml', 'executor', 'unit-of-work', 'core'];
const BUILT_ON_CORE = ['plugins', 'redis', 'nestjs'];

const mayImport = (name, allowed, entry = 'index') => ({
  name: `${name}-imports-only-packages-above-it`,
  severity: 'error',
  from: { path: `^packages/${name}/` },
  to: {
    path: '^packages/',
    pathNot: [`^packages/${name}/`, ...allowed.map((each) => `^packages/${each}/src/${entry}\\.ts$`)],
  },
});

module.exports = {
  forbidden: [
    ...ORDER.map((name, position) => mayImport(name, ORDER.slice(0, position))),
    ...BUILT_ON_CORE.map((name) => mayImport(name, ['core'])),
    // The checker reads parsed statements, which are no part of the public API.
    mayImport('cli', ORDER, '(index|inspect)'),
    { name: 'every-import-resolves', severity: 'error', from: {}, to: { couldNotResolve: true } },
    {
      name: 'no-cycle-at-run-time',
      severity: 'error',
      from: { path: '^packages/' },
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['require', 'node', 'default'] },
  },
};
