import type { RawValue } from '@rowbound/mapping';
import { LRUCache } from 'lru-cache';

const MOST_BLOCKS = 10_000;

/** Values that were drawn from sequences and are not yet used. A rollback does not give them back. */
export class Sequences {
  private readonly blocks = new LRUCache<string, RawValue[]>({ maxSize: MOST_BLOCKS, sizeCalculation: () => 1 });

  /** `name` tells sequences apart, also those of different tenants. */
  async take(
    name: string,
    count: number,
    blockSize: number,
    draw: (count: number) => Promise<RawValue[]>,
  ): Promise<RawValue[]> {
    const taken = this.blocks.get(name)?.splice(0, count) ?? [];
    const missing = count - taken.length;
    if (missing === 0) return taken;
    const drawn = await draw(Math.max(missing, blockSize));
    this.blocks.set(name, [...(this.blocks.get(name) ?? []), ...drawn.slice(missing)]);
    return taken.concat(drawn.slice(0, missing));
  }
}
