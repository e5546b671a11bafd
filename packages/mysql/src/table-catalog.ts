import type { Table, TableColumn, TableName, TableRunner } from '@rowbound/dialect';
import { UNREAD_COLUMN, unreadTable } from '@rowbound/dialect';
import type { ResultColumn } from '@rowbound/mapping';
import { quote } from './syntax';

export interface MysqlColumn extends TableColumn {
  readonly isIdentity: boolean;
  readonly isBits: boolean;
}

const COLUMNS = `select c.column_name, c.is_nullable, c.column_default, c.extra, t.table_type
from information_schema.columns c, information_schema.tables t
where c.table_schema = coalesce(?, database()) and c.table_name = ?
  and t.table_schema = coalesce(?, database()) and t.table_name = ?
order by c.ordinal_position`;

const NAMES = `select table_schema, table_name from information_schema.tables
where table_schema not in ('mysql', 'sys', 'information_schema', 'performance_schema')`;

export const TABLE_LINKS = `
  select table_name, null from information_schema.views where table_schema = database()
  union select referenced_table_name, table_name from information_schema.referential_constraints
  where constraint_schema = database()
    and (delete_rule not in ('RESTRICT', 'NO ACTION') or update_rule not in ('RESTRICT', 'NO ACTION'))`;

export async function describe(run: TableRunner, { schema, name }: TableName): Promise<Table | undefined> {
  const { rows } = await run.read({ sql: COLUMNS, values: [schema ?? null, name, schema ?? null, name] });
  if (rows.length === 0) return undefined;
  const sql = schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`;
  // A result says what the catalog does not, such as which of MariaDB's texts are JSON.
  const list = rows.map(([column]) => quote(String(column))).join(', ');
  const result = await run.read({ sql: `select ${list} from ${sql} limit 0`, values: [] });
  const columns = rows.map(([column, nullable, fallback, extra, tableType], index): MysqlColumn => {
    const { kind, databaseType } = result.columns[index] as ResultColumn;
    const isIdentity = /auto_increment/i.test(String(extra));
    return {
      ...UNREAD_COLUMN,
      name: String(column),
      kind,
      array: false,
      nullable: String(nullable) === 'YES',
      hasDefault: isIdentity || String(tableType) === 'VIEW' || (fallback !== null && String(fallback) !== 'NULL'),
      computed: /(?:virtual|stored|persistent) generated/i.test(String(extra)),
      isIdentity,
      isBits: databaseType === 'bit',
    };
  });
  return { ...unreadTable(schema, name), schema, name, sql, columns };
}

export async function tableNames(run: TableRunner, qualified: boolean): Promise<TableName[]> {
  const { rows } = await run.read({ sql: qualified ? NAMES : `${NAMES} and table_schema = database()`, values: [] });
  return rows.map(([schema, name]) => ({ schema: qualified ? String(schema) : undefined, name: String(name) }));
}
