import { setTimeout as sleep } from 'node:timers/promises';
import { databases, openOn, postgres } from '@rowbound/testing';
import { OptimisticLockError } from 'rowbound';
import { Account, Branch, gate, make, openBank } from './support/bank';
import { Wallet, wallets } from './support/wallet';

/** Runs the units of work up to their flushes, then lets all flush at once. Gives the errors. */
async function race(db, ...bodies) {
  const gates = bodies.map(gate);
  const outcomes = await Promise.allSettled(
    bodies.map((body, at) =>
      db.unitOfWork(async (work) => {
        await body(work);
        gates[at].open();
        await Promise.all(gates.map(({ opened }) => opened));
      }),
    ),
  );
  return outcomes.flatMap(({ reason }) => reason ?? []);
}

describe.each(databases.filter(({ name }) => name !== 'SQLite'))('rival transactions on $name', (database) => {
  const raise =
    (...rows) =>
    async (work) => {
      for (const [Type, id] of rows)
        Object.assign(await work.get(Type, id), {
          name: String(Math.random()).slice(-9),
          cents: Math.ceil(Math.random() * 1e9),
        });
    };

  test.each([
    ['rows', [Account, 1], [Account, 2]],
    ['tables', [Account, 1], [Branch, 1]],
  ])('two %s changed in opposite orders give one revision conflict, and no deadlock', async (_, a, b) => {
    const { db } = await openBank(database);
    for (let round = 0; round < 10; round++) {
      expect(await race(db, raise(a, b), raise(b, a))).toEqual([expect.any(OptimisticLockError)]);
    }
  });

  test('each updates the row that the other deletes, with no deadlock', async () => {
    const { db } = await openOn(database, wallets(Array.from({ length: 20 }, (_, id) => id)));
    const swap = (kept, deleted) => async (work) => {
      (await work.get(Wallet, kept)).cents++;
      work.delete(await work.get(Wallet, deleted));
    };
    for (let id = 0; id < 20; id += 2) {
      expect(await race(db, swap(id, id + 1), swap(id + 1, id))).toEqual([expect.any(OptimisticLockError)]);
    }
  });

  test('both add a child and update its parent, with no deadlock', async () => {
    const { db } = await openBank(database);
    const add = async (work) => {
      await raise([Branch, 1])(work);
      work.insert(make(Account, { ownerName: 'd', branchId: 1 }));
    };
    for (let round = 0; round < 10; round++)
      expect(await race(db, add, add)).toEqual([expect.any(OptimisticLockError)]);
  });

  test('a locked get keeps others out, and brings the tracked object up to date', async () => {
    const { db, query, column } = await openBank(database);
    await db.unitOfWork(async (work) => {
      const account = await work.get(Account, 1);
      await query('update account set cents = 500, revision = 2 where id = 1');
      expect(await work.get(Account, 1, { lock: 'update' })).toBe(account);
      const tryLock = (id) =>
        db.detached(() => db.unitOfWork((other) => other.get(Account, id, { lock: 'update', skipLocked: true })));
      expect([await tryLock(1), await tryLock(2)]).toEqual([null, expect.any(Account)]);
      account.cents++;
    });
    expect(await column('cents')).toEqual([501, 200, 300]);
  });
});

describe('rival transactions on PostgreSQL alone', () => {
  test.each(['update', 'delete'])('one %s locks its rows in key order, whatever their order on disk', async (kind) => {
    const ids = Array.from({ length: 20 }, (_, at) => 20 - at);
    const { db, query } = await openOn(
      postgres,
      `${wallets(ids)}; insert into wallet select generate_series(21, 50000), 0, 1; analyze wallet`,
    );
    const all = (await db.repository(Wallet).find({}, { limit: 20 }))
      .reverse()
      .map((wallet) => Object.assign(wallet, { cents: 1 }));
    let written;
    await db.unitOfWork(async (holder) => {
      await holder.get(Wallet, 10, { lock: 'update' });
      const write = async (work) => {
        // The plan that is left scans the large table, where these rows lie in descending order.
        await work.session.knex.raw('set local enable_nestloop = off; set local enable_mergejoin = off');
        for (const wallet of all) work[kind](wallet);
      };
      written = db.detached(() => db.unitOfWork(write));
      const blocked = `select 1 from pg_locks waiting join pg_locks held using (pid)
        where not waiting.granted and held.relation = 'wallet'::regclass`;
      while ((await query(blocked)).length === 0) await sleep(5);
      const free = await query('select id from wallet where id <= 20 order by id for update skip locked');
      expect(free.map(({ id }) => id)).toEqual(ids.toReversed().slice(10));
    });
    await written;
  });
});
