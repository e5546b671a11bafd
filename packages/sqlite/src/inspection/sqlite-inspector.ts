import { existsSync } from 'node:fs';
import {
  type Description,
  type InspectedConnection,
  type Inspector,
  offsetOfName,
  type Refusal,
  type Table,
} from '@rowbound/dialect';
import type { RawRow } from '@rowbound/mapping';
import { RowboundError } from '@rowbound/reflection';
import { scanSql, verbOf } from '@rowbound/sql-text';
import type { Knex } from 'knex';
import { ResultLayout } from '../columns';
import type { SqliteDatabase } from '../driver';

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
export function requireExisting({ connection }: Knex.Config): void {
  const filename = (connection as { filename?: string } | undefined)?.filename;
  if (!filename || filename === ':memory:' || existsSync(filename)) return;
  throw new RowboundError('USAGE', `The SQLite file ${filename} does not exist.`);
}

export function createInspector({ dialect, raw, rows }: InspectedConnection): Inspector {
  const database = raw as SqliteDatabase;
  const about = (sql: string, { schema = 'main', name }: Table): Promise<readonly RawRow[]> =>
    rows(sql, [name, schema]);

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
      const tokens = scanSql(sql, dialect.syntax).filter(({ start }) => sql.startsWith(near, start));
      const offset = tokens.find(({ start }) => failureOf(sql.slice(0, start + near.length)) === message)?.start;
      return { kind: 'syntax', message: `syntax error at or near "${near}"`, offset };
    }
    if (message === 'incomplete input')
      return { kind: 'syntax', message: 'syntax error at end of input', offset: sql.length };
    const [, what, name] =
      /(?:no such|has no|ambiguous) (column|table|function)(?: named| name)?:? "?([^"\s]+)/.exec(message) ?? [];
    const isUnknown = (what === 'column' || what === 'table') && !message.startsWith('ambiguous');
    const offset = name === undefined ? undefined : offsetOfName(sql, name);
    if (isUnknown) return { kind: what, message, offset };
    return { kind: /values for|more than one statement/.test(message) ? 'syntax' : 'other', message, offset };
  }

  function describe(sql: string): Description {
    const verb = verbOf(sql, dialect.syntax);
    if (verb === 'pragma' || (verb === 'explain' && /\bpragma\b/i.test(sql))) {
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
    storesTimesLoosely: true,
    isSystemTable: (name) => /^sqlite_\w+$/.test(name),
    describe: async (sql) => describe(sql),
    keyRows: (table) => about(KEYS, table),
    kindOf: async (table) => String((await about(KIND, table))[0]?.[0]),
  };
}
