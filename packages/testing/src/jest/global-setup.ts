import { LocalPostgres } from '@rowbound/check/local-postgres';
import { missingSuites, OLDEST_POSTGRES } from '../optional-suites';

const SETTINGS = {
  max_connections: '300',
  deadlock_timeout: '100ms',
  synchronous_commit: 'off',
  full_page_writes: 'off',
};

export default async function setUp() {
  const missing = OLDEST_POSTGRES ? [] : missingSuites();
  for (const line of missing) console.log(`\nSkipped: ${line}`);
  const excused = process.env.ROWBOUND_WITHOUT_CORPUS ? ['ROWBOUND_CORPUS'] : [];
  if (process.env.ROWBOUND_REQUIRE_ALL && !OLDEST_POSTGRES && missingSuites(excused).length > 0) {
    throw new Error('Every suite must run, and some cannot.');
  }
  if (!process.env.ROWBOUND_CITUS_URL) console.log('\nSkipped: the Citus tests (set ROWBOUND_CITUS_URL)');
  if (OLDEST_POSTGRES) {
    // The other servers' cases would only repeat the main run.
    for (const name of ['MYSQL', 'REDIS', 'PGBOUNCER', 'CITUS']) delete process.env[`ROWBOUND_${name}_URL`];
  }
  globalThis.testPostgres = await LocalPostgres.start(SETTINGS, OLDEST_POSTGRES);
  process.env.ROWBOUND_POSTGRES_URL = globalThis.testPostgres.url;
}
