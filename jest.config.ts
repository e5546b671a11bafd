import type { Config } from 'jest';

const config: Config = {
  roots: ['<rootDir>/packages', '<rootDir>/examples'],
  testMatch: ['**/*.test.ts'],
  testTimeout: 60_000,
  globalSetup: '<rootDir>/packages/core/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/packages/core/test/support/global-teardown.ts',
  moduleNameMapper: {
    '^rowbound$': '<rootDir>/packages/core/src/index.ts',
    '^@rowbound/([a-z-]+)/internal$': '<rootDir>/packages/$1/src/internal.ts',
    '^@?rowbound/([a-z-]+)$': '<rootDir>/packages/$1/src/index.ts',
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

export default config;
