import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import {
  afterTest,
  collect,
  describeIf,
  failureOf,
  gate,
  hasSqlite,
  mapperOf,
  openOnOwnKnex,
  openStatements,
  sqlite,
} from '@rowbound/testing';
import { knex } from 'knex';
import {
  BindingError,
  Column,
  ConfigurationError,
  Entity,
  ForeignKeyViolationError,
  Id,
  RolledBackError,
  Rowbound,
  TimeoutError,
  UniqueViolationError,
} from 'rowbound';

const describeIfBuilt = describeIf(hasSqlite());
const SCHEMA = 'create table note (id integer primary key, hits integer default 0, parent_id integer references note);';
const STATEMENTS = {
  add: 'insert into note (id, parent_id) values (#{id}, #{parentId})',
  addOrRollBack: 'insert or rollback into note (id) values (#{id})',
  hits: ['select hits from note where id = #{id}', { type: 'number' }],
  setHits: 'update note set hits = #{hits} where id = #{id}',
  ids: ['select id from note order by id', { type: 'number' }],
  endless: ['with recursive s (n) as (select 1 union all select n + 1 from s) select n from s', { type: 'number' }],
  overflowing: ['select abs(-9223372036854775805 - id) from note order by id', { type: 'bigint' }],
};
const open = (options, rows = '') => openStatements(sqlite, SCHEMA + rows, STATEMENTS, options);

async function openAt(connection) {
  const Queries = mapperOf(STATEMENTS);
  const db = await Rowbound.open({ connection, mappers: [Queries] });
  afterTest(() => db.close());
  await db.knex.raw(SCHEMA);
  return { db, queries: db.getMapper(Queries) };
}

describeIfBuilt('opening SQLite', () => {
  test('takes a path with or without slashes and escapes', async () => {
    const folder = dirname((await sqlite.create('')).config.connection.filename);
    await openAt(`sqlite:${folder}/one 100%.db`);
    await openAt(`sqlite://${folder}/tw%C3%B6.db`);
    expect(['one 100%.db', 'twö.db'].map((name) => existsSync(join(folder, name)))).toEqual([true, true]);
  });

  test.each(['sqlite:', 'sqlite::memory:?mode=ro'])('refuses %s', async (connection) => {
    await expect(Rowbound.open({ connection })).rejects.toThrow(ConfigurationError);
  });

  test('turns foreign keys on', async () => {
    const { queries } = await openAt('sqlite::memory:');
    await expect(queries.add({ id: 1, parentId: 9 })).rejects.toThrow(ForeignKeyViolationError);
  });

  test('keeps a database in memory through reaping, timeouts and failed transactions', async () => {
    const pool = { min: 0, max: 5, idleTimeoutMillis: 1, reapIntervalMillis: 1 };
    const { db, queries } = await openAt({ client: 'better-sqlite3', connection: { filename: ':memory:' }, pool });
    await Promise.all([queries.add({ id: 1 }), queries.add({ id: 2 })]);
    const stuck = () => queries.add({ id: 3 }).then(gate);
    await expect(db.transaction(stuck, { timeout: 30 })).rejects.toThrow(TimeoutError);
    const lostSavepoint = () => db.transaction(() => queries.addOrRollBack(1), { propagation: 'nested' });
    await expect(db.transaction(lostSavepoint)).rejects.toThrow(UniqueViolationError);
    const controller = new AbortController();
    db.knex.once('query', () => controller.abort());
    await db.selectList('ids', {}, { signal: controller.signal }).catch(() => {});
    db.knex.client.pool.check();
    expect(await queries.ids()).toEqual([1, 2]);
  });

  test("refuses a knex of the user's whose pool would lose a database in memory", async () => {
    const own = knex({
      client: 'better-sqlite3',
      connection: { filename: ':memory:' },
      useNullAsDefault: true,
      pool: { min: 0, max: 2 },
    });
    afterTest(() => own.destroy());
    await expect(Rowbound.open({ connection: own })).rejects.toThrow('min: 1, max: 1');
  });

  test.each([true, false])(
    "reads the same with safeIntegers: %s, and leaves the user's own queries alone",
    async (safeIntegers) => {
      const configure = (config) => ({ ...config, connection: { ...config.connection, options: { safeIntegers } } });
      const big = ['select 9007199254740993', { type: 'bigint' }];
      const { own, queries } = await openOnOwnKnex(sqlite, SCHEMA, { ...STATEMENTS, big }, configure);
      await own.raw('pragma busy_timeout = 1234');
      await queries.add({ id: 1 });
      expect([await queries.ids(), await queries.big()]).toEqual([[1], [9007199254740993n]]);
      const integer = safeIntegers ? BigInt : Number;
      expect(await own('note').pluck('id')).toEqual([integer(1)]);
      expect(await own.raw('pragma busy_timeout')).toEqual([{ timeout: integer(1234) }]);
    },
  );

  test('runs transactions on a file that is open for reading only', async () => {
    const configure = (config) => ({ ...config, connection: { ...config.connection, options: { readonly: true } } });
    const { db, queries } = await openOnOwnKnex(
      sqlite,
      `${SCHEMA} insert into note (id) values (1)`,
      STATEMENTS,
      configure,
    );
    expect(await db.transaction(() => queries.ids())).toEqual([1]);
  });
});

