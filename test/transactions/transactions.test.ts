import {
  databases,
  describeIf,
  eventually,
  failureOf,
  gate,
  Notes,
  openNotes,
  openOn,
  pooled,
  postgres,
} from '@rowbound/testing';
import {
  AbortError,
  BatchError,
  DeadlockError,
  RolledBackError,
  SerializationError,
  TimeoutError,
  TransactionClosedError,
  UniqueViolationError,
} from 'rowbound';

const all = pooled ? [...databases, pooled] : databases;
const servers = all.filter(({ name }) => name !== 'SQLite');
const postgresLike = pooled ? [postgres, pooled] : [postgres];
const boom = new Error('boom');
const fail = () => Promise.reject(boom);

describe.each(all)('a transaction on $name', (database) => {
  test('commits what its call chain wrote, and gives the result', async () => {
    const { db, notes, stored, inUse } = await openNotes(database);
    const result = await db.transaction(async () => {
      await Promise.all([1, 2, 3].map((id) => notes.add(id)));
      expect(await stored()).toEqual([]);
      return notes.ids();
    });
    expect([result, await stored(), inUse()]).toEqual([[1, 2, 3], [1, 2, 3], 0]);
  });

  test('rolls back on an error, and passes that error on', async () => {
    const { db, notes, stored, inUse } = await openNotes(database);
    await expect(db.transaction(() => notes.add(1).then(fail))).rejects.toBe(boom);
    expect([await stored(), inUse()]).toEqual([[], 0]);
  });

  test('takes no connection before its first statement', async () => {
    const { db, inUse, sent } = await openNotes(database);
    expect(await db.transaction(() => inUse())).toBe(0);
    expect(sent).toEqual([]);
  });

  test('refuses the late write of a parallel branch', async () => {
    const { db, notes, stored } = await openNotes(database);
    const later = gate();
    let late;
    const failing = db.transaction(() => Promise.all([fail(), (late = later.then(() => notes.add(1)))]));
    await expect(failing).rejects.toBe(boom);
    later.open();
    await expect(late).rejects.toThrow(TransactionClosedError);
    expect(await stored()).toEqual([]);
  });

  test('lets work leave on purpose', async () => {
    const { db, notes, stored } = await openNotes(database);
    const later = gate();
    let late;
    await db.transaction(() => void (late = db.detached(() => later.then(() => notes.add(1)))));
    later.open();
    await late;
    expect(await stored()).toEqual([1]);
  });

  test('rolls back whole when a joined one fails, even if that is caught', async () => {
    const { db, notes, stored } = await openNotes(database);
    const error = await failureOf(
      db.transaction(async () => {
        await notes.add(1);
        await db.transaction(() => notes.add(2).then(fail)).catch(() => {});
      }),
    );
    expect(error).toBeInstanceOf(RolledBackError);
    expect([error.cause, await stored()]).toEqual([boom, []]);
  });

  test('undoes only a failed savepoint, also beside others that run at once', async () => {
    const { db, notes, stored } = await openNotes(database);
    const called = [];
    await db.transaction(async (outer) => {
      await notes.add(1);
      const nested = (id, then) =>
        db.transaction(
          async (session) => {
            session.afterCommit(() => called.push(id));
            await outer.insert('add', id);
            await then?.();
          },
          { propagation: 'nested' },
        );
      const outcomes = await Promise.allSettled([nested(2, fail), nested(3), nested(1), notes.add(4)]);
      expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'fulfilled', 'rejected', 'fulfilled']);
      expect(called).toEqual([]);
    });
    expect([await stored(), called]).toEqual([[1, 3, 4], [3]]);
  });

  test("keeps another's writes when it rolls back at the same time", async () => {
    const { db, notes, stored } = await openNotes(database);
    await Promise.allSettled([db.transaction(() => notes.add(1).then(fail)), db.transaction(() => notes.add(2))]);
    expect(await stored()).toEqual([2]);
  });

  test('runs afterCommit outside itself, and only warns if that fails', async () => {
    const warnings = [];
    const { db, notes, stored } = await openNotes(database, { onWarning: (warning) => warnings.push(warning.cause) });
    await db.transaction(async (session) => {
      session.afterCommit(fail);
      session.afterCommit(() => notes.add(2));
      await notes.add(1);
    });
    expect([await stored(), warnings]).toEqual([[1, 2], [boom]]);
  });

  test('refuses a write when it is read-only', async () => {
    const { db, notes } = await openNotes(database);
    await expect(db.transaction(() => notes.add(1), { readOnly: true })).rejects.toThrow('read-only');
  });

  test('lends itself to knex', async () => {
    const { db, notes, stored } = await openNotes(database);
    let lent;
    const body = async ({ knex }) => {
      lent = knex;
      await knex('note').insert({ id: 1 });
      await knex.transaction((inner) => inner('note').insert({ id: 2 }).then(fail)).catch(() => {});
      expect(await notes.ids()).toEqual([1]);
    };
    await expect(db.transaction((session) => body(session).then(fail))).rejects.toBe(boom);
    expect(await stored()).toEqual([]);
    await db.transaction(body);
    expect(await stored()).toEqual([1]);
    await expect(lent('note').insert({ id: 3 })).rejects.toThrow(TransactionClosedError);
  });

  test('ends at its timeout although its function does not', async () => {
    const { db, notes, stored, inUse } = await openNotes(database);
    await expect(db.transaction(() => notes.add(1).then(gate), { timeout: 200 })).rejects.toThrow(TimeoutError);
    expect([await stored(), inUse()]).toEqual([[], 0]);
  });

  test('in a sandbox acts as usual, and leaves nothing', async () => {
    const { db, notes, stored } = await openNotes(database);
    await db.sandbox(async () => {
      await notes.add(1);
      await expect(notes.add(1)).rejects.toThrow(UniqueViolationError);
      await expect(db.transaction(() => notes.add(2).then(fail))).rejects.toBe(boom);
      await db.transaction((session) => session.afterCommit(() => notes.add(3)), { isolation: 'serializable' });
      await db.transaction(() => notes.add(4), { propagation: 'requiresNew' });
      expect(await notes.ids()).toEqual([1, 3, 4]);
    });
    expect(await stored()).toEqual([]);
  });

  test('finishes before close() does', async () => {
    const { db, notes, stored } = await openNotes(database);
    const closing = gate();
    const running = db.transaction(() => closing.then(() => notes.add(1)));
    const closed = db.close();
    await expect(notes.add(2)).rejects.toMatchObject({ code: 'CLOSED' });
    closing.open();
    await Promise.all([running, closed]);
    expect(await stored()).toEqual([1]);
  });
});

