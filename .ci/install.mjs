// Lets `npm start` and `npm test` work on a fresh clone. With --sqlite it also builds better-sqlite3, which the plain
// install leaves out because compiling it can take a minute.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

const folder = process.argv.find((argument) => argument.startsWith('--in='))?.slice(5) ?? '.';
const npm = (command) => spawnSync(`npm ${command}`, { shell: true, stdio: 'inherit', cwd: folder }).status === 0;

if (!existsSync(join(folder, 'node_modules', '.package-lock.json'))) {
  if (!npm('ci --include=dev --ignore-scripts --no-audit --no-fund')) process.exit(1);
}

if (process.argv.includes('--sqlite') && !existsSync('node_modules/better-sqlite3/build/Release/better_sqlite3.node')) {
  console.log('Building better-sqlite3, once.');
  const env = { JOBS: 'max', ...process.env };
  const build = spawnSync('npm run install', { shell: true, cwd: 'node_modules/better-sqlite3', env, stdio: 'ignore' });
  if (build.status !== 0) console.log('It did not build: it needs Python, make and a C++ compiler.');
}
