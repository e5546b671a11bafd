import type { Transaction } from '@rowbound/connections';
import type { ResultSet, Statement } from '@rowbound/mapping';
import { sqlTraits, type SqlTraits, tableName } from '@rowbound/sql-text';
import type { CacheKey } from '../api/cache-store';
import type { PreparedSql } from '../api/interceptor';
import type { SharedCache } from '../cache/shared-cache';
import type { TableLinks } from '../cache/table-links';
import { TransactionCache } from '../cache/transaction-cache';
import type { Call } from './call';
import { asksForReplica, send } from './send';

/** A select's rows: from the shared cache, else the local one, else the database. */
export function fetchRows(call: Call, bound: PreparedSql): Promise<ResultSet> {
  const { caches, dialect } = call.services;
  const { statement, options } = call;
  if (!caches.isOn || options.useCache === false) return send(call, bound);
  const local = caches.hasLocal ? localCacheOf(call.session.transaction) : undefined;
  const region = (options.useCache ?? statement.useCache) === false ? undefined : statement.cache;
  if (!local && !(region && caches.shared)) return send(call, bound);
  const tables = cacheableTables(statement, sqlTraits(bound.sql, dialect.syntax), caches.tableLinks);
  if (!tables) return send(call, bound);

  const hash = caches.hashOf(region, bound);
  const fromDatabase = (): Promise<ResultSet> => send(call, bound);
  const load = local ? (): Promise<ResultSet> => local.readLocally(hash, fromDatabase) : fromDatabase;
  return region && caches.shared ? throughShared(call, caches.shared, { region, hash, tables }, load) : load();
}

/** A savepoint and its parent may see different rows at one moment, so neither then has a local cache. */
function localCacheOf(transaction: Transaction | undefined): TransactionCache | undefined {
  return transaction && !transaction.parent && !transaction.child ? TransactionCache.of(transaction) : undefined;
}

/** The tables that a result depends on, or undefined where it must always be read anew. */
function cacheableTables(statement: Statement, traits: SqlTraits, links: TableLinks): readonly string[] | undefined {
  const { reads, writes, volatile, opaque } = traits;
  const declared = statement.tables?.map(tableName);
  if (volatile || writes?.length !== 0 || statement.affectsData || statement.flushCache) return undefined;
  if (declared) return [...reads, ...declared];
  return opaque || reads.length === 0 ? undefined : links.behind(reads);
}

async function throughShared(
  call: Call,
  cache: SharedCache,
  key: CacheKey,
  load: () => Promise<ResultSet>,
): Promise<ResultSet> {
  const { session, interrupt } = call;
  const { transaction } = session;
  if (!transaction) {
    if (!asksForReplica(call)) return cache.read(key, interrupt, load);
    // A replica may lag, so what it gives is never kept.
    return (await cache.peek(key, interrupt)) ?? load();
  }

  const own = TransactionCache.of(transaction);
  const { isolation = 'read committed' } = transaction.connection.options;
  // The stricter levels read a snapshot, and the looser one reads what may never be committed.
  if (!own || own.bypassesSharedCache || isolation !== 'read committed' || transaction.external) return load();
  const found = await cache.peek(key, interrupt);
  if (found) return found;
  const result = await load();
  if (!transaction.connection.onReplica) own.shareAfterCommit(key, result);
  return result;
}
