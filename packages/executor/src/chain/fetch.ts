import type { ResultSet } from '@rowbound/mapping';
import { tableName } from '@rowbound/sql-text';
import { LRUCache } from 'lru-cache';
import { hashOf } from '../cache/cache-key';
import type { CacheKey } from '../cache/cache-store';
import type { SharedCache } from '../cache/shared-cache';
import type { Call } from './call';
import type { PreparedSql } from './interceptor';
import { asksForReplica, send } from './send';

const MOST_LOCAL_RESULTS = 1024;

/** A select's rows: from the shared cache, else the local one, else the database. */
export function fetchRows(call: Call, bound: PreparedSql): Promise<ResultSet> {
  const { statement, session, options } = call;
  const { engine, transaction } = session;
  // A savepoint and its parent may see different rows at one moment, so neither then has a local cache.
  const isLocal =
    engine.settings.localCacheScope === 'session' && transaction && !transaction.parent && !transaction.child;
  const region = (options.useCache ?? statement.useCache) === false ? undefined : statement.cache;
  const tables = isLocal || (region && engine.cache) ? cacheableTables(call, bound.sql) : undefined;
  if (!tables || options.useCache === false) return send(call, bound);

  const setup = bound.setup?.map(({ sql, values }) => [sql, values]);
  const tenant = engine.settings.tenant?.();
  const hash = hashOf([region?.name, engine.primary.identity, tenant, bound.sql, bound.values, setup]);
  const load = (): Promise<ResultSet> => (isLocal ? throughLocal(call, bound, hash) : send(call, bound));
  return region && engine.cache ? throughShared(call, engine.cache, { region, hash, tables }, load) : load();
}

/** The tables that a result depends on, or undefined where it must always be read anew. */
function cacheableTables({ statement, session }: Call, sql: string): readonly string[] | undefined {
  const { reads, writes, volatile, opaque } = session.engine.traitsOf(sql);
  const declared = statement.tables?.map(tableName);
  if (volatile || writes?.length !== 0 || statement.affectsData || statement.flushCache) return undefined;
  if (declared) return [...reads, ...declared];
  return opaque || reads.length === 0 ? undefined : session.engine.tableLinks.behind(reads);
}

async function throughShared(
  call: Call,
  cache: SharedCache,
  key: CacheKey,
  load: () => Promise<ResultSet>,
): Promise<ResultSet> {
  const { session, interrupt } = call;
  const link = session.transaction?.link;
  // A replica may lag, so what it gives is never kept.
  if (!link)
    return asksForReplica(call) ? ((await cache.peek(key, interrupt)) ?? load()) : cache.read(key, interrupt, load);

  const { journal, isolation, external } = link.options;
  // The stricter levels read a snapshot, and the looser one reads what may never be committed.
  if (!journal || journal.isApart || (isolation ?? 'read committed') !== 'read committed' || external) return load();
  const found = await cache.peek(key, interrupt);
  if (found) return found;
  const result = await load();
  if (!link.onReplica) journal.read(key, result);
  return result;
}

async function throughLocal(call: Call, bound: PreparedSql, hash: string): Promise<ResultSet> {
  const { link } = call.session.transaction as NonNullable<Call['session']['transaction']>;
  const results = (link.localCache ??= new LRUCache({ max: MOST_LOCAL_RESULTS }));
  const result = results.get(hash) ?? (await send(call, bound));
  // A write or rollback in the meantime has dropped this cache, and the result with it.
  results.set(hash, result);
  return result;
}
