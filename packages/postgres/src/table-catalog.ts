import type { Table, TableColumn, TableName, TableRunner } from '@rowbound/dialect';
import { UNREAD_COLUMN, unreadTable } from '@rowbound/dialect';
import type { ColumnKind } from '@rowbound/mapping';
import { quote } from './syntax';
import { builtInType } from './type-catalog';

export interface PostgresColumn extends TableColumn {
  /** The quoted name. */
  readonly sql: string;
  /** Without its length and with domains seen through, since a cast to either would cut text silently. */
  readonly type: string;
  /** Whether a list of its values can be bound as an array of `type`. */
  readonly listable: boolean;
  readonly alwaysIdentity: boolean;
}

export interface PostgresTable extends Table {
  /** What `typesOf` gave. */
  readonly types: string;
}

/** An expression for the types of all columns of the table whose quoted name is bound at this mark. */
export const typesOf = (mark: string): string =>
  `(select string_agg(format_type(atttypid, -1), ',' order by attnum) from pg_catalog.pg_attribute ` +
  `where attrelid = to_regclass(${mark}) and attnum > 0)`;

const COLUMNS = `with recursive typed as (
  select a.attnum, a.atttypid as type, a.attnotnull as required, a.atthasdef or a.attidentity <> '' as filled
  from pg_catalog.pg_attribute a where a.attrelid = to_regclass($1) and a.attnum > 0 and not a.attisdropped
  union all
  select attnum, t.typbasetype, required or t.typnotnull, filled or t.typdefault is not null
  from typed join pg_catalog.pg_type t on t.oid = type and t.typtype = 'd'
)
select a.attname, format_type(t.oid, -1), t.oid, t.typcategory = 'A', required, filled or c.relkind in ('v', 'f'),
  a.attgenerated <> '', a.attidentity = 'a', case when has_sequence_privilege(s.name, 'usage') then s.name end,
  ${typesOf('$1')}
from typed
join pg_catalog.pg_type t on t.oid = type and t.typtype <> 'd'
join pg_catalog.pg_class c on c.oid = to_regclass($1) and c.relkind in ('r', 'p', 'v', 'm', 'f')
join pg_catalog.pg_attribute a on a.attrelid = c.oid and a.attnum = typed.attnum
cross join lateral pg_get_serial_sequence($1, a.attname) s(name)
order by a.attnum`;

const NAMES = `select n.nspname, c.relname
from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace
where c.relkind in ('r', 'p', 'v', 'm', 'f') and n.nspname not in ('pg_catalog', 'information_schema')
  and ($1 or pg_table_is_visible(c.oid))`;

export async function describe(run: TableRunner, { schema, name }: TableName): Promise<PostgresTable | undefined> {
  const sql = schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`;
  const { rows } = await run.read({ sql: COLUMNS, values: [sql] });
  const columns = rows.map(([name, type, oid, array, required, filled, computed, always, sequence]): PostgresColumn => {
    const builtIn = builtInType(Number(oid));
    const kind: ColumnKind = builtIn?.kind ?? 'text';
    return {
      ...UNREAD_COLUMN,
      name: String(name),
      sql: quote(String(name)),
      type: String(type),
      kind,
      array: array === 't',
      listable: builtIn !== undefined && !builtIn.array,
      nullable: required === 'f',
      hasDefault: filled === 't',
      computed: computed === 't',
      alwaysIdentity: always === 't',
      sequence: sequence === null ? undefined : String(sequence),
    };
  });
  return columns.length === 0
    ? undefined
    : { ...unreadTable(schema, name), schema, name, sql, columns, types: String(rows[0]?.at(-1)) };
}

export async function tableNames(run: TableRunner, qualified: boolean): Promise<TableName[]> {
  const { rows } = await run.read({ sql: NAMES, values: [qualified] });
  return rows.map(([schema, name]) => ({ schema: qualified ? String(schema) : undefined, name: String(name) }));
}
