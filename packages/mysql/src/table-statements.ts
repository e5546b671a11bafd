import {
  byRow,
  type CheckedRows,
  type ColumnValues,
  DatabaseError,
  firstStale,
  type InsertRows,
  type Outcome,
  paired,
  type RowSet,
  type TableColumn,
  type TableDialect,
  tuples,
  UniqueViolationError,
} from '@rowbound/dialect';
import { BindingError } from '@rowbound/reflection';
import type { BoundSql } from '@rowbound/sql-text';
import { KeyedStatement } from './keyed-statement';
import { MOST_VALUES, quote } from './syntax';
import { type MysqlColumn } from './table-catalog';

export interface MysqlServer {
  readonly isMariaDb: boolean;
  readonly maxPacket: number;
}

const names = (columns: readonly TableColumn[]): string => columns.map(({ name }) => quote(name)).join(', ');

function insertion({ table, count }: RowSet, columns: readonly ColumnValues[]): BoundSql {
  const list = names(columns.map(({ column }) => column));
  return {
    sql: `insert into ${table.sql} (${list}) values ${tuples(columns.length, count)}`,
    values: byRow(columns, count),
  };
}

function current(statement: KeyedStatement, { revision }: CheckedRows): string {
  return statement.where() + (revision ? ` and ${quote(revision.column.name)} = ${statement.value(revision)}` : '');
}

/** With no `returning`, inserted rows are read again by key, so the server may make no part of it but an identity. */
function identityOf({ table, key, columns }: InsertRows): TableColumn | undefined {
  const made = key.filter((part) => !columns.some(({ column }) => column === part));
  const unknown = made.find((part) => !(part as MysqlColumn).isIdentity);
  if (!unknown) return made[0];
  throw new BindingError(
    `MySQL cannot tell the key that the default of ${table.name}.${unknown.name} makes. Set it, or use \`generate: 'uuid'\`.`,
  );
}

/** The largest unsigned integer: adding 1 to it is the error ER_DATA_OUT_OF_RANGE in every `sql_mode`. */
const LARGEST_INTEGER = '18446744073709551615';

/**
 * `on duplicate key update` acts on a clash of any unique key, and takes no `where`. This assignment changes nothing,
 * but fails the statement if the row that was met is not the one that `conflict` names. A check afterwards would not
 * do: where that row exists as well, nothing shows that the update missed it.
 */
function failOnOtherKey(conflict: readonly TableColumn[]): string {
  const [first = '', ...others] = conflict.map(({ name }) => quote(name));
  const isSameRow = [first, ...others].map((name) => `${name} = values(${name})`).join(' and ');
  const overflowsForOtherRow = `${LARGEST_INTEGER} + ((${isSameRow}) is not true)`;
  return `${first} = if(${overflowsForOtherRow} > 0, ${first}, ${first})`;
}

export function mysqlTables({ isMariaDb, maxPacket }: MysqlServer): TableDialect {
  // A character may take three bytes, and the keys travel too.
  const maxBytes = Math.floor(Math.min(maxPacket, 64 * 1024 * 1024) / 5);
  const tables: TableDialect = {
    insertsLockParents: true,
    selfReferenceBlocksDelete: true,
    maxBytes,
    maxRows: (valuesPerRow) => Math.min(5000, Math.floor(MOST_VALUES / Math.max(valuesPerRow, 1))),
    mark: () => '?',
    lockClause: ({ lock, skipLocked }) =>
      (lock === 'share' && isMariaDb ? 'lock in share mode' : `for ${lock}`) + (skipLocked ? ' skip locked' : ''),

    async insert(run, rows) {
      const { table, count, columns, readBack } = rows;
      const { sql, values } = insertion(rows, columns);
      if (readBack.length === 0) return run.write({ sql, values });
      if (isMariaDb) return run.write({ sql: `${sql} returning ${names(readBack)}`, values });
      const identity = identityOf(rows);
      const { insertIds = [] } = await run.write({ sql, values }, { wantsKeys: identity !== undefined });
      const key = rows.key.map(
        (part) => columns.find(({ column }) => column === part) ?? { column: part, values: insertIds },
      );
      return tables.read(run, { table, count, key, columns: readBack });
    },

    // InnoDB locks rows as it meets them, which is in the order of the key's index.
    async read(run, { table, count, key, columns, lock }) {
      const parts: [Outcome, number][] = [];
      for (const part of KeyedStatement.over(key, count, 1, maxBytes)) {
        const select = `select ${names(columns)}, ${part.position()} from ${table.sql} where ${part.where()}`;
        const sql = lock ? `${select} order by ${part.keyNames} for update` : select;
        parts.push([await run.read({ sql, values: part.values }), part.rows.length]);
      }
      return paired(parts);
    },

    async update(run, rows) {
      const stale = await firstStale(tables, run, rows);
      if (stale !== undefined) return stale;
      const revision = rows.revision && quote(rows.revision.column.name);
      for (const part of KeyedStatement.over(rows.key, rows.count, rows.columns.length + 1, maxBytes)) {
        const assignments = rows.columns.flatMap((each) => {
          const value = part.value(each);
          return value ? `${quote(each.column.name)} = ${value}` : [];
        });
        if (revision) assignments.push(`${revision} = ${revision} + 1`);
        if (assignments.length === 0) continue;
        const sql = `update ${rows.table.sql} set ${assignments.join(', ')} where ${current(part, rows)}`;
        // Only in a table that has no locks can a row change after it was read.
        if ((await run.write({ sql, values: part.values })).count < part.rows.length) return part.rows[0];
      }
      return undefined;
    },

    async delete(run, rows) {
      const stale = await firstStale(tables, run, rows);
      if (stale !== undefined) return stale;
      for (const part of KeyedStatement.over(rows.key, rows.count, 2, maxBytes)) {
        const where = current(part, rows);
        const sql = `delete from ${rows.table.sql} where ${where}${rows.ordered ? ` order by ${part.position()}` : ''}`;
        await run.write({ sql, values: part.values });
      }
      return undefined;
    },

    async upsert(run, rows) {
      const { sql, values } = insertion(rows, rows.columns);
      const assignments = [failOnOtherKey(rows.conflict)];
      for (const { name } of rows.update) assignments.push(`${quote(name)} = values(${quote(name)})`);
      const revision = rows.revision && rows.update.length > 0 && quote(rows.revision.name);
      if (revision) assignments.push(`${revision} = ${revision} + 1`);
      await run
        .write({ sql: `${sql} on duplicate key update ${assignments.join(', ')}`, values })
        .catch((cause: unknown) => {
          if (!(cause instanceof DatabaseError && cause.databaseCode === 'ER_DATA_OUT_OF_RANGE')) throw cause;
          const message = `A row clashes with another on a unique key other than (${names(rows.conflict)}).`;
          throw new UniqueViolationError(message, {
            databaseCode: 'ER_DUP_ENTRY',
            table: rows.table.name,
            statementId: cause.statementId,
          });
        });
    },

    async nextValues(run, sequence, count) {
      if (!isMariaDb)
        throw new BindingError("MySQL has no sequences. Use `generate: 'identity'` or `generate: 'uuid'`.");
      const name = sequence.split('.').map((part) => quote(part.replace(/^([`"])(.*)\1$/, '$2')));
      const sql = `select nextval(${name.join('.')}) from json_table(?, '$[*]' columns (n for ordinality)) turns`;
      return (await run.read({ sql, values: [Array<number>(count).fill(0)] })).rows.map(([value]) => value ?? null);
    },
  };
  return tables;
}
