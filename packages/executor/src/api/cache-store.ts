import type { CacheRegion, ResultSet } from '@rowbound/mapping';

/** Which result a cache entry is, and what it depends on. */
export interface CacheKey {
  readonly region: CacheRegion;
  /** A hash of the region, the data source, the tenant, the SQL and its values. */
  readonly hash: string;
  /** Lower-case names with no schema. A write to any of them outdates the entry. Every write names `*` too. */
  readonly tables: readonly string[];
}

/**
 * Where the shared cache keeps results. A store has a clock that each invalidation advances. An entry is valid while
 * none of its tables has been invalidated since the moment at which its read began, so a slow read can never put an
 * old value back. A store that cannot answer gives a miss; it does not reject.
 */
export interface CacheStore<Moment = unknown> {
  /** The store's clock, as this process last saw it. An earlier moment is safe, and a later one is not. */
  now(): Moment;
  /** The entry, if it is valid. The caller does not change it. */
  get(key: CacheKey): Promise<ResultSet | undefined>;
  set(key: CacheKey, result: ResultSet, since: Moment): Promise<void>;
  /** Undefined stands for all tables. Once this resolves, no `get` gives an entry that it outdates. */
  invalidate(tables: readonly string[] | undefined): Promise<void>;
  /** Called by `Rowbound.open`, before any other method. */
  open?(): Promise<void>;
  /** Called by `db.close()`. */
  close?(): Promise<void>;
}
