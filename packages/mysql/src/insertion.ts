import { byRow, type ColumnValues, type RowSet, type TableColumn, tuples } from '@rowbound/dialect';
import type { BoundSql } from '@rowbound/sql-text';
import { quote } from './syntax';

export const names = (columns: readonly TableColumn[]): string => columns.map(({ name }) => quote(name)).join(', ');

export function insertion({ table, count }: RowSet, columns: readonly ColumnValues[]): BoundSql {
  const list = names(columns.map(({ column }) => column));
  return {
    sql: `insert into ${table.sql} (${list}) values ${tuples(columns.length, count)}`,
    values: byRow(columns, count),
  };
}
