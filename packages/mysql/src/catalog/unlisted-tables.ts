import type { CatalogRunner, QualifiedName } from '@rowbound/dialect';
import { quote } from '../syntax';
import { noRows, readIfAllowed, type TableRows, textOf } from './catalog-rows';

/** What `information_schema` would say of a temporary table, which it does not list. Undefined if there is none. */
export async function readTemporaryTable(run: CatalogRunner, id: QualifiedName): Promise<TableRows | undefined> {
  const sql = `${quote(id.schema)}.${quote(id.name)}`;
  const columns = await readIfAllowed(run, `show full columns from ${sql}`);
  if (!columns) return undefined;
  const indexes = await run.read({ sql: `show index from ${sql}`, values: [] });
  return {
    ...noRows(),
    tables: [{ table_type: 'TEMPORARY', engine: null }],
    columns: columns.rows.map(([name, type, collation, nullable, , fallback, extra], at) => ({
      ordinal_position: String(at + 1),
      column_name: textOf(name),
      column_type: textOf(type),
      is_nullable: textOf(nullable),
      column_default: textOf(fallback),
      extra: textOf(extra),
      collation_name: textOf(collation),
      privileges: 'select,insert,update',
      generation_expression: null,
    })),
    statistics: indexes.rows.map(([, nonUnique, index, position, column, , , prefix]) => ({
      index_name: textOf(index),
      seq_in_index: textOf(position),
      column_name: textOf(column),
      sub_part: textOf(prefix),
      non_unique: String(Number(nonUnique)),
    })),
  };
}

/**
 * MariaDB lists no columns of a view that calls a function which the role may not run, although the role can read the
 * view. Undefined if it cannot.
 */
export async function readViewColumns(
  run: CatalogRunner,
  id: QualifiedName,
): Promise<TableRows['columns'] | undefined> {
  const result = await readIfAllowed(run, `select * from ${quote(id.schema)}.${quote(id.name)} limit 0`);
  return result?.columns.map(({ label, databaseType }, at) => ({
    ordinal_position: String(at + 1),
    column_name: label,
    column_type: databaseType,
    is_nullable: 'YES',
    column_default: null,
    extra: null,
    collation_name: /char|text/.test(databaseType) ? 'unknown' : null,
    privileges: 'select,insert,update',
    generation_expression: null,
  }));
}
