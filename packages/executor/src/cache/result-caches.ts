import type { DataSource } from '@rowbound/connections';
import type { CacheRegion, Statement } from '@rowbound/mapping';
import { LRUCache } from 'lru-cache';
import type { PreparedSql } from '../api/interceptor';
import type { ExecutorSettings } from '../api/settings';
import type { Warnings } from '../warnings';
import { hashOf } from './cache-key';
import { MemoryStore } from './memory-store';
import { SharedCache } from './shared-cache';
import { TransactionCache } from './transaction-cache';

const MOST_PROOFS = 10_000;

/** The caches of one open database. */
export class ResultCaches {
  readonly shared: SharedCache | undefined;
  /** A transaction answers a select that it repeats from memory. */
  readonly hasLocal: boolean;
  /** Whether any cache needs to hear of writes. */
  readonly isOn: boolean;
  /** Tables that a temporary one hides from some connection, which the catalog cannot tell from another. */
  readonly temporaries = new Set<string>();
  /**
   * The tables that the catalog last showed each result to depend on. They outlast the schema model, so that
   * a hit needs no database.
   */
  readonly provenTables = new LRUCache<string, readonly string[]>({ maxSize: MOST_PROOFS, sizeCalculation: () => 1 });

  constructor(
    private readonly settings: ExecutorSettings,
    statements: readonly Statement[],
    private readonly primary: DataSource,
    warnings: Warnings,
  ) {
    const store = settings.cacheStore ?? (statements.some(({ cache }) => cache) ? new MemoryStore() : undefined);
    const isShared = store !== undefined && settings.cacheEnabled !== false;
    this.shared = isShared ? new SharedCache(store, warnings) : undefined;
    this.hasLocal = settings.localCacheScope === 'session';
    this.isOn = isShared || this.hasLocal;
  }

  forTransaction(): TransactionCache | undefined {
    return this.isOn ? new TransactionCache(this.shared) : undefined;
  }

  /** Tells a result from every other: by its region, the data source, the tenant, the SQL and its values. */
  hashOf(region: CacheRegion | undefined, { sql, values, setup }: PreparedSql): string {
    const setupParts = setup?.map((each) => [each.sql, each.values]);
    return hashOf([region?.name, this.primary.identity, this.settings.tenant?.(), sql, values, setupParts]);
  }
}
