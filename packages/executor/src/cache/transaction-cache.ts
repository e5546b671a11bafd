import type { Transaction, TransactionListener } from '@rowbound/connections';
import type { ResultSet } from '@rowbound/mapping';
import { LRUCache } from 'lru-cache';
import type { CacheKey } from '../api/cache-store';
import type { SharedCache } from './shared-cache';

const MOST_LOCAL_RESULTS = 1024;
const MOST_UNPUBLISHED = 1024;

/** One transaction's local cache, and what it means for the shared one. Nothing is shared before the commit. */
export class TransactionCache implements TransactionListener {
  /** The store's clock before the first statement: the transaction's snapshot is no older. */
  private since: unknown;
  private written: Set<string> | 'all' | undefined;
  private readonly unpublished = new Map<string, { key: CacheKey; result: ResultSet }>();
  private local: LRUCache<string, ResultSet> | undefined;

  constructor(private readonly shared: SharedCache | undefined) {}

  /** Undefined where the database has no cache of either kind. */
  static of({ connection }: Transaction): TransactionCache | undefined {
    const { listener } = connection.options;
    return listener instanceof TransactionCache ? listener : undefined;
  }

  /** After a write, a lock or a change of settings, the transaction may see other rows than the shared cache holds. */
  get bypassesSharedCache(): boolean {
    return this.written !== undefined;
  }

  connecting(): void {
    this.since = this.shared?.store.now();
  }

  rollingBack(): void {
    this.clearLocal();
  }

  async readLocally(hash: string, load: () => Promise<ResultSet>): Promise<ResultSet> {
    const results = (this.local ??= new LRUCache({ max: MOST_LOCAL_RESULTS }));
    const result = results.get(hash) ?? (await load());
    // A write or rollback in the meantime has dropped `results`, and this result goes with it.
    results.set(hash, result);
    return result;
  }

  clearLocal(): void {
    this.local = undefined;
  }

  shareAfterCommit(key: CacheKey, result: ResultSet): void {
    if (this.bypassesSharedCache || this.unpublished.size >= MOST_UNPUBLISHED) return;
    this.unpublished.set(key.hash, { key, result });
  }

  /** Undefined stands for all tables. An empty list is for a lock or a change of settings. */
  noteWrite(tables: readonly string[] | undefined): void {
    this.clearLocal();
    if (!tables) this.written = 'all';
    const written = (this.written ??= new Set());
    if (written !== 'all') for (const table of tables ?? []) written.add(table);
  }

  async committed(): Promise<void> {
    if (!this.shared) return;
    await this.invalidateWritten();
    const entries = [...this.unpublished.values()];
    await Promise.all(entries.map(({ key, result }) => this.shared?.set(key, result, this.since)));
  }

  /** A statement that we do not know may have committed, as DDL does on MySQL with all that came before it. */
  async rolledBack(): Promise<void> {
    if (this.written === 'all') await this.invalidateWritten();
  }

  /** For when the writes have committed, or may have. */
  async invalidateWritten(): Promise<void> {
    if (this.written === 'all') await this.shared?.invalidate(undefined);
    else if (this.written?.size) await this.shared?.invalidate([...this.written]);
  }
}
