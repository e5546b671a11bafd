import { Client } from 'pg';
import { afterTest } from '../clean-up';
import { postgres } from './databases';

const url = process.env.ROWBOUND_PGBOUNCER_URL;

/** PostgreSQL behind PgBouncer in transaction mode. It takes no search path, so its tests share one schema. */
export const pooled = url && {
  ...postgres,
  name: 'PgBouncer',
  options: { executor: 'simple' },
  async create(schema) {
    const client = new Client(url);
    await client.connect();
    afterTest(() => client.end());
    await client.query(`drop schema public cascade; create schema public; ${schema}`);
    return { url, config: { client: 'pg', connection: url }, query: async (sql) => (await client.query(sql)).rows };
  },
};
