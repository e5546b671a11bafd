import type { CacheRegion, ResultSet } from '@rowbound/mapping';
import { LRUCache } from 'lru-cache';
import type { CacheKey, CacheStore } from '../api/cache-store';

interface Entry {
  readonly result: ResultSet | WeakRef<ResultSet>;
  readonly since: number;
}

const DEFAULT_SIZE = 1024;
const MOST_TABLES = 10_000;

/** The default store: this process's memory. */
export class MemoryStore implements CacheStore<number> {
  private clock = 0;
  private allInvalidated = 0;
  private readonly invalidated = new Map<string, number>();
  private readonly regions = new Map<string, LRUCache<string, Entry>>();

  now(): number {
    return this.clock;
  }

  async get({ region, hash, tables }: CacheKey): Promise<ResultSet | undefined> {
    const entries = this.entries(region);
    const entry = region.eviction === 'fifo' ? entries.peek(hash) : entries.get(hash);
    if (!entry || !this.isValid(tables, entry.since)) return undefined;
    return 'deref' in entry.result ? entry.result.deref() : entry.result;
  }

  async set({ region, hash, tables }: CacheKey, result: ResultSet, since: number): Promise<void> {
    if (!this.isValid(tables, since)) return;
    this.entries(region).set(hash, { result: region.eviction === 'weak' ? new WeakRef(result) : result, since });
  }

  async invalidate(tables: readonly string[] | undefined): Promise<void> {
    this.clock++;
    for (const table of tables ?? []) this.invalidated.set(table, this.clock);
    if (tables && this.invalidated.size <= MOST_TABLES) return;
    this.allInvalidated = this.clock;
    this.invalidated.clear();
    this.regions.clear();
  }

  private isValid(tables: readonly string[], since: number): boolean {
    return since >= this.allInvalidated && tables.every((table) => since >= (this.invalidated.get(table) ?? 0));
  }

  private entries({ name, size = DEFAULT_SIZE, ttl }: CacheRegion): LRUCache<string, Entry> {
    let entries = this.regions.get(name);
    // `max` would allocate all its slots at once.
    if (!entries) this.regions.set(name, (entries = new LRUCache({ maxSize: size, sizeCalculation: () => 1, ttl })));
    return entries;
  }
}
