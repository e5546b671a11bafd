import { afterTest, databases, failureOf, postgres, terminateBackend } from '@rowbound/testing';
import { knex as createKnex } from 'knex';
import { AbortError, ConnectionError, mapped, Mapper, Rowbound, SelectOne, TimeoutError } from 'rowbound';

@Mapper()
class Probes {
  @SelectOne('select cast(#{n} as char(9)) as n', { type: 'number' })
  echo(n) {
    return mapped(n);
  }

  @SelectOne('select pg_backend_pid()', { type: 'number' })
  backend() {
    return mapped();
  }
}

const upTo = (count) => Array.from({ length: count }, (_, n) => n);

async function open(database, max, { shared = false } = {}) {
  const { config, query } = await database.create('create table unused (id int)');
  const connection = { ...config, pool: { min: 0, max }, log: { warn: () => undefined } };
  const db = await Rowbound.open({ connection: shared ? createKnex(connection) : connection, mappers: [Probes] });
  afterTest(() => db.close().then(() => db.knex.destroy()));
  const { pool } = db.knex.client;
  const probes = db.getMapper(Probes);
  /** Takes a connection, and gives the function that lets it go. */
  const hold = () =>
    new Promise((resolve) => {
      const ended = db.transaction(async () => {
        await probes.echo(0);
        await new Promise((end) => resolve(() => (end(), ended)));
      });
    });
  return { db, query, probes, hold, claims: () => pool.numUsed() + pool.numPendingAcquires() };
}

/** No waiter is then helped along by having waited for long. */
function stopIntervals() {
  const spy = jest.spyOn(globalThis, 'setInterval').mockImplementation(() => undefined);
  afterTest(() => spy.mockRestore());
}

describe.each(databases)('callers of a full pool on $name', (database) => {
  test('are served in the order of their coming', async () => {
    const { probes, hold, claims } = await open(database, 1);
    const release = await hold();
    const served = [];
    const calls = upTo(50).map(async (n) => served.push(await probes.echo(n)));
    await release();
    await Promise.all(calls);
    expect([served, claims()]).toEqual([upTo(50), 0]);
  });

  test('get a connection as soon as knex is done with it', async () => {
    const { db, probes } = await open(database, 1);
    stopIntervals();
    const transaction = await db.knex.transaction();
    const call = probes.echo(1);
    await transaction.commit();
    expect(await call).toBe(1);
  });

  test('go on at once behind a query of knex that came after them', async () => {
    const { db, probes, hold } = await open(database, 1);
    stopIntervals();
    const release = await hold();
    const calls = Promise.all(upTo(3).map((n) => probes.echo(n)));
    const query = db.knex.transaction(() => Promise.resolve());
    await release();
    await query;
    expect(await calls).toEqual(upTo(3));
  });

  test('neither starve knex nor are starved by it', async () => {
    const { db, probes, claims } = await open(database, 1);
    const done = { ours: 0, knex: 0 };
    const loop = async (side, call) => {
      for (; Math.min(done.ours, done.knex) < 100; done[side]++) await call();
    };
    await Promise.all(
      upTo(4).flatMap(() => [loop('ours', () => probes.echo(1)), loop('knex', () => db.knex.raw('select 1'))]),
    );
    expect(Math.max(done.ours, done.knex)).toBeLessThan(300);
    expect(claims()).toBe(0);
  });

  test('that are aborted pass their turn on', async () => {
    const { db, hold, claims } = await open(database, 1);
    const release = await hold();
    const controller = new AbortController();
    const calls = upTo(9).map((n) =>
      db.selectOne('echo', n, n % 3 === 1 ? {} : { signal: controller.signal }).catch((error) => error.constructor),
    );
    await new Promise(setImmediate);
    controller.abort();
    await release();
    expect(await Promise.all(calls)).toEqual(upTo(9).map((n) => (n % 3 === 1 ? n : AbortError)));
    await new Promise(setImmediate);
    expect(claims()).toBe(0);
  });

  test("meet the pool's timeout, and leave it usable", async () => {
    const { db, probes, hold, claims } = await open(database, 1);
    const release = await hold();
    db.knex.client.pool.acquireTimeoutMillis = 50;
    const errors = await Promise.all(upTo(3).map((n) => failureOf(probes.echo(n))));
    db.knex.client.pool.acquireTimeoutMillis = 60_000;
    await release();
    expect(errors.map(({ constructor }) => constructor)).toEqual(Array(3).fill(TimeoutError));
    expect([await probes.echo(1), claims()]).toEqual([1, 0]);
  });

  test('are served before close() returns', async () => {
    const { db, probes, hold } = await open(database, 1);
    const release = await hold();
    const served = [];
    for (const n of upTo(5)) void probes.echo(n).then((echo) => served.push(echo));
    await Promise.all([db.close(), release()]);
    expect(served).toEqual(upTo(5));
  });

  test("are refused when the user's own knex is destroyed", async () => {
    const { db, probes, hold } = await open(database, 1, { shared: true });
    const release = await hold();
    const errors = Promise.all(upTo(3).map((n) => failureOf(probes.echo(n))));
    await Promise.all([db.knex.destroy(), release()]);
    expect((await errors).map(({ constructor }) => constructor)).toEqual(Array(3).fill(ConnectionError));
  });
});

test('a connection that is kept for the next call is not used once dead, and goes to knex when asked for', async () => {
  const { config, query } = await postgres.create('create table unused (id int)');
  const db = await Rowbound.open({ connection: { ...config, pool: { min: 0, max: 1 } }, mappers: [Probes] });
  afterTest(() => db.close());
  const probes = db.getMapper(Probes);
  const first = await probes.backend();
  await terminateBackend(query, first);
  await query('select 1');
  const second = await probes.backend();
  expect(second).not.toBe(first);
  expect(db.knex.client.pool.numUsed()).toBe(0);
  expect((await db.knex.raw('select pg_backend_pid() as pid')).rows).toEqual([{ pid: second }]);
});

test('callers that wait for a connection which dies get a new one', async () => {
  const { db, query, probes, claims } = await open(postgres, 1);
  stopIntervals();
  let calls;
  const failure = await failureOf(
    db.transaction(async () => {
      const backend = await probes.backend();
      calls = db.detached(() => Promise.all(upTo(5).map((n) => probes.echo(n))));
      await terminateBackend(query, backend);
      await probes.echo(0);
    }),
  );
  expect(failure).toBeInstanceOf(ConnectionError);
  expect([await calls, claims()]).toEqual([upTo(5), 0]);
});
