// Compares the built package's public API with the reports in docs/api. With --update it rewrites them.
import { readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const none = { logLevel: 'none' };

for (const { types } of Object.values(exports).filter((entry) => entry.types)) {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { types: ['node'], module: 'node16', target: 'es2022', skipLibCheck: true },
          files: [types],
        },
      },
      apiReport: {
        enabled: true,
        includeForgottenExports: types === exports['.'].types,
        reportFileName: basename(types, '.d.ts'),
        reportFolder: resolve('docs/api'),
        reportTempFolder: resolve('.tmp/api'),
      },
      messages: { extractorMessageReporting: { default: none }, tsdocMessageReporting: { default: none } },
    },
  });
  const localBuild = process.argv.includes('--update');
  const messageCallback = (message) =>
    void (message.handled = message.logLevel === 'info' || message.logLevel === 'verbose');
  if (Extractor.invoke(config, { localBuild, messageCallback }).succeeded) continue;
  console.error(`The API of ${types} has changed. If that is meant, run: npm run api`);
  process.exitCode = 1;
}
