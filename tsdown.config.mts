import { defineConfig } from 'tsdown';

// One CommonJS build: `import` and `require` then share one copy of the registry and of the current transaction.
export default defineConfig({
  entry: {
    index: 'packages/core/src/index.ts',
    plugins: 'packages/plugins/src/index.ts',
    redis: 'packages/redis/src/index.ts',
    nestjs: 'packages/nestjs/src/index.ts',
    check: 'packages/check/src/index.ts',
    cli: 'packages/cli/src/main.ts',
  },
  format: 'cjs',
  target: 'node20',
  fixedExtension: false,
  dts: true,
  // So that `await using` and Buffer have their types, whatever `lib` and `types` the user's tsconfig has.
  banner: { dts: '/// <reference lib="esnext.disposable" />\n/// <reference types="node" />' },
});
