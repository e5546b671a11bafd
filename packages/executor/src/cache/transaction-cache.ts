import type { Transaction, TransactionListener } from '@rowbound/connections';
import type { ResultSet } from '@rowbound/mapping';
import { LRUCache } from 'lru-cache';
import type { CacheKey } from '../api/cache-store';
import type { SharedCache } from './shared-cache';
import type { Declared, Outdated } from './write-effects';

const MOST_LOCAL_RESULTS = 1024;
const MOST_UNPUBLISHED = 1024;
const MOST_UNRESOLVED = 1024;

/** A statement whose tables or functions the catalog had not read when it ran. */
export interface UnresolvedWrite {
  readonly sql: string;
  readonly declared: Declared;
  readonly schemaKey: string;
}

/** One transaction's local cache, and what it means for the shared one. Nothing is shared before the commit. */
export class TransactionCache implements TransactionListener {
  /** The store's clock before the first statement: the transaction's snapshot is no older. */
  private since: unknown;
  private written: Set<string> | 'all' | undefined;
  private mayHaveCommitted = false;
  readonly unresolved = new Set<UnresolvedWrite>();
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

  /** An empty list is for a lock or a change of settings. */
  noteWrite(tables: Outdated): void {
    this.clearLocal();
    if (tables === 'all') this.written = 'all';
    const written = (this.written ??= new Set());
    if (written !== 'all') for (const table of tables) written.add(table);
  }

  /** A statement that we do not know may commit, as DDL does on MySQL with all that came before it. */
  noteUnknownStatement(): void {
    this.mayHaveCommitted = true;
  }

  noteUnresolved(write: UnresolvedWrite): void {
    this.noteWrite(this.unresolved.size < MOST_UNRESOLVED ? [] : 'all');
    if (!this.shared || this.written === 'all') return;
    const isRepeat = ({ sql, declared, schemaKey }: UnresolvedWrite): boolean =>
      sql === write.sql &&
      declared.tables === write.declared.tables &&
      schemaKey === write.schemaKey &&
      declared.kind === write.declared.kind;
    if (![...this.unresolved].some(isRepeat)) this.unresolved.add(write);
  }

  resolve(write: UnresolvedWrite, outdated: Outdated): void {
    this.unresolved.delete(write);
    this.noteWrite(outdated);
  }

  async committed(): Promise<void> {
    if (!this.shared) return;
    await this.invalidateWritten();
    const entries = [...this.unpublished.values()];
    await Promise.all(entries.map(({ key, result }) => this.shared?.set(key, result, this.since)));
  }

  async rolledBack(): Promise<void> {
    if (this.mayHaveCommitted) await this.invalidateWritten();
  }

  /** For when the writes have committed, or may have. */
  async invalidateWritten(): Promise<void> {
    if (this.written === 'all' || this.unresolved.size > 0) await this.shared?.invalidate('all');
    else if (this.written?.size) await this.shared?.invalidate([...this.written]);
  }
}
