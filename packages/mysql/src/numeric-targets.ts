import { memoizeBySql, outlineOf, plainColumn, type TableReference } from '@rowbound/sql-text';
import type { ColumnTypes } from './column-types';
import { listedRows } from './insert-ids';
import { mysqlSyntax } from './syntax';

// mysql2 takes some microseconds over each typed parameter, which triples the time of a large insert. A safe integer
// that goes straight into a numeric column is stored the same from a double, so it needs no type.

/** With fewer values, it would cost more to ask for the table's columns. */
export const MANY_VALUES = 200;

interface Targets {
  readonly table?: TableReference;
  /** By position, the column of each mark that is a whole value of an inserted row. */
  readonly columns: readonly (string | undefined)[];
}

const targetsOf = memoizeBySql((sql): Targets => {
  const insert = outlineOf(sql, mysqlSyntax).statements[0]?.body;
  if (insert?.kind !== 'insert' || !insert.columns) return { columns: [] };
  const names = insert.columns.items.map((item) => plainColumn(item)?.name.text.toLowerCase());
  const columns: (string | undefined)[] = [];
  for (const row of listedRows(insert) ?? []) {
    for (const [index, { parts }] of row.entries()) {
      if (parts.length === 1 && parts[0]?.kind === 'mark') columns[parts[0].position] = names[index];
    }
  }
  return { table: insert.target, columns };
});

/** Tells of each position whether its value goes straight into a numeric column. */
export async function numericTargets(sql: string, known: ColumnTypes): Promise<readonly boolean[]> {
  const { table, columns } = targetsOf(sql);
  if (!table || columns.length === 0) return [];
  const numeric = new Set<string | undefined>();
  for (const { key, family } of await known.columnsOf(table)) {
    if (family === 'integer' || family === 'fraction') numeric.add(key);
  }
  return columns.map((column) => numeric.has(column));
}