describeIfBuilt.each([1, 4])('SQLite transactions on a pool of %i', (max) => {
  const pool = { min: 1, max };

  test('run at once, and one that rolls back takes no other with it', async () => {
    const { db, queries } = await open({ pool });
    const write = (id) =>
      db.transaction(async () => {
        await queries.add({ id });
        await turn();
        if (id === 2) throw new Error('undo');
      });
    await Promise.allSettled([write(1), write(2), queries.add({ id: 3 }), write(4)]);
    expect(await queries.ids()).toEqual([1, 3, 4]);
  });

  test('read and then write with no deadlock and no lost update', async () => {
    const { db, queries } = await open({ pool }, 'insert into note (id) values (1)');
    const hit = async () => {
      const [hits] = await queries.hits(1);
      await turn();
      await queries.setHits({ id: 1, hits: hits + 1 });
    };
    await Promise.all(Array.from({ length: 12 }, () => db.transaction(hit)));
    expect(await queries.hits(1)).toEqual([12]);
  });

  test('refuse requiresNew at once, where it could only wait', async () => {
    const { db, queries } = await open({ pool });
    const inner = (id) => db.transaction(() => queries.add({ id }), { propagation: 'requiresNew' });
    await db.transaction(async () => {
      await inner(1);
      await queries.add({ id: 2 });
      await expect(inner(3)).rejects.toThrow("SQLite's one write lock");
    });
    expect(await queries.ids()).toEqual([1, 2]);
  });
});

describeIfBuilt('a SQLite connection', () => {
  test.each(['a mapper', 'knex'])('loses its whole transaction to `or rollback` sent through %s', async (way) => {
    const { db, queries } = await open();
    const work = db.transaction(async (session) => {
      await queries.add({ id: 1 });
      await failureOf(
        way === 'knex' ? session.knex.raw('insert or rollback into note (id) values (1)') : queries.addOrRollBack(1),
      );
      await queries.add({ id: 2 });
    });
    await expect(work).rejects.toThrow(RolledBackError);
    expect(await queries.ids()).toEqual([]);
  });

  test("waits for another's lock without stopping the event loop, up to its limits", async () => {
    const { db, queries, query } = await open();
    await query('begin immediate');
    await expect(db.insert('add', { id: 1 }, { timeout: 30 })).rejects.toMatchObject({
      code: 'TIMEOUT',
      outcomeUnknown: false,
    });
    await db.knex.raw('pragma busy_timeout = 20');
    await expect(queries.add({ id: 2 })).rejects.toThrow('one writer at a time');
    await db.knex.raw('pragma busy_timeout = 30000');
    const waiting = queries.add({ id: 3 });
    await turn();
    await query('commit');
    await waiting;
    expect(await queries.ids()).toEqual([3]);
  });

  test('says why detached work that its transaction awaits gets no turn', async () => {
    const { db, queries } = await open({ pool: { acquireTimeoutMillis: 50 } });
    const work = db.transaction(() => queries.ids().then(() => db.detached(() => queries.ids())));
    await expect(work).rejects.toThrow('a transaction that awaits db.detached()');
  });

  test('takes no write in a read-only transaction, and takes them again after it', async () => {
    const { db, queries } = await open();
    await expect(
      db.transaction((session) => session.knex('note').insert({ id: 1 }), { readOnly: true }),
    ).rejects.toMatchObject({ code: 'SQLITE_READONLY' });
    await db.knex('note').insert({ id: 2 });
    expect(await queries.ids()).toEqual([2]);
  });
});

