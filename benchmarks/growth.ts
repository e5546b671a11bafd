import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { Client } from 'pg';
import type { Contender } from './contender';
import { floor } from './contenders/floor';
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

/** Each contender's median times for inserts, updates and nested mapping, on new tables of this many rows. */
async function timesAt(rows: number, contenders: readonly Contender[], admin: Client): Promise<number[][]> {
  await createTables(admin, rows);
  const items = newItems(rows);
  const steps: [number, (contender: Contender) => Promise<unknown>][] = [
    [0, (contender) => contender.insertItems(items)],
    [rows, (contender) => contender.updateAllItems()],
    [0, (contender) => contender.albumsWithTracks()],
  ];
  const medians: number[][] = [];
  for (const [filled, work] of steps) {
    const times = contenders.map((): number[] => []);
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [index, contender] of contenders.entries()) {
        await fillItems(admin, filled);
        times[index]?.push(await timed(() => work(contender)));
      }
    }
    medians.push(times.map((samples) => spreadOf(samples.slice(1)).median));
  }
  return medians;
}

/** How Rowbound's own time and memory grow. It replaces the tables. */
export async function measureGrowth(url: string, admin: Client): Promise<Figure[]> {
  const [contender, handWritten] = [await rowbound(url), floor(url)];
  const small = await timesAt(SMALL, [contender, handWritten], admin);
  const large = await timesAt(LARGE, [contender, handWritten], admin);
  await handWritten.close();
  await fillItems(admin, LARGE);
  const growth = ['Flush of inserts', 'Load and flush of updates', 'Nested mapping'].map((name, step) => {
    const [own, floors] = [0, 1].map((index) =>
      (Number(large[step]?.[index]) / Number(small[step]?.[index])).toFixed(1),
    );
    return { name: `${name}, 100,000 rows over 10,000`, value: `${own} times (the floor: ${floors})`, goal: '12' };
  });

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
