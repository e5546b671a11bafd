import type { Interrupt } from '@rowbound/connections';
import type { CacheRegion, ResultSet } from '@rowbound/mapping';
import type { CacheKey, CacheStore } from '../api/cache-store';
import type { Warnings } from '../warnings';
import { ANY_TABLE } from './read-effects';
import type { Outdated } from './write-effects';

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

/** Results that all sessions share. It keeps rows as the driver gave them, so each hit maps objects of its own. */
export class SharedCache {
  private readonly counts = new Map<string, { hits: number; misses: number }>();
  private readonly loading = new Map<string, Load>();
  private loads = 0;

  constructor(
    readonly store: CacheStore,
    private readonly warnings: Warnings,
  ) {}

  stats(): Record<string, CacheStats> {
    return Object.fromEntries([...this.counts].map(([name, counts]) => [name, { ...counts }]));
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
  invalidate(tables: Outdated): Promise<unknown> {
    return this.tolerate(() => this.store.invalidate(tables === 'all' ? undefined : [...tables, ANY_TABLE]));
  }

  private get(key: CacheKey, interrupt: Interrupt | undefined): Promise<ResultSet | undefined> {
    const found = this.tolerate(() => this.store.get(key));
    return interrupt ? interrupt.race(found) : found;
  }

  private async tolerate<T>(call: () => Promise<T>): Promise<T | undefined> {
    try {
      return await call();
    } catch (error) {
      this.warnings.warn('The cache store failed.', error);
      return undefined;
    }
  }

  private count({ name }: CacheRegion, hit: boolean): void {
    const counts = this.counts.get(name) ?? { hits: 0, misses: 0 };
    counts[hit ? 'hits' : 'misses']++;
    this.counts.set(name, counts);
  }
}
