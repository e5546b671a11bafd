import { LocalPostgres } from '@rowbound/check/local-postgres';
import { missingSuites } from '../optional-suites';

const SETTINGS = {
  max_connections: '300',
  deadlock_timeout: '100ms',
  synchronous_commit: 'off',
  full_page_writes: 'off',
};

export default async function setUp() {
  const missing = missingSuites();
  for (const line of missing) console.log(`\nSkipped: ${line}`);
  if (missing.length > 0 && process.env.ROWBOUND_REQUIRE_ALL) throw new Error('Every suite must run, and some cannot.');
  globalThis.testPostgres = await LocalPostgres.start(SETTINGS);
  process.env.ROWBOUND_POSTGRES_URL = globalThis.testPostgres.url;
}
