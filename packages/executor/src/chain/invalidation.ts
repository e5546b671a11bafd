import type { Transaction } from '@rowbound/connections';
import type { Statement } from '@rowbound/mapping';
import { type SqlSyntax, type SqlTraits, sqlTraits, tableName } from '@rowbound/sql-text';
import { TransactionCache } from '../cache/transaction-cache';

const NONE: readonly string[] = [];

/** The tables whose cached results a statement outdates: none for a plain read, and undefined for all. */
export function writtenTables(statement: Statement, { writes }: SqlTraits): readonly string[] | undefined {
  if (statement.flushCache) return undefined;
  if (statement.kind === 'select' && !statement.affectsData && writes?.length === 0) return NONE;
  const declared = statement.tables?.map(tableName);
  if (declared?.length) return [...(writes ?? NONE), ...declared];
  return writes?.length ? writes : undefined;
}

/** Records a statement as it joins a transaction's queue, so that no later read takes a result that it outdates. */
export function noteStatement(transaction: Transaction, statement: Statement, sql: string, syntax: SqlSyntax): void {
  const cache = TransactionCache.of(transaction);
  if (!cache) return;
  const traits = sqlTraits(sql, syntax);
  const tables = writtenTables(statement, traits);
  if (tables?.length !== 0 || traits.volatile || (traits.opaque && !statement.tables)) cache.noteWrite(tables);
}

/** Records a statement that the user sends through knex, on a transaction's connection. */
export function noteKnexStatement(transaction: Transaction, sql: string, syntax: SqlSyntax): void {
  const { connection } = transaction;
  const cache = TransactionCache.of(transaction);
  if (!cache && connection.setup === undefined) return;
  const { writes, volatile, opaque } = sqlTraits(sql, syntax);
  // It may change a setting, or roll back to a savepoint from before one.
  if (volatile || opaque) connection.setup = undefined;
  if (writes?.length !== 0 || volatile || opaque) cache?.noteWrite(writes);
}
