import assert from 'node:assert/strict';
import { afterTest, eventually, failureOf, Notes, postgres, terminateBackend } from '@rowbound/testing';
import { Client as KnexClient, knex as createKnex } from 'knex';
import { Pool } from 'pg';
import { Rowbound } from 'rowbound';

const url = process.env.ROWBOUND_POSTGRES_URL;
const quiet = { warn() {} };

function knexWith(config = {}) {
  const knex = createKnex({ client: 'pg', connection: url, log: quiet, ...config });
  afterTest(() => knex.destroy());
  return knex;
}

/** `configure` gives the connection for the URL of a schema with the table `note`. */
async function notesWith(configure) {
  const place = await postgres.create('create table note (id integer primary key, hits integer default 0)');
  const db = await Rowbound.open({ connection: configure(place.url), mappers: [Notes] });
  afterTest(() => db.close());
  const stored = async () => (await place.query('select id from note order by id')).map(({ id }) => id);
  return { ...place, db, notes: db.getMapper(Notes), stored };
}

describe("knex's client", () => {
  test('sends a query object through `_query`, after its hooks and its `query` event', async () => {
    const { client } = knexWith();
    const steps = [];
    const step = (name) => (given) => (steps.push(name), given);
    client.on('query', step('event'));
    const derived = Object.assign(Object.create(client), {
      prepBindings: step('bindings'),
      positionBindings: step('sql'),
      _query: async (_, query) => step('send')(query),
    });
    const query = { sql: 'select ?', bindings: [1] };
    expect(await derived.query({}, query)).toBe(query);
    expect(steps).toEqual(['bindings', 'sql', 'event', 'send']);
  });

  test.each([
    [true, "select 'secret' - refused"],
    [false, 'select ? - refused'],
  ])('with compileSqlOnError %s puts this before an error: %s', async (compileSqlOnError, message) => {
    const { client } = knexWith({ compileSqlOnError });
    const failing = Object.assign(Object.create(client), {
      positionBindings: (sql) => sql,
      _query: () => Promise.reject(new Error('refused')),
    });
    await expect(failing.query({}, { sql: 'select ?', bindings: ['secret'] })).rejects.toThrow(message);
  });

  test('takes connections by the common method, and names a full pool KnexTimeoutError', async () => {
    const { client } = knexWith({ pool: { min: 0, max: 1 } });
    expect(client.acquireConnection).toBe(KnexClient.prototype.acquireConnection);
    const raw = await client.acquireConnection();
    client.pool.acquireTimeoutMillis = 20;
    expect(await failureOf(client.acquireConnection())).toMatchObject({ name: 'KnexTimeoutError' });
    await client.releaseConnection(raw);
  });

  test('marks a connection that has ended, and hands out none that is marked', async () => {
    const { client } = knexWith();
    const [marked, ended] = [await client.acquireConnection(), await client.acquireConnection()];
    marked.emit('error', new Error('in doubt'));
    ended.connection.stream.destroy();
    await eventually(() => ended.__knex__disposed);
    await Promise.all([client.releaseConnection(marked), client.releaseConnection(ended)]);
    const next = await client.acquireConnection();
    await client.releaseConnection(next);
    expect([marked, ended].includes(next)).toBe(false);
  });

  test("names a query's connection in its event, and runs it through a runner's `query`", async () => {
    const { client } = knexWith();
    const [raw, heard] = [await client.acquireConnection(), jest.fn()];
    client.on('query', ({ __knexUid }) => heard(__knexUid));
    const runner = Object.assign(client.runner({ emit() {}, queryContext() {} }), { connection: raw });
    const { rows } = await runner.query({ sql: 'select 1 as n', method: 'raw' });
    await client.releaseConnection(raw);
    expect([rows, runner.query.name, heard.mock.calls]).toEqual([[{ n: 1 }], 'query', [[raw.__knexUid]]]);
    expect(raw.__knexUid).toEqual(expect.any(String));
  });

  test('tells of a transaction: its connection, its statements, its parent and its end', async () => {
    const outer = await knexWith().transaction();
    const seen = [];
    outer.client.on('query', ({ sql }) => seen.push(sql));
    const inner = await outer.transaction();
    expect(inner.parentTransaction).toBe(outer);
    expect((await inner.client.acquireConnection()) === (await outer.client.acquireConnection())).toBe(true);
    await inner.raw('select 7');
    await inner.commit();
    expect(outer.isCompleted()).toBe(false);
    await Promise.all([outer.commit(), outer.executionPromise]);
    expect([outer.isCompleted(), seen.includes('select 7')]).toEqual([true, true]);
  });
});

