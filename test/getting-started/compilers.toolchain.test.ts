import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { postgres, ROOT } from '@rowbound/testing';
import { transformSync as swc } from '@swc/core';
import { buildSync, transformSync as esbuild } from 'esbuild';
import ts from 'typescript';

const compilers = {
  tsc: (source, legacy, useDefineForClassFields) =>
    ts.transpileModule(source, {
      compilerOptions: {
        target: 'es2022',
        module: 'commonjs',
        useDefineForClassFields,
        experimentalDecorators: legacy,
        emitDecoratorMetadata: legacy,
      },
    }).outputText,
  'esbuild, minified': (source, experimentalDecorators, useDefineForClassFields) =>
    esbuild(source, {
      loader: 'ts',
      format: 'cjs',
      target: 'node20',
      minify: true,
      tsconfigRaw: { compilerOptions: { experimentalDecorators, useDefineForClassFields } },
    }).code,
  swc: (source, legacy, useDefineForClassFields) =>
    swc(source, {
      module: { type: 'commonjs' },
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: {
          useDefineForClassFields,
          ...(legacy ? { legacyDecorator: true, decoratorMetadata: true } : { decoratorVersion: '2022-03' }),
        },
      },
    }).code,
};

const cases = Object.keys(compilers).flatMap((compiler) =>
  ['legacy', 'standard'].flatMap((mode) => [true, false].map((defines) => [compiler, mode, defines])),
);

let folder;

beforeAll(() => {
  mkdirSync(join(ROOT, '.tmp'), { recursive: true });
  folder = mkdtempSync(join(ROOT, '.tmp', 'compilers-'));
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  // Without a package.json of its own, the folder would resolve "rowbound" to the repository's build.
  writeFileSync(join(folder, 'package.json'), '{}');
  buildSync({
    entryPoints: [join(ROOT, 'packages/core/src/index.ts')],
    outfile: join(folder, 'node_modules/rowbound/index.js'),
    external: Object.keys(dependencies),
    bundle: true,
    platform: 'node',
  });
});

afterAll(() => rmSync(folder, { recursive: true }));

/** What a program prints, once compiled in this way. */
async function run(file, url, compiler, mode, defines) {
  const source = readFileSync(join(__dirname, 'programs', file), 'utf8');
  const program = join(folder, 'program.js');
  writeFileSync(program, compilers[compiler](source, mode === 'legacy', defines));
  const env = { ...process.env, DATABASE_URL: url };
  return JSON.parse((await promisify(execFile)(process.execPath, [program], { env })).stdout);
}

test.each(cases)(
  '%s with %s decorators (fields defined: %s) gives the same values',
  async (compiler, mode, defines) => {
    const { url } = await postgres.create(`create table jar (id serial primary key, flower_name text, grams bigint,
    filled_at timestamp, grade text not null default 'plain', revision integer not null)`);
    const seen = await run('program.ts', url, compiler, mode, defines);

    const jar = {
      id: 1,
      flowerName: 'lime',
      grams: '450n',
      filledAt: new Date(0).toISOString(),
      grade: 'plain',
      revision: 1,
    };
    expect(seen).toEqual({
      jar,
      stored: { ...jar, grams: '455n', revision: 2 },
      summary: { flowerName: 'lime', jarCount: 1, notes: [] },
      classes: [true, true],
    });
  },
);

test.each(cases)('%s with %s decorators (fields defined: %s) reads and writes the same JSON', async (...how) => {
  const { url } = await postgres.create(
    "create table hive (id serial primary key, name text, sites jsonb, owner text default 'the co-op')",
  );
  const visits = [{ at: '2024-05-01T06:00:00.000Z', grams: '9007199254740993' }, { at: '2024-06-01T00:00:00.000Z' }];
  expect(await run('json-program.ts', url, ...how)).toEqual({
    plain: [],
    keys: ['name', 'sites'],
    held: ['the co-op', '17', true, true],
    json: { id: 1, name: null, sites: [{ visits }], siteCount: 1 },
  });
});
