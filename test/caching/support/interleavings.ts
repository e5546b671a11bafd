import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { CacheNamespace, mapped, Mapper, Select, Update } from 'rowbound';

const TABLES = ['red', 'blue'];
const WORKERS = 6;
const STEPS = 40;
/** What is written only to be rolled back. */
const DOOMED = -1;

export const COUNTERS = TABLES.map(
  (table) => `create table ${table} (n integer); insert into ${table} values (0);`,
).join('');

@Mapper('Counters')
@CacheNamespace()
export class Counters {
  @Select((tables) => `select ${tables.map((table) => `${table}.n as ${table}`).join()} from ${tables.join()}`)
  read(tables) {
    return mapped(tables);
  }

  @Update(({ table }) => `update ${table} set n = #{n}`)
  write(change) {
    return mapped(change);
  }
}

/** One seed for each run. ROWBOUND_SEED is the first, and ROWBOUND_RUNS their number. */
export function seeds() {
  const first = Number(process.env.ROWBOUND_SEED ?? 1);
  return Array.from({ length: Number(process.env.ROWBOUND_RUNS ?? 3) }, (_, run) => first + run);
}

/** Marsaglia's xorshift, as a function that gives whole numbers below a limit. */
export function randomOf(seed) {
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 8) % limit;
  };
}

export function pause(random) {
  return [() => undefined, nextTurn, () => sleep(1), () => sleep(random(6))][random(4)]();
}

/** A plugin that widens the gaps between a statement and the caches' work before and after it. */
export function jitter(seed) {
  const random = randomOf(seed);
  const around = async (invocation, next) => {
    await pause(random);
    const result = await next(invocation);
    await pause(random);
    return result;
  };
  return { execute: around, commit: around };
}

/**
 * Runs readers, writers and rollbacks at once on `dbs`, and gives each read that broke a promise of the cache. A
 * table's counter only rises, so a read must lie between the last commit that had returned when it began, and the last
 * that had been asked for when it ended. The seed fixes each worker's steps, and the machine their exact order.
 */
export async function interleave(dbs, seed, transactionOptions) {
  const state = Object.fromEntries(TABLES.map((table) => [table, { returned: 0, asked: 0, queue: Promise.resolve() }]));
  const faults = [];

  async function worker(random, db) {
    const counters = db.getMapper(Counters);
    const transaction = (body) => db.transaction(body, transactionOptions);
    const undone = (running) => running.catch((error) => (error === DOOMED ? undefined : Promise.reject(error)));

    async function read(own = {}) {
      const tables = [['red'], ['blue'], TABLES][random(3)];
      const floors = tables.map((table) => state[table].returned);
      const [row] = await counters.read(tables);
      for (const [at, table] of tables.entries()) {
        const [least, most] = table in own ? [own[table], own[table]] : [floors[at], state[table].asked];
        if (!(row[table] >= least && row[table] <= most)) faults.push({ table, read: row[table], least, most });
      }
      await pause(random);
    }

    /** One writer of a table at a time, so that its commits have an order. */
    function writing(body) {
      const table = TABLES[random(2)];
      const counter = state[table];
      return (counter.queue = counter.queue.then(async () => {
        await body(table, counter.asked + 1, () => counter.asked++);
        counter.returned = counter.asked;
      }));
    }

    async function doom(table) {
      await counters.write({ table, n: DOOMED });
      await read({ [table]: DOOMED });
      throw DOOMED;
    }

    const commit = (write) =>
      writing((table, n, ask) =>
        transaction(async (session) => {
          await read();
          await write(table, n, session);
          await read({ [table]: n });
          ask();
        }),
      );
    const nested = (body) => db.transaction(body, { propagation: 'nested' });
    const steps = [
      ...Array(8).fill(() => read()),
      ...Array(2).fill(() => transaction(async () => [await read(), await read()])),
      () => writing((table, n, ask) => (ask(), counters.write({ table, n }))),
      () => commit((table, n) => nested(() => counters.write({ table, n }))),
      () => commit((table, n, { knex }) => knex(table).update({ n })),
      () => writing((table) => undone(transaction(() => doom(table)))),
      () => writing((table) => transaction(async () => [await undone(nested(() => doom(table))), await read()])),
    ];
    for (let step = 0; step < STEPS; step++) await steps[random(steps.length)]();
  }

  await Promise.all(
    Array.from({ length: WORKERS }, (_, at) => worker(randomOf(seed * 100 + at), dbs[at % dbs.length])),
  );
  return faults;
}