describe("tarn's pool", () => {
  test('tells of a request at once, of its connection before the caller has it, and of a close before it', async () => {
    const knex = knexWith({ pool: { min: 0, max: 3 } });
    const { client } = knex;
    const heard = [];
    for (const event of ['acquireRequest', 'acquireSuccess', 'destroyRequest']) {
      client.pool.on(event, (id, raw) => heard.push([event, id, raw?.connection.stream.writable]));
    }
    const asked = client.acquireConnection();
    const [[, id]] = heard;
    const raw = await asked;
    expect([heard[1], client.pool.max]).toEqual([['acquireSuccess', id, true], 3]);
    await client.releaseConnection(raw);
    await knex.destroy();
    expect(heard[2]).toEqual(['destroyRequest', expect.any(Number), true]);
  });

  test('hears of each connection that is taken, once the user has the knex', async () => {
    const { db, notes } = await notesWith((connection) => connection);
    await notes.ids();
    const { pool } = db.knex.client;
    const heard = jest.fn();
    pool.on('acquireSuccess', heard);
    await notes.ids();
    expect([heard.mock.calls.length, pool.numUsed()]).toEqual([1, 0]);
  });

  test('gets no more listeners from a second Rowbound on the same knex', async () => {
    const knex = knexWith();
    const counts = [];
    for (let turn = 0; turn < 2; turn++) {
      await (await Rowbound.open({ connection: knex })).close();
      counts.push(knex.client.listenerCount('query'));
    }
    expect(counts[1]).toBe(counts[0]);
  });
});

describe('a library that lacks a private field', () => {
  test.each([
    ['knex', (client) => (client.runner = undefined), 'runner'],
    ['tarn', (client) => (client.pool.max = '10'), 'max'],
  ])('is refused at open, by name and version: %s', async (library, change, field) => {
    const knex = knexWith();
    change(knex.client);
    const message = new RegExp(`cannot work with ${library} \\d+\\.\\d+\\.\\d+: .* has no \`${field}\``);
    await expect(Rowbound.open({ connection: knex })).rejects.toThrow(message);
  });
});

describe("a user's knex settings", () => {
  test('`afterCreate` runs on each connection, and `validate` before each use', async () => {
    const [created, validated] = [[], []];
    const afterCreate = (raw, done) => raw.query('select 1', (error) => (created.push(raw.processID), done(error)));
    const validate = (raw) => validated.push(raw.processID) !== 3;
    const { notes } = await notesWith((connection) => ({ client: 'pg', connection, pool: { afterCreate, validate } }));
    for (const id of [1, 2, 3]) await notes.add(id);
    expect(created).toHaveLength(2);
    expect(validated).toEqual([0, 0, 0, 1, 1].map((at) => created[at]));
  });

  test('`connection` may be a function whose answer expires', async () => {
    let version = 0;
    const provider = jest.fn((connectionString, mine) => ({
      connectionString,
      expirationChecker: () => mine !== version,
    }));
    const { notes } = await notesWith((place) => ({ client: 'pg', connection: () => provider(place, version) }));
    version++;
    expect(await notes.add(1)).toBe(1);
    expect(provider).toHaveBeenCalledTimes(2);
  });

  test("`postProcessResponse` and `wrapIdentifier` apply to knex's queries, and not to statements", async () => {
    const { db, notes } = await notesWith((connection) => ({
      client: 'pg',
      connection,
      postProcessResponse: (rows) => ({ rows }),
      wrapIdentifier: (name, wrap) => wrap(name.toLowerCase()),
    }));
    await db.transaction(async ({ knex }) => {
      await notes.add(1);
      expect([await notes.ids(), await knex('NOTE').select('ID')]).toEqual([[1], { rows: [{ id: 1 }] }]);
    });
  });

  test("`connectionPool` may be pg's, which survives a lost connection and is left open", async () => {
    let pool;
    const { db, notes, query, stored } = await notesWith((connectionString) => {
      pool = new Pool({ connectionString, max: 1 });
      afterTest(() => pool.end());
      return { client: 'pg', connectionPool: pool };
    });
    const lost = db.transaction(async ({ knex }) => {
      await notes.add(1);
      const { rows } = await knex.raw('select pg_backend_pid() as pid');
      await terminateBackend(query, rows[0].pid);
      await notes.add(2);
    });
    expect(await failureOf(lost)).toMatchObject({ code: 'CONNECTION' });
    await notes.add(3);
    await db.close();
    expect([await stored(), (await pool.query('select 1')).rowCount]).toEqual([[3], 1]);
  });

  test('a transaction that knex left open in the pool does not swallow a write', async () => {
    const { db, notes, stored } = await notesWith((connection) => ({
      client: 'pg',
      connection,
      pool: { min: 0, max: 1 },
    }));
    await db.knex.raw('begin');
    await notes.add(1);
    expect(await stored()).toEqual([1]);
  });

  test("a savepoint of knex's own undoes a failure inside our transaction", async () => {
    const { db, notes, stored } = await notesWith((connection) => connection);
    await db.transaction(async ({ knex }) => {
      await notes.add(1);
      await failureOf(knex.transaction((inner) => inner('note').insert({ id: 1 })));
      await notes.add(2);
    });
    expect(await stored()).toEqual([1, 2]);
  });

  test('a listener that throws after COMMIT does not make it look rolled back', async () => {
    const { db, notes, stored } = await notesWith((connection) => connection);
    db.knex.on('query-response', (_, { sql }) => assert.notEqual(sql, 'commit'));
    expect(await failureOf(db.transaction(() => notes.add(1)))).toMatchObject({ outcomeUnknown: true });
    expect(await stored()).toEqual([1]);
  });

  test('the client `pgnative` is refused', async () => {
    await expect(Rowbound.open({ connection: { client: 'pgnative', connection: url } })).rejects.toThrow(
      'The knex client "pgnative" is not supported.',
    );
  });
});