describe.each(all)('a session on $name', (database) => {
  test('commits, rolls back and goes on; closing rolls back the rest', async () => {
    const { db, stored, inUse } = await openNotes(database);
    const session = db.openSession();
    await session.getMapper(Notes).add(1);
    await session.commit();
    await session.insert('Notes.add', 2);
    await session.rollback();
    await session.run(() => db.getMapper(Notes).add(3));
    expect(await session.selectList('ids')).toEqual([1, 3]);
    await session[Symbol.asyncDispose]();
    expect([await stored(), inUse()]).toEqual([[1], 0]);
    await expect(session.selectList('ids')).rejects.toThrow(TransactionClosedError);
  });

  test("runs in the caller's knex transaction, and never ends it", async () => {
    const { db, stored } = await openNotes(database);
    for (const end of ['rollback', 'commit']) {
      const transaction = await db.knex.transaction();
      const session = db.openSession({ transaction });
      await session.insert('add', 1);
      await session.commit();
      expect([await transaction('note').pluck('id'), await stored()]).toEqual([[1], []]);
      await transaction[end]();
      await expect(session.insert('add', 2)).rejects.toThrow(TransactionClosedError);
    }
    expect(await stored()).toEqual([1]);
  });
});

describe.each(databases)('a batch on $name', (database) => {
  test("holds writes back, and reports each one's count", async () => {
    const { db, sent, stored } = await openNotes(database);
    const session = db.openSession({ executor: 'batch' });
    for (const [id, parameter] of [
      ['add', 1],
      ['hit', 1],
      ['hit', 2],
    ])
      await session.update(id, parameter);
    expect(sent).toEqual([]);
    expect((await session.flushStatements()).map(({ count }) => count)).toEqual([1, 1, 0]);
    await session.insert('add', 2);
    expect(await session.selectList('ids')).toEqual([1, 2]);
    await session.insert('add', 3);
    await session.commit();
    expect(await stored()).toEqual([1, 2, 3]);
  });

  test('names the statement that failed, and commits nothing', async () => {
    const { db, stored } = await openNotes(database);
    const session = db.openSession({ executor: 'batch' });
    for (const id of [1, 2, 1, 3]) await session.insert('add', id);
    const error = await failureOf(session.flushStatements());
    expect(error).toBeInstanceOf(BatchError);
    expect(error).toMatchObject({ index: 2, statementId: 'Notes.add', cause: expect.any(UniqueViolationError) });
    expect(error.completed).toHaveLength(2);
    await expect(session.commit()).rejects.toThrow(RolledBackError);
    expect(await stored()).toEqual([]);
  });
});