describeIfBuilt('a SQLite cursor', () => {
  const ROWS = 'insert into note (id) values (1), (2), (3), (4), (5);';

  test('reads no further than it is asked to', async () => {
    const { db, queries } = await open();
    expect(await collect(db.selectCursor('endless', {}, { limit: 3, fetchSize: 2 }))).toEqual([1, 2, 3]);
    expect(await queries.add({ id: 1 })).toBe(1);
  });

  test.each([1, 3])('lets its loop write on a pool of %i, and does not show those rows', async (max) => {
    const { db, queries } = await open({ pool: { min: 1, max } }, ROWS);
    const seen = [];
    for await (const id of db.selectCursor('ids', {}, { fetchSize: 2 })) {
      seen.push(id);
      await Promise.all([db.transaction(() => queries.add({ id: id + 10 })), queries.ids()]);
      await db.knex('note').insert({ id: id + 20 });
    }
    expect([seen, (await queries.ids()).length]).toEqual([[1, 2, 3, 4, 5], 15]);
  });

  test('keeps its own error from the statement that came between', async () => {
    const { db, queries } = await open({}, ROWS);
    const cursor = db.selectCursor('overflowing', {}, { fetchSize: 1 });
    await cursor.next();
    expect(await queries.add({ id: 6 })).toBe(1);
    await expect(collect(cursor)).rejects.toMatchObject({
      code: 'DATABASE',
      message: expect.stringContaining('overflow'),
    });
  });
});

describeIfBuilt('SQLite values', () => {
  const read = async (type, value) => {
    const statements = { add: 'insert into t values (#{value}) returning v', all: 'select v from t' };
    const { queries } = await openStatements(sqlite, `create table t (v ${type})`, statements);
    await queries.add({ value });
    return (await queries.all())[0].v;
  };

  test.each([
    ['decimal(6, 2)', 7, '7.00'],
    ['NUMERIC(6,2)', '-1.005', '-1.01'],
    ['decimal(6, 2)', '-0.001', '0.00'],
    ['decimal(6)', 2.5, '3'],
    ['decimal(12, 10)', '0.0000000012', '0.0000000012'],
    ['numeric', 0.1 + 0.2, '0.3'],
    ['text decimal(30, 10)', '12345678901234567890.01234', '12345678901234567890.0123400000'],
    ['BOOLEAN', true, true],
    ['datetime', 86_400_000, new Date('1970-01-02T00:00:00Z')],
    ['datetime', '2024-03-01T12:00:00+02:00', new Date('2024-03-01T10:00:00Z')],
    ['date', new Date('2024-03-01T23:59:59Z'), '2024-03-01'],
    ['', 'as it is', 'as it is'],
  ])('a column of type "%s" gives %p as %p', async (type, value, expected) => {
    expect(await read(type, value)).toEqual(expected);
  });

  test.each([NaN, 2n ** 63n, new Date('+010000-01-01T00:00:00Z')])('%p is refused, not changed', async (value) => {
    await expect(read('', value)).rejects.toThrow(BindingError);
  });

  test("a long list keeps the column's collation and index", async () => {
    const where = 'from word where text in (#{list})';
    const { queries } = await openStatements(
      sqlite,
      "create table word (text text collate nocase unique, other); insert into word values ('k5', 1), ('x', 2);",
      { find: [`select other ${where}`, { type: 'number' }], plan: `explain query plan select other ${where}` },
    );
    const list = Array.from({ length: 70_000 }, (_, n) => `K${n}`);
    expect(await queries.find(list)).toEqual([1]);
    expect((await queries.plan(list))[0].detail).toMatch(/^SEARCH word USING INDEX/);
  });

  test('a flush deletes a chain of rows that restrict each other', async () => {
    @Entity('link')
    class Link {
      @Id() id;
      @Column({ references: () => Link }) parentId;
    }
    const schema = `create table link (id integer primary key, parent_id integer references link on delete restrict);
      insert into link values (1, null), (2, 1), (3, 2);`;
    const { db, queries } = await openStatements(sqlite, schema, { all: ['select * from link', { type: Link }] });
    await db.unitOfWork(async (work) => (await queries.all()).forEach((link) => work.delete(link)));
    expect(await queries.all()).toEqual([]);
  });
});
