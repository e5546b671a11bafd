import { join } from 'node:path';
import type { Knex } from 'knex';

/** A schema of its own, so that the example is safe to run on any database. */
const SCHEMA = 'rowbound_deployments';

export function connectionTo(url: string | undefined): Knex.Config | undefined {
  return url ? { client: 'pg', connection: url, searchPath: [SCHEMA] } : undefined;
}

export async function migrate(knex: Knex): Promise<void> {
  await knex.schema.createSchemaIfNotExists(SCHEMA);
  await knex.migrate.latest({ directory: join(__dirname, 'migrations'), schemaName: SCHEMA });
}
