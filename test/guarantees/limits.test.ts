import { getEventListeners } from 'node:events';
import {
  afterTest,
  databases,
  eventually,
  failureOf,
  gate,
  mapperOf,
  Notes,
  openNotes,
  openOn,
  postgres,
  startProxy,
} from '@rowbound/testing';
import { ConnectionError, resultMap, RolledBackError, Rowbound } from 'rowbound';
import { unlessHung } from './support/book';

// Single cases beside the seeded ones. The proxy is theirs; the server is the shared one, and is left alone.

async function throughProxy(options = {}, pool = {}) {
  const notes = await openNotes(postgres);
  const proxy = await startProxy(notes.url);
  afterTest(() => proxy.close());
  const connection = { client: 'pg', connection: proxy.url, pool };
  const db = await Rowbound.open({ connection, mappers: [Notes], ...options });
  afterTest(() => (proxy.heal(), db.close()));
  return { ...notes, db, proxy, notes: db.getMapper(Notes) };
}

describe.each(databases)('on $name', (database) => {
  test('a write that joins a batch while the commit sends it is stored', async () => {
    let late;
    const joinLate = {
      execute(invocation, next) {
        late ??= Promise.resolve().then(() => notes.add(2));
        return next(invocation);
      },
    };
    const { db, notes, stored } = await openNotes(database, { executor: 'batch', plugins: [joinLate] });
    await db.transaction(() => notes.add(1));
    expect([await late, await stored()]).toEqual([-1, [1, 2]]);
  });

  test('an onWarning that throws does not make a commit look failed', async () => {
    const emitted = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    afterTest(() => emitted.mockRestore());
    const fail = () => {
      throw new Error('Out of paper');
    };
    const { db, notes, stored } = await openNotes(database, { onWarning: fail });
    await db.transaction((session) => (session.afterCommit(fail), notes.add(1)));
    expect([await stored(), emitted.mock.calls[0][0]]).toEqual([[1], expect.stringContaining('onWarning failed')]);
  });

  test('close() lets the afterCommit of a running transaction write', async () => {
    const { db, notes, stored } = await openNotes(database);
    const running = db.transaction((session) => (session.afterCommit(() => notes.add(2)), notes.add(1)));
    await Promise.all([db.close(), running]);
    expect(await stored()).toEqual([1, 2]);
  });

  test('close() lets a running call make its nested selects', async () => {
    class Parent {}
    const parents = resultMap(Parent, { collections: { children: { select: 'children', column: 'id' } } } as never);
    const statements = {
      parents: ['select 1 as id', { resultMap: parents }],
      children: 'select 2 as id where 1 in (#{id})',
    };
    const { db } = await openOn(database, 'select 1', { mappers: [mapperOf(statements)], onWarning() {} });
    const [found] = await Promise.all([db.selectList('parents'), db.close()]);
    expect(found).toMatchObject([{ children: [{ id: 2 }] }]);
  });

  test('calls that share a signal give it one listener, and take it away', async () => {
    const { db } = await openNotes(database);
    const { signal } = new AbortController();
    const calls = Array.from({ length: 20 }, () => db.selectList('ids', undefined, { signal }));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await Promise.all(calls);
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
    const misplaced = { signal: new AbortController() as never };
    await expect(db.selectList('ids', undefined, misplaced)).rejects.toThrow('`signal` must be an AbortSignal');
  });
});

test('close() lets the rollback hook of a session that was left open write', async () => {
  const audit = { rollback: (invocation, next) => notes.add(2).then(() => next(invocation)) };
  const { db, notes, stored } = await openNotes(postgres, { plugins: [audit] });
  await db.openSession().insert('add', 1);
  await db.close();
  expect(await stored()).toEqual([2]);
});

test('a transaction that could not connect does not commit its later statements', async () => {
  const { db, notes, proxy, stored } = await throughProxy();
  proxy.cutAll();
  await eventually(() => db.knex.client.pool.free.every(({ resource }) => resource.__knex__disposed));
  proxy.trap({ trip: 0, moment: 'before', spring: (line) => line.cut() });
  const error = await failureOf(db.transaction(() => notes.add(1).catch(() => notes.add(2))));
  expect([error, error.cause, await stored()]).toEqual([expect.any(RolledBackError), expect.any(ConnectionError), []]);
});

test("a caught error of knex is no commit, although the transaction's state comes late", async () => {
  const { db, notes, proxy, stored } = await throughProxy();
  const error = await failureOf(
    db.transaction(async ({ knex }) => {
      await notes.add(1);
      // The last six bytes of an answer are the state.
      const [{ near }] = proxy.lines;
      const write = near.write.bind(near);
      const state = gate();
      near.write = (bytes) => {
        const ends = bytes.subarray(-6).equals(Buffer.from('Z\0\0\0\x05E'));
        if (ends) state.open(() => ((near.write = write), write(bytes.subarray(-6))));
        return write(ends ? bytes.subarray(0, -6) : bytes);
      };
      await failureOf(knex('missing'));
      setImmediate((await state) as () => void);
    }),
  );
  expect([error, error.cause.code, await stored()]).toEqual([expect.any(RolledBackError), '42P01', []]);
});

test('the timeout of a call covers the batch that must go first', async () => {
  const { db, proxy } = await throughProxy();
  const session = db.openSession({ executor: 'batch' });
  await session.insert('add', 1);
  proxy.stallAll();
  const error = await unlessHung(failureOf(session.selectList('ids', undefined, { timeout: 50 })), 'select');
  expect(error).toMatchObject({ code: 'TIMEOUT' });
});

test('a statement whose signal is aborted while its types are asked for is never sent', async () => {
  const { db, notes, proxy, stored } = await throughProxy();
  await notes.ids();
  const controller = new AbortController();
  proxy.trap({ trip: 0, moment: 'after', spring: (line) => (controller.abort(), line.resume()) });
  expect(await failureOf(db.insert('add', 1, { signal: controller.signal }))).toMatchObject({ code: 'ABORTED' });
  expect(await stored()).toEqual([]);
});

test('a silent server is a ConnectionError, and no full pool, while the pool has room', async () => {
  const { db, notes, proxy } = await throughProxy();
  await db.openSession().selectList('ids');
  db.knex.client.pool.acquireTimeoutMillis = 50;
  proxy.stallAll();
  await expect(notes.ids()).rejects.toThrow(/Cannot connect to .*: no answer/);
});

test('a statement that the server says is in doubt has an unknown outcome', async () => {
  const mappers = [mapperOf({ doubt: 'call doubt()' })];
  const schema = "create procedure doubt() language plpgsql as $$ begin raise sqlstate '40003'; end $$";
  const { db } = await openOn(postgres, schema, { mappers });
  expect(await failureOf(db.update('doubt'))).toMatchObject({ outcomeUnknown: true });
});
