import type { Interrupt } from '@rowbound/connections';
import type { CacheRegion, ResultSet } from '@rowbound/mapping';
import type { CacheKey, CacheStore } from './cache-store';
import type { TableLinks } from './table-links';

/** How often one mapper's cache had the result. */
export interface CacheStats {
  readonly hits: number;
  readonly misses: number;
}

interface Load {
  readonly serial: number;
  /** Undefined if it fails. */
  readonly result: Promise<ResultSet | undefined>;
}

const MOST_UNPUBLISHED = 1024;

/** Results that all sessions share. It keeps rows as the driver gave them, so each hit maps objects of its own. */
export class SharedCache {
  private readonly counts = new Map<string, { hits: number; misses: number }>();
  private readonly loading = new Map<string, Load>();
  private loads = 0;

  constructor(
    readonly store: CacheStore,
    private readonly links: TableLinks,
    private readonly warn: (message: string, cause: unknown) => void,
  ) {}

  stats(): Record<string, CacheStats> {
    return Object.fromEntries([...this.counts].map(([name, counts]) => [name, { ...counts }]));
  }

  journal(): CacheJournal {
    return new CacheJournal(this);
  }

  /** For a read outside a transaction. Reads of one key share a load. */
  async read(key: CacheKey, interrupt: Interrupt | undefined, load: () => Promise<ResultSet>): Promise<ResultSet> {
    const earlierLoads = this.loads;
    let found = await this.get(key, interrupt);
    for (let running; !found && (running = this.loading.get(key.hash));) {
      const result = await (interrupt ? interrupt.race(running.result) : running.result);
      // Its failure may be its caller's own, such as a timeout.
      if (!result) break;
      // A load that began before this read may have missed a commit that this read must see, so the store judges it.
      found = running.serial > earlierLoads ? result : await this.get(key, interrupt);
    }
    this.count(key.region, found !== undefined);
    if (found) return found;

    const since = this.store.now();
    const loaded = load()
      .then(async (result) => (await this.set(key, result, since), result))
      .finally(() => this.loading.get(key.hash) === running && this.loading.delete(key.hash));
    const running: Load = { serial: ++this.loads, result: loaded.catch(() => undefined) };
    this.loading.set(key.hash, running);
    return interrupt ? interrupt.race(loaded) : loaded;
  }

  /** A lookup that counts, for a read that does not go through `read`. */
  async peek(key: CacheKey, interrupt: Interrupt | undefined): Promise<ResultSet | undefined> {
    const found = await this.get(key, interrupt);
    this.count(key.region, found !== undefined);
    return found;
  }

  set(key: CacheKey, { columns, rows }: ResultSet, since: unknown): Promise<unknown> {
    return this.tolerate(() => this.store.set(key, { columns, rows }, since));
  }

  /** The write has committed, so a failure here is only a warning. */
  invalidate(tables: readonly string[] | undefined): Promise<unknown> {
    return this.tolerate(() => this.store.invalidate(tables && this.links.outdatedBy(tables)));
  }

  private get(key: CacheKey, interrupt: Interrupt | undefined): Promise<ResultSet | undefined> {
    const found = this.tolerate(() => this.store.get(key));
    return interrupt ? interrupt.race(found) : found;
  }

  private async tolerate<T>(call: () => Promise<T>): Promise<T | undefined> {
    try {
      return await call();
    } catch (error) {
      return void this.warn('The cache store failed.', error);
    }
  }

  private count({ name }: CacheRegion, hit: boolean): void {
    const counts = this.counts.get(name) ?? { hits: 0, misses: 0 };
    counts[hit ? 'hits' : 'misses']++;
    this.counts.set(name, counts);
  }
}

/** What one transaction means for the shared cache. Nothing reaches the store before the commit. */
export class CacheJournal {
  /** The store's clock before the first statement: the transaction's snapshot is no older. */
  private since: unknown;
  private written: Set<string> | 'all' | undefined;
  private readonly unpublished = new Map<string, { key: CacheKey; result: ResultSet }>();

  constructor(private readonly cache: SharedCache) {}

  /** After a write, a lock or a change of settings, the transaction sees rows of its own and leaves the cache alone. */
  get isApart(): boolean {
    return this.written !== undefined;
  }

  start(): void {
    this.since = this.cache.store.now();
  }

  read(key: CacheKey, result: ResultSet): void {
    if (!this.isApart && this.unpublished.size < MOST_UNPUBLISHED) this.unpublished.set(key.hash, { key, result });
  }

  /** With no tables, it only sets the transaction apart. */
  write(tables: readonly string[] | undefined): void {
    if (!tables) this.written = 'all';
    const written = (this.written ??= new Set());
    if (written !== 'all') for (const table of tables ?? []) written.add(table);
  }

  async commit(): Promise<void> {
    await this.doubt();
    await Promise.all([...this.unpublished.values()].map(({ key, result }) => this.cache.set(key, result, this.since)));
  }

  /** A statement that we do not know may have committed, as DDL does on MySQL with all that came before it. */
  async rollback(): Promise<void> {
    if (this.written === 'all') await this.doubt();
  }

  /** The writes may have committed. */
  async doubt(): Promise<void> {
    if (this.written === 'all') await this.cache.invalidate(undefined);
    else if (this.written?.size) await this.cache.invalidate([...this.written]);
  }
}
