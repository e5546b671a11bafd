// The manual's set-ups for the newest TypeScript, Vitest and pnpm. The commands and files are read from its pages.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { blocksUnder } from '../samples.mjs';
import { classes, program } from './user-project.mjs';

const START = 'docs/getting-started.md';
const [tsconfig] = blocksUnder(START, 'Getting started', 'json');

/** The manual's tsconfig.json, for one kind of decorator. */
export function useDecorators(project, kind) {
  const { compilerOptions } = JSON.parse(tsconfig);
  const legacy = JSON.stringify({ compilerOptions: { ...compilerOptions, experimentalDecorators: true } });
  project.write('tsconfig.json', kind === 'legacy' ? legacy : tsconfig);
}

export async function installAsShown(project) {
  await project.install(blocksUnder(START, 'Getting started', 'sh')[0]);
  project.write('main.ts', program);
  useDecorators(project, 'standard');
}

export async function checkTypeScript(project) {
  const version = (await project.run('npx tsc --version')).match(/\d+/)[0];
  assert.ok(Number(version) >= 7, `The manual's commands installed TypeScript ${version}.`);
  await project.expectAccount(`TypeScript ${version}`, 'npx tsc --outDir built && node built/main.js');
  await expectTypoFound(project, 'npx');
  console.log(`ok: check reads types beside TypeScript ${version}`);
}

async function expectTypoFound(project, exec) {
  await project.admin.query('create table author (id int primary key, bio text)');
  const config = (name) => `import { mapped, Mapper, Update } from 'rowbound';
    @Mapper()
    class Authors {
      @Update('update author set bio = #{${name}} where id = #{id}')
      describe(author: { id: number; bio: string }): Promise<number> { return mapped(author); }
    }
    export default { connection: process.env.DATABASE_URL, mappers: [Authors] };`;
  project.write('rowbound.config.ts', config('bio'));
  await project.run(`${exec} rowbound check --strict`);
  project.write('rowbound.config.ts', config('boi'));
  await assert.rejects(project.run(`${exec} rowbound check`), { code: 1, stdout: /boi.*\[parameter\]/ });
}

export async function checkVitest(project) {
  await project.run(blocksUnder(START, 'With Vitest', 'sh')[0]);
  project.write(
    'accounts.test.ts',
    `import { expect, test } from 'vitest';
    ${classes}
    test('an account is stored', async () => {
      await using db = await Rowbound.open({ connection: process.env.DATABASE_URL, mappers: [Accounts] });
      await db.sandbox(async () => {
        await db.unitOfWork((work) => work.insert(Object.assign(new Account(), { ownerName: 'mill', cents: 7n })));
        expect(await db.getMapper(Accounts).search({ owner: 'mill' })).toMatchObject([{ cents: 7n }]);
      });
    });`,
  );
  const expectPass = async (kind) => {
    useDecorators(project, kind);
    assert.match(await project.run('npx vitest run'), /Tests +1 passed/);
    console.log(`ok: Vitest with ${kind} decorators`);
  };
  await expectPass('legacy');
  project.write('vitest.config.mjs', blocksUnder(START, 'With Vitest', 'js')[0]);
  await expectPass('standard');
  rmSync(join(project.folder, 'accounts.test.ts'));
}

export async function checkPnpm(project) {
  await project.run('npm install --prefix ../pnpm-itself pnpm');
  project.env.PATH = [join(project.folder, '../pnpm-itself/node_modules/.bin'), project.env.PATH].join(delimiter);
  await project.install(blocksUnder(START, 'With pnpm', 'sh')[0]);
  const withPnpm = (script) => script.replaceAll('npx ', 'pnpm exec ');
  project.write('main.ts', program);
  useDecorators(project, 'standard');
  await project.run('pnpm exec tsc --noEmit');
  await project.expectAccount('pnpm, tsx', 'pnpm exec tsx main.ts');
  await expectTypoFound(project, 'pnpm exec');

  await project.emptySchema();
  project.write('migrations/20240301_accounts.js', blocksUnder('docs/command-line.md', 'Migrations', 'js')[0]);
  const mapper = `import { mapped, Mapper, Select } from 'rowbound';
    @Mapper()
    class Owners { @Select('select owner_name from account') all(): Promise<unknown[]> { return mapped(); } }`;
  project.write('rowbound.config.ts', `${mapper}\nexport default { mappers: [Owners] };`);
  await project.run(withPnpm(blocksUnder('docs/command-line.md', 'Migrations', 'sh')[0]));
  await project.admin.query('select revision from account');
  console.log('ok: pnpm, knex and rowbound check');
}
