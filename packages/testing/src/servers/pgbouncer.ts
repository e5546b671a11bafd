import { Client } from 'pg';
import { afterTest } from '../clean-up';
import { postgres } from './databases';

const url = process.env.ROWBOUND_PGBOUNCER_URL;

/** Waits until no other test, of this run or another, uses the pooled database. The lock lasts until the test ends. */
async function lockDatabase() {
  const holder = new Client(url);
  await holder.connect();
  afterTest(() => holder.query('rollback').finally(() => holder.end()));
  await holder.query('begin; select pg_advisory_xact_lock(1)');
}

/** PostgreSQL behind PgBouncer in transaction mode. It takes no search path, so its tests take turns at one schema. */
export const pooled = url && {
  ...postgres,
  name: 'PgBouncer',
  options: { executor: 'simple' },
  async create(schema) {
    await lockDatabase();
    const client = new Client(url);
    await client.connect();
    afterTest(() => client.end());
    await client.query(`drop schema public cascade; create schema public; ${schema}`);
    return { url, config: { client: 'pg', connection: url }, query: async (sql) => (await client.query(sql)).rows };
  },
};
