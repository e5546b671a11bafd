import type { Table, TableColumn, TableName, TableRunner } from '@rowbound/dialect';
import { UNREAD_COLUMN, unreadTable } from '@rowbound/dialect';
import { kindOf } from './columns';
import { quote } from './syntax';

export interface SqliteColumn extends TableColumn {
  /** The expression that it defaults to. */
  readonly fallback: string;
}

export interface SqliteTable extends Table {
  /** It refers to itself with `on delete restrict`, which is checked at each row and not at the statement's end. */
  readonly restrictsItself: boolean;
}

// A primary key with no index of its own is the rowid, which SQLite fills.
const COLUMNS = `select c.name, c.type, c."notnull" or c.pk, c.dflt_value, c.hidden > 1,
  t.type = 'view' or (c.pk and not exists (select 1 from pragma_index_list(t.name, t.schema) where origin = 'pk')),
  exists (select 1 from pragma_foreign_key_list(t.name, t.schema) where on_delete = 'RESTRICT' and "table" = t.name collate nocase)
from (
  select * from pragma_table_list where name = ? collate nocase and schema = coalesce(?, schema) collate nocase
  order by schema <> 'temp', schema <> 'main' limit 1
) t, pragma_table_xinfo(t.name, t.schema) c
where c.hidden <> 1 order by c.cid`;

const NAMES = "select schema, name from pragma_table_list where name not like 'sqlite\\_%' escape '\\'";

export const TABLE_LINKS = `
  select name, null from pragma_table_list where type = 'view'
  union select k."table", t.name from pragma_table_list t, pragma_foreign_key_list(t.name, t.schema) k
  where k.on_delete not in ('RESTRICT', 'NO ACTION') or k.on_update not in ('RESTRICT', 'NO ACTION')`;

export async function describe(run: TableRunner, { schema, name }: TableName): Promise<SqliteTable | undefined> {
  const { rows } = await run.read({ sql: COLUMNS, values: [name, schema ?? null] });
  if (rows.length === 0) return undefined;
  const columns = rows.map(([column, type, required, fallback, computed, filled]): SqliteColumn => ({
    ...UNREAD_COLUMN,
    name: String(column),
    kind: kindOf(String(type)),
    array: false,
    nullable: !required,
    hasDefault: Boolean(filled) || (fallback !== null && !/^null$/i.test(String(fallback))),
    computed: Boolean(computed),
    fallback: String(fallback),
  }));
  const sql = schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`;
  return { ...unreadTable(schema, name), schema, name, sql, columns, restrictsItself: Boolean(rows[0]?.[6]) };
}

export async function tableNames(run: TableRunner, qualified: boolean): Promise<TableName[]> {
  const { rows } = await run.read({ sql: NAMES, values: [] });
  return rows.map(([schema, name]) => ({ schema: qualified ? String(schema) : undefined, name: String(name) }));
}
