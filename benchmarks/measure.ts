import { deepStrictEqual } from 'node:assert';
import type { Client } from 'pg';
import type { Contender } from './contender';
import { fillItems, itemsDigest } from './data';
import { plain, type Workload } from './workloads';

export type Contenders = ReadonlyMap<string, Partial<Contender>>;

/** A median, and the quartiles around it. */
export interface Spread {
  readonly median: number;
  readonly low: number;
  readonly high: number;
}

export interface Measurement {
  readonly workload: Workload;
  /** The floor's time for one call. */
  readonly floorMs: number;
  /** Each round's time over the floor's time in that round. */
  readonly ratios: ReadonlyMap<string, Spread>;
}

export const FLOOR = 'floor';
const WARM_UP_SHARE = 0.25;

export function spreadOf(samples: readonly number[]): Spread {
  const sorted = samples.toSorted((left, right) => left - right);
  const at = (share: number): number => sorted[Math.round((sorted.length - 1) * share)] as number;
  return { median: at(0.5), low: at(0.25), high: at(0.75) };
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Checks that all contenders do the same, then times them in turns, each round starting with the next one. */
export async function measure(workload: Workload, all: Contenders, admin: Client): Promise<Measurement> {
  const able = [...all].filter(([, each]) => workload.needs.every((need) => each[need])) as [string, Contender][];
  const reset = async (): Promise<void> => {
    if (workload.items !== undefined) await fillItems(admin, workload.items);
  };

  let expected: unknown;
  for (const [name, contender] of able) {
    await reset();
    const outcome = [plain(await workload.run(contender, 1)), await itemsDigest(admin)];
    deepStrictEqual(outcome, (expected ??= outcome), `${name} differs from the floor in "${workload.name}".`);
  }

  const times = new Map(able.map(([name]): [string, number[]] => [name, []]));
  for (let round = -Math.ceil(workload.rounds * WARM_UP_SHARE); round < workload.rounds; round++) {
    for (let turn = 0; turn < able.length; turn++) {
      const [name, contender] = able.at((round + turn) % able.length) as [string, Contender];
      if (workload.refills) await reset();
      const first = (round + workload.rounds) * workload.calls;
      const time = await timed(async () => {
        for (let call = 0; call < workload.calls; call++) await workload.run(contender, first + call);
      });
      if (round >= 0) times.get(name)?.push(time);
    }
  }
  const floor = times.get(FLOOR) as number[];
  const overFloor = (samples: number[]): Spread =>
    spreadOf(samples.map((time, round) => time / (floor[round] as number)));
  return {
    workload,
    floorMs: spreadOf(floor).median / workload.calls,
    ratios: new Map([...times].flatMap(([name, samples]) => (name === FLOOR ? [] : [[name, overFloor(samples)]]))),
  };
}
