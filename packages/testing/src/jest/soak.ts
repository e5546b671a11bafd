import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';

// `npm run soak [minutes]`: every seeded suite, round after round with new seeds, until the time is spent or one fails.
// A round keeps each suite's own number of runs, since a run is a microsecond in one and a server crash in another.

const minutes = Number(process.argv[2] ?? 10);
const firstSeed = Number(process.env.ROWBOUND_SEED ?? Math.floor(Math.random() * 1e9));
if (!(minutes > 0) || !Number.isInteger(firstSeed)) {
  console.error('Usage: [ROWBOUND_SEED=<whole number>] npm run soak [-- <minutes>]');
  process.exit(2);
}
/** Some suites use the few seeds after theirs. It is no multiple of 3, so that the faults take turns at each point. */
const SEED_STEP = 1000;
const suites = globSync(['packages/*/test/**/*.test.ts', 'test/**/*.test.ts']).filter(
  (file) => file.endsWith('.soak.test.ts') || readFileSync(file, 'utf8').includes('ROWBOUND_SEED'),
);
const folder = mkdtempSync(join(tmpdir(), 'rowbound-soak-'));
const counts = join(folder, 'faults');

let round = 0;
do {
  const seed = firstSeed + SEED_STEP * round++;
  console.log(`Round ${round}: ROWBOUND_SEED=${seed}`);
  const env = { ...process.env, ROWBOUND_SEED: String(seed), ROWBOUND_FAULT_COUNTS: counts };
  const { status } = spawnSync(process.execPath, [require.resolve('jest/bin/jest'), '--runTestsByPath', ...suites], {
    env,
    stdio: 'inherit',
  });
  if (status !== 0) {
    console.error(`To repeat a failed suite: ROWBOUND_SEED=${seed} npx jest <its file>`);
    process.exitCode = 1;
  }
} while (!process.exitCode && (process.uptime() / round) * (round + 1) < minutes * 60);

const totals = {};
for (const line of existsSync(counts) ? readFileSync(counts, 'utf8').trim().split('\n') : []) {
  const [database, fired] = JSON.parse(line);
  for (const [fault, times] of Object.entries(fired)) {
    totals[fault] = { ...totals[fault], [database]: (totals[fault]?.[database] ?? 0) + Number(times) };
  }
}
console.table(totals);
rmSync(folder, { recursive: true });
