import { createHash } from 'node:crypto';
import { type CatalogRunner, DatabaseError, type Outcome } from '@rowbound/dialect';
import type { RawValue } from '@rowbound/mapping';

/** For each view of `information_schema`: its columns that name a table, and those that we read. */
const SOURCES = {
  tables: { by: ['table_schema', 'table_name'], fields: ['table_type', 'engine'] },
  columns: {
    by: ['table_schema', 'table_name'],
    fields: [
      'ordinal_position',
      'column_name',
      'column_type',
      'is_nullable',
      'column_default',
      'extra',
      'collation_name',
      'privileges',
      'generation_expression',
    ],
  },
  statistics: {
    by: ['table_schema', 'table_name'],
    fields: ['index_name', 'seq_in_index', 'column_name', 'sub_part', 'non_unique'],
  },
  key_column_usage: {
    by: ['table_schema', 'table_name'],
    fields: [
      'constraint_name',
      'ordinal_position',
      'column_name',
      'referenced_table_schema',
      'referenced_table_name',
      'referenced_column_name',
    ],
  },
  referential_constraints: {
    by: ['constraint_schema', 'table_name'],
    fields: ['constraint_name', 'delete_rule', 'update_rule'],
  },
  triggers: {
    by: ['event_object_schema', 'event_object_table'],
    fields: ['trigger_name', 'event_manipulation', 'action_timing'],
  },
  views: { by: ['table_schema', 'table_name'], fields: ['view_definition'] },
} as const;

export type Source = keyof typeof SOURCES;
export type Row<S extends Source> = Readonly<Record<(typeof SOURCES)[S]['fields'][number], string | null>>;
/** All that `information_schema` shows of one table. */
export type TableRows = { readonly [S in Source]: Row<S>[] };

export const ALL_SOURCES = Object.keys(SOURCES) as Source[];
export const SYSTEM_SCHEMAS = "('mysql', 'sys', 'information_schema', 'performance_schema')";
const WIDTH = Math.max(...ALL_SOURCES.map((source) => SOURCES[source].fields.length));
const MOST_NAMES = 1000;

export const textOf = (value: RawValue | undefined): string | null => (value == null ? null : String(value));

export const noRows = (): TableRows =>
  Object.fromEntries(ALL_SOURCES.map((source) => [source, []])) as unknown as TableRows;

/** By the table's name as the server spells it. That may match a name which was asked for only without case. */
export async function readTableRows(
  run: CatalogRunner,
  schema: string,
  names: readonly string[],
  sources: readonly Source[],
): Promise<Map<string, TableRows>> {
  const tables = new Map<string, TableRows>();
  for (let start = 0; start < names.length; start += MOST_NAMES) {
    const some = names.slice(start, start + MOST_NAMES);
    const sql = sources.map((source) => selectOf(source, some.length)).join('\nunion all\n');
    const { rows } = await run.read({ sql, values: sources.flatMap(() => [schema, ...some]) });
    const batch = new Map<string, TableRows>();
    for (const [written, name, ...values] of rows) {
      const source = String(written) as Source;
      const table = batch.get(String(name)) ?? noRows();
      batch.set(String(name), table);
      const row = Object.fromEntries(SOURCES[source].fields.map((field, at) => [field, textOf(values[at])]));
      (table[source] as object[]).push(row);
    }
    for (const [name, table] of batch) tables.set(name, table);
  }
  return tables;
}

/** The casts give the views' columns one type and collation, which a union needs. */
function selectOf(source: Source, count: number): string {
  const { by, fields } = SOURCES[source];
  const list = [by[1], ...fields].map((field) => `cast(${field} as char)`);
  const padding = new Array<string>(WIDTH - fields.length).fill('null');
  // MariaDB goes straight to a table that `=` names, and lists the whole database for `in`.
  const names = count === 1 ? '= ?' : `in (${new Array<string>(count).fill('?').join(', ')})`;
  const from = `from information_schema.${source} where ${by[0]} = ? and ${by[1]} ${names}`;
  return `select '${source}', ${[...list, ...padding].join(', ')} ${from}`;
}

/** Undefined where the server refuses it, as it does if the table is missing or the role lacks a right. */
export async function readIfAllowed(run: CatalogRunner, sql: string): Promise<Outcome | undefined> {
  try {
    return await run.read({ sql, values: [] });
  } catch (error) {
    if (error instanceof DatabaseError && error.code === 'DATABASE') return undefined;
    throw error;
  }
}

/** The same for the same rows, in whatever order they came. */
export function fingerprintOf(table: string, rows: TableRows): string {
  const sorted = ALL_SOURCES.map((source) => rows[source].map((row) => JSON.stringify(row)).sort());
  return createHash('sha256')
    .update(JSON.stringify([table.toLowerCase(), sorted]))
    .digest('base64');
}