describe.each(servers)('transactions on the server $name', (database) => {
  test('join helpers that have no handle, on a pool of two', async () => {
    const { db, notes, stored } = await openNotes(database, { pool: { min: 0, max: 2 } });
    const helper = (id) => db.transaction(() => notes.add(id));
    await Promise.all([1, 2].map((id) => db.transaction(() => notes.add(id).then(() => helper(id + 10)))));
    expect(await stored()).toEqual([1, 2, 11, 12]);
  });

  test('are independent with requiresNew', async () => {
    const { db, notes, stored } = await openNotes(database);
    const independent = () => db.transaction(() => notes.add(2), { propagation: 'requiresNew' });
    await expect(db.transaction(() => notes.add(1).then(independent).then(fail))).rejects.toBe(boom);
    expect(await stored()).toEqual([2]);
  });

  test('leave a pool of one usable after a timeout', async () => {
    const { db, notes } = await openNotes(database, { pool: { min: 0, max: 1 } });
    const slow = db.transaction(() => notes.add(1).then(() => notes.sleep(30)), { timeout: 200 });
    await expect(slow).rejects.toThrow(TimeoutError);
    expect(await notes.ids()).toEqual([]);
  });

  test('stop waiting for a connection at the timeout, and lose none', async () => {
    const { db, notes, inUse } = await openNotes(database, { pool: { min: 0, max: 1 } });
    await db.transaction(async () => {
      await notes.add(1);
      await expect(db.detached(() => db.selectList('ids', {}, { timeout: 50 }))).rejects.toThrow(TimeoutError);
    });
    expect([await notes.ids(), inUse()]).toEqual([[1], 0]);
  });

  test('cancel on the server when the signal is aborted', async () => {
    const { db, notes, query } = await openNotes(database);
    await notes.add(1);
    const controller = new AbortController();
    await db.transaction(async () => {
      await notes.hit(1);
      const blocked = db.detached(() => db.update('hit', 1, { signal: controller.signal }));
      setTimeout(() => controller.abort('enough'), 200);
      const error = await failureOf(blocked);
      expect(error).toBeInstanceOf(AbortError);
      expect(error.cause).toBe('enough');
    });
    await notes.hit(1);
    expect(await query('select hits from note')).toEqual([{ hits: 2 }]);
  });

  test('run again after a deadlock, with retry', async () => {
    const { db, notes, query } = await openNotes(database);
    await Promise.all([notes.add(1), notes.add(2)]);
    const cross = (options) => {
      const locked = [gate(), gate()];
      const one = (side) => async () => {
        await notes.hit(side + 1);
        locked[side].open();
        await locked[1 - side];
        await notes.hit(2 - side);
      };
      return Promise.allSettled([0, 1].map((side) => db.transaction(one(side), options)));
    };
    expect((await cross({})).flatMap(({ reason }) => reason ?? [])).toEqual([expect.any(DeadlockError)]);
    expect((await cross({ retry: 5 })).map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled']);
    expect(await query('select hits from note')).toEqual([{ hits: 3 }, { hits: 3 }]);
  });
});

describe.each(postgresLike)('a transaction that $name rolls back', (database) => {
  test('rejects with the first error as the cause, although it was caught', async () => {
    const { db, notes, stored } = await openNotes(database);
    const error = await failureOf(
      db.transaction(async () => {
        await notes.add(1);
        await notes.add(1).catch(() => {});
        await notes.add(2).catch(() => {});
      }),
    );
    expect(error).toBeInstanceOf(RolledBackError);
    expect([error.cause, await stored()]).toEqual([expect.any(UniqueViolationError), []]);
  });

  test('rejects after a caught error of knex', async () => {
    const { db, notes } = await openNotes(database);
    const body = ({ knex }) => notes.add(1).then(() => knex('missing').catch(() => {}));
    await expect(db.transaction(body)).rejects.toThrow(RolledBackError);
  });

  test('at a deferred constraint runs no afterCommit', async () => {
    const schema = 'create table note (id integer unique deferrable initially deferred)';
    const { db } = await openOn(database, schema, { ...database.options, mappers: [Notes] });
    const hook = jest.fn();
    const body = (session) =>
      Promise.all([session.afterCommit(hook), session.insert('add', 1), session.insert('add', 1)]);
    await expect(db.transaction(body)).rejects.toThrow(UniqueViolationError);
    expect(hook).not.toHaveBeenCalled();
  });

  test('for its isolation level is a serialization failure', async () => {
    const { db, notes, query } = await openNotes(database);
    await notes.add(1);
    let attempts = 0;
    const body = async () => {
      await notes.ids();
      if (++attempts <= 2) await query('update note set hits = hits + 10');
      await notes.hit(1);
    };
    await expect(db.transaction(body, { isolation: 'repeatable read' })).rejects.toThrow(SerializationError);
    await db.transaction(body, { isolation: 'repeatable read', retry: 1 });
    expect(await query('select hits from note')).toEqual([{ hits: 21 }]);
  });

  test('at a timeout leaves nothing running on the server', async () => {
    const { db, query } = await openNotes(database);
    await expect(db.selectList('sleep', 31, { timeout: 200 })).rejects.toThrow(/Notes.sleep: .* 200 ms/);
    const sleeping = "select 1 from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()";
    await eventually(async () => (await query(sleeping)).length === 0);
  });
});

describeIf(pooled)('the default executor behind PgBouncer', () => {
  test('fails with an error that names the setting', async () => {
    const { db, notes } = await openNotes(pooled, { executor: 'reuse', pool: { min: 0, max: 4 } });
    const mix = () =>
      Promise.all([1, 2, 3, 4].map(() => db.transaction(() => notes.sleep(0.001)).then(() => notes.ids())));
    const error = await failureOf(Array.from({ length: 200 }).reduce((last) => last.then(mix), mix()));
    expect(error.message).toContain("executor: 'simple'");
  });
});
