import { existsSync } from 'node:fs';
import type { DataSource, Lease } from '@rowbound/connections';
import type { Table } from '@rowbound/dialect';
import type { RawRow } from '@rowbound/mapping';
import { RowboundError } from '@rowbound/reflection';
import { placedTokens } from '@rowbound/sql-text';
import { ResultLayout, type SqliteDatabase } from '@rowbound/sqlite';
import { type Description, type Inspector, offsetOfName, type Refusal } from './inspector';

const KEYS = `with t(name, schema) as (values (?, ?))
  select 'primary', '', c.name, null, null, null, 0, c.pk from t, pragma_table_info(t.name, t.schema) c where c.pk > 0
  union all
  select 'unique', i.name, c.name, null, null, null, 0, c.seqno
  from t, pragma_index_list(t.name, t.schema) i, pragma_index_info(i.name, t.schema) c
  where i."unique" and i.origin <> 'pk' and not i.partial
    and not exists (select 1 from pragma_index_info(i.name, t.schema) where name is null)
  union all
  select 'foreign', f.id, f."from", null, f."table", f."to", 0, f.seq from t, pragma_foreign_key_list(t.name, t.schema) f
  order by 1, 2, 8`;
const KIND = 'select type from pragma_table_list where name = ? and schema = ?';

/** Opening a file that does not exist would create it. */
export function requireSqliteFile({ knex, dialect }: DataSource): void {
  const filename = (knex.client as { config: { connection?: { filename?: string } } }).config.connection?.filename;
  if (dialect.databaseIds[0] !== 'sqlite' || !filename || filename === ':memory:' || existsSync(filename)) return;
  throw new RowboundError('USAGE', `The SQLite file ${filename} does not exist.`);
}

export function sqliteInspector(lease: Lease, { dialect }: DataSource): Inspector {
  const database = lease.raw as unknown as SqliteDatabase;
  const about = async (sql: string, { schema = 'main', name }: Table): Promise<readonly RawRow[]> =>
    (await lease.run({ sql, values: [name, schema] }, undefined)).rows;

  function failureOf(sql: string): string | undefined {
    try {
      database.prepare(sql);
      return undefined;
    } catch (error) {
      return (error as Error).message;
    }
  }

  function refusalOf(message: string, sql: string): Refusal {
    const [, near] = /^near "([^]*)": syntax error/.exec(message) ?? [];
    if (near !== undefined) {
      // The message names the token and not its place. The shortest start of the text that fails alike ends with it.
      const tokens = placedTokens(sql, dialect.syntax).filter(({ start }) => sql.startsWith(near, start));
      const offset = tokens.find(({ start }) => failureOf(sql.slice(0, start + near.length)) === message)?.start;
      return { kind: 'syntax', message: `syntax error at or near "${near}"`, offset };
    }
    if (message === 'incomplete input')
      return { kind: 'syntax', message: 'syntax error at end of input', offset: sql.length };
    const [, what, name] =
      /(?:no such|has no|ambiguous) (column|table|function)(?: named| name)?:? "?([^"\s]+)/.exec(message) ?? [];
    const isUnknown = (what === 'column' || what === 'table') && !message.startsWith('ambiguous');
    const kind = isUnknown ? what : /values for|more than one statement/.test(message) ? 'syntax' : 'other';
    return { kind, message, offset: name === undefined ? undefined : offsetOfName(sql, name) };
  }

  function describe(sql: string): Description {
    if (
      placedTokens(sql, dialect.syntax)
        .slice(0, 4)
        .some(({ word }) => word === 'pragma')
    ) {
      return { kind: 'unpreparable', reason: 'Pragmas, since SQLite carries some out as it prepares them.' };
    }
    try {
      const statement = database.prepare(sql);
      return { kind: 'prepared', columns: statement.reader ? new ResultLayout(statement.columns()).columns : [] };
    } catch (error) {
      const { code = 'SQLITE_ERROR', message } = error as Error & { code?: string };
      if (code !== 'SQLITE_ERROR') throw dialect.translate(error, []);
      return { kind: 'refused', refusal: refusalOf(message, sql) };
    }
  }

  return {
    describe: async (sql) => describe(sql),
    keyRows: (table) => about(KEYS, table),
    kindOf: async (table) => String((await about(KIND, table))[0]?.[0]),
  };
}
