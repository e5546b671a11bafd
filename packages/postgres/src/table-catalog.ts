import type { TableName, TableRunner } from '@rowbound/dialect';
import { postgresCatalog } from './catalog/postgres-catalog';
import type { PostgresTable } from './catalog/tables';

export type { PostgresColumn } from './catalog/columns';
export type { PostgresTable };

/** An expression for the types of all columns of the table whose quoted name is bound at this mark. */
export const typesOf = (mark: string): string =>
  `(select string_agg(format_type(atttypid, -1), ',' order by attnum) from pg_catalog.pg_attribute ` +
  `where attrelid = to_regclass(${mark}) and attnum > 0)`;

export async function describe(run: TableRunner, name: TableName): Promise<PostgresTable | undefined> {
  return (await postgresCatalog.describe(run, [name], new Map()))[0] as PostgresTable | undefined;
}
