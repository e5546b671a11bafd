import type { Description, InspectedConnection, Inspector, Refusal, Table } from '@rowbound/dialect';
import type { RawRow } from '@rowbound/mapping';
import type { MysqlConnection } from '../connection';

const PARSE_ERROR = 1064;
const NOT_PREPARABLE = 1295;
const KINDS: Readonly<Record<number, Refusal['kind']>> = {
  1064: 'syntax',
  1136: 'syntax',
  1054: 'column',
  1146: 'table',
  1051: 'table',
};
const OF_TABLE = 'table_schema = coalesce(?, database()) and table_name = ?';

const KEYS = `select case when constraint_name = 'PRIMARY' then 'primary'
    when referenced_table_name is null then 'unique' else 'foreign' end,
    constraint_name, column_name, nullif(referenced_table_schema, database()), referenced_table_name,
    referenced_column_name, 0
  from information_schema.key_column_usage where ${OF_TABLE} order by constraint_name, ordinal_position`;
const KIND = `select if(table_type = 'VIEW', 'view', 'table') from information_schema.tables where ${OF_TABLE}`;

export function createInspector({ dialect, raw, client, rows }: InspectedConnection): Inspector {
  const connection = dialect.connection(raw, client) as MysqlConnection;
  const about = (sql: string, { schema, name }: Table): Promise<readonly RawRow[]> => rows(sql, [schema ?? null, name]);
  return {
    async describe(sql): Promise<Description> {
      try {
        return { kind: 'prepared', columns: await connection.describe(sql) };
      } catch (error) {
        const {
          errno = 0,
          sqlState,
          fatal,
          message,
        } = error as Error & { errno?: number; sqlState?: string; fatal?: boolean };
        if (fatal || sqlState === undefined) throw dialect.translate(error, []);
        if (errno === NOT_PREPARABLE)
          return { kind: 'unpreparable', reason: 'Statements that the server cannot prepare.' };
        return {
          kind: 'refused',
          refusal: errno === PARSE_ERROR ? syntaxError(message, sql) : { kind: KINDS[errno] ?? 'other', message },
        };
      }
    },
    keyRows: (table) => about(KEYS, table),
    kindOf: async (table) => String((await about(KIND, table))[0]?.[0]),
  };
}

/** The message quotes the start of what was left to parse, and the line that it is on. */
function syntaxError(message: string, sql: string): Refusal {
  const [, rest, line] = /near '([^]*?)(?:\.\.\.)?' at line (\d+)$/.exec(message) ?? [];
  if (rest === undefined) return { kind: 'syntax', message };
  if (rest === '') return { kind: 'syntax', message: 'syntax error at end of input', offset: sql.length };
  const text = sql.trimEnd();
  const lineStart =
    sql.search(/\S/) +
    sql
      .trimStart()
      .split('\n')
      .slice(0, Number(line) - 1)
      .join('\n').length;
  const offset = text.endsWith(rest) ? text.length - rest.length : sql.indexOf(rest, lineStart);
  const near = /^(?:\w+|\S)/.exec(rest)?.[0];
  return { kind: 'syntax', message: `syntax error at or near "${near}"`, offset: offset < 0 ? undefined : offset };
}
