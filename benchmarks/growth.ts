import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { Client } from 'pg';
import { Music, rowbound } from './contenders/rowbound';
import { createTables, fillItems, newItems } from './data';
import { spreadOf, timed } from './measure';
import { heapOverVaryingSql } from './varying-sql';

export interface Figure {
  readonly name: string;
  readonly value: string;
  readonly goal: string;
}

const ROUNDS = 7;
const [SMALL, LARGE] = [10_000, 100_000];

export function liveHeap(): number {
  if (!globalThis.gc) throw new Error('Run the benchmark with --expose-gc.');
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** How Rowbound's own time and memory grow. It replaces the tables. */
export async function measureGrowth(url: string, admin: Client): Promise<Figure[]> {
  const contender = await rowbound(url);
  const medianAt = async (prepare: () => Promise<unknown>, work: () => Promise<unknown>): Promise<number> => {
    const times: number[] = [];
    for (let round = 0; round <= ROUNDS; round++) times.push(await prepare().then(() => timed(work)));
    return spreadOf(times.slice(1)).median;
  };
  const timesAt = async (rows: number): Promise<number[]> => {
    await createTables(admin, rows);
    const items = newItems(rows);
    return [
      await medianAt(
        () => fillItems(admin, 0),
        () => contender.insertItems(items),
      ),
      await medianAt(() => fillItems(admin, rows), contender.updateAllItems),
      await medianAt(async () => {}, contender.albumsWithTracks),
    ];
  };
  const [small, large] = [await timesAt(SMALL), await timesAt(LARGE)];
  const growth = ['Flush of inserts', 'Load and flush of updates', 'Nested mapping'].map((name, index) => ({
    name: `${name}, 100,000 rows over 10,000`,
    value: `${((large[index] as number) / (small[index] as number)).toFixed(1)} times`,
    goal: '12',
  }));

  const heapWithItems = async (): Promise<number> => {
    const items = await contender.db.getMapper(Music).items();
    return liveHeap() / items.length;
  };
  const tracking = (await contender.db.unitOfWork(heapWithItems)) - (await heapWithItems());
  await contender.close();

  const [early, late] = await heapOverVaryingSql(url, liveHeap);
  const open = Array.from({ length: ROUNDS }, () =>
    Number(execFileSync(process.execPath, [join(__dirname, 'cold-open.cjs'), url])),
  );
  return [
    ...growth,
    { name: 'A tracked entity of five columns, beyond the object', value: `${tracking.toFixed(0)} bytes`, goal: '400' },
    {
      name: 'Heap after 1,000,000 calls with varying SQL, over that after 200,000',
      value: (late / early).toFixed(3),
      goal: 'flat',
    },
    {
      name: "Loading Rowbound and `open` with 500 statements, beyond the driver's load",
      value: `${spreadOf(open).median.toFixed(0)} ms`,
      goal: '300',
    },
  ];
}
