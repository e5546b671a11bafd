import { availableParallelism } from 'node:os';

const TESTING = '<rootDir>/packages/testing/src/jest';

const shared = {
  roots: ['<rootDir>/packages', '<rootDir>/test', '<rootDir>/examples'],
  testEnvironment: `${TESTING}/environment.ts`,
  setupFilesAfterEnv: [`${TESTING}/hooks.ts`],
  moduleNameMapper: {
    // TypeScript wants the ending .js in a dynamic import, and the source has .ts.
    '^(\\./inspection/.+)\\.js$': '$1',
    '^rowbound$': '<rootDir>/packages/core/src/index.ts',
    '^@?rowbound/([a-z-]+)$': '<rootDir>/packages/$1/src/index.ts',
    '^@rowbound/([a-z-]+)/internal$': '<rootDir>/packages/$1/src/internal.ts',
  },
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
};

/** Jest starts one PostgreSQL for the run, and only if the run has a test of a project with these settings. */
const withPostgres = {
  ...shared,
  globalSetup: `${TESTING}/global-setup.ts`,
  globalTeardown: `${TESTING}/global-teardown.ts`,
};

/** A file's name gives its project: `lexer.unit.test.ts`. A plain `.test.ts` is an integration test. */
const named = (name, settings) => ({ ...settings, displayName: name, testMatch: [`**/*.${name}.test.ts`] });

export default {
  testTimeout: 60_000,
  // A worker often waits for a server, so one more than the cores keeps them all busy. The servers' connections set the cap.
  maxWorkers: Math.min(availableParallelism() + 1, 8),
  // On a busy machine a worker needs longer than Jest's half second to exit.
  workerGracefulExitTimeout: 5000,
  projects: [
    named('unit', shared),
    {
      ...withPostgres,
      displayName: 'integration',
      testMatch: ['**/*.test.ts', '!**/*.{unit,toolchain,scale,soak,servers}.test.ts'],
    },
    named('toolchain', withPostgres),
    named('scale', withPostgres),
    named('soak', withPostgres),
    named('servers', withPostgres),
  ],
};
