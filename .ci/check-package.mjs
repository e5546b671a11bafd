// Installs the package into an empty folder, as a user would, and runs the README's program in each way that it may be
// compiled and loaded. It needs DATABASE_URL. With --git it installs from the committed repository, not from a tarball.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import pg from 'pg';
import { samplesOf } from './samples.mjs';

const root = process.cwd();
const folder = mkdtempSync(join(tmpdir(), 'rowbound-package-'));
const schema = `rowbound_package_${process.pid}`;
const url = new URL(process.env.DATABASE_URL);
url.searchParams.set('options', `-c search_path=${schema}`);
const run = (command, args, cwd = folder) =>
  execFileSync(command, args, {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, DATABASE_URL: url.href, NO_COLOR: '1' },
  });
const write = (name, text) => writeFileSync(join(folder, name), text);

const admin = new pg.Client(url.href);
await admin.connect();

async function expectAccount(how, command, args) {
  await admin.query(`drop schema if exists ${schema} cascade; create schema ${schema}`);
  const printed = run(command, args).replace(/\s+/g, ' ').trim();
  assert.equal(printed, program.match(/\/\/ (\[ Account .*)/)[1], how);
  console.log(`ok: ${how}`);
}

function pack() {
  const tarball = join(
    folder,
    run('npm', ['pack', '--silent', '--pack-destination', folder], root).trim().split('\n').at(-1),
  );
  console.log(run('npx', ['publint', 'run', '--strict', tarball], root));
  console.log(run('npx', ['attw', '--format', 'ascii', tarball], root));
  return tarball;
}

const program = samplesOf('README.md')[0].code;
try {
  const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
  const tools = ['typescript', '@types/node'].map((name) => `${name}@${devDependencies[name]}`);
  write('package.json', '{ "private": true }');
  const source = process.argv.includes('--git') ? `git+${pathToFileURL(root)}` : pack();
  run('npm', ['install', '--no-audit', '--no-fund', '--loglevel=error', source, ...tools]);

  for (const name of ['main.ts', 'main.mts']) write(name, program);
  await expectAccount('tsx, require', 'npx', ['tsx', 'main.ts']);
  await expectAccount('tsx, import', 'npx', ['tsx', 'main.mts']);
  for (const flags of [[], ['--experimentalDecorators', '--emitDecoratorMetadata']]) {
    run('npx', [
      'tsc',
      '--strict',
      '--target',
      'es2022',
      '--module',
      'node20',
      '--types',
      'node',
      ...flags,
      'main.ts',
      'main.mts',
    ]);
    await expectAccount(`tsc ${flags[0] ?? 'with standard decorators'}, require`, 'node', ['main.js']);
    await expectAccount(`tsc ${flags[0] ?? 'with standard decorators'}, import`, 'node', ['main.mjs']);
  }

  const [classes, main] = program.split(/(?=async function main)/);
  write('classes.cts', `${classes}\nexport { Account, Accounts };`);
  write(
    'mixed.mts',
    `import { Rowbound } from 'rowbound';\nimport { Account, Accounts } from './classes.cjs';\n${main}`,
  );
  run('npx', ['tsc', '--strict', '--target', 'es2022', '--module', 'node20', '--types', 'node', 'mixed.mts']);
  await expectAccount('decorated through require, run through import', 'node', ['mixed.mjs']);

  const withoutPeers = `
    for (const entry of ['plugins', 'redis', 'check']) require('rowbound/' + entry);
    for (const connection of ['mysql://127.0.0.1:1/none', 'sqlite::memory:'])
      require('rowbound').Rowbound.open({ connection }).catch(({ message }) => console.log(message));`;
  assert.match(run('node', ['-e', withoutPeers]), /npm install mysql2[^]*npm install better-sqlite3/);
  write(
    'rowbound.config.ts',
    `${classes}\nexport default { connection: process.env.DATABASE_URL, mappers: [Accounts] };`,
  );
  console.log(run('npx', ['rowbound', 'check']));

  const nest = ['@nestjs/common', '@nestjs/core'].map((name) => `${name}@${devDependencies[name]}`);
  run('npm', ['install', '--no-audit', '--no-fund', '--loglevel=error', ...nest]);
  const application = `
    const { RowboundModule } = require('rowbound/nestjs');
    const root = RowboundModule.forRoot({ connection: process.env.DATABASE_URL });
    require('@nestjs/core').NestFactory.createApplicationContext(root, { logger: false }).then(async (app) => {
      console.log(String(await app.get(require('rowbound').Rowbound).knex('account').pluck('cents')));
      await app.close();
    });`;
  assert.equal(run('node', ['-e', application]).trim(), '1500');
  console.log('ok: a Nest application');
} finally {
  await admin.query(`drop schema if exists ${schema} cascade`);
  await admin.end();
  rmSync(folder, { recursive: true, force: true });
}
