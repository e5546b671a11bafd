import { AsyncLocalStorage } from 'node:async_hooks';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import {
  afterTest,
  Cook,
  databases,
  failureOf,
  Jar,
  Jars,
  openOn,
  PANTRY,
  reader,
  readGate,
  writer,
} from '@rowbound/testing';
import { CacheNamespace, mapped, Mapper, Select, SelectOne, SelectPage } from 'rowbound';

const GRAMS = 'select grams from jar where id = #{id}';

describe.each(databases)('the shared cache on $name', (database) => {
  async function open({ mappers = [], schema = '', ...options } = {}) {
    const place = await openOn(database, PANTRY + schema, { mappers: [Jars, Cook, ...mappers], ...options });
    const { db, sent } = place;
    const selects = () => sent.filter((sql) => /^select/.test(sql)).length;
    const read = (id) => db.selectOne('Reader.read', id);
    return { ...place, jars: db.getMapper(Jars), cook: db.getMapper(Cook), selects, read };
  }

  test('a repeated select is a hit, and other values are a miss', async () => {
    const { db, jars, selects } = await open();
    expect([await jars.grams(1), await jars.grams(1), await jars.grams(2)]).toEqual([100, 100, 200]);
    expect([await jars.grams(9), await jars.grams(9)]).toEqual([null, null]);
    expect(selects()).toBe(3);
    expect(db.cacheStats()).toEqual({ Jars: { hits: 2, misses: 3 } });
  });

  test('an edit of a cached result reaches no one else', async () => {
    @Mapper()
    @CacheNamespace()
    class Labels {
      @SelectOne('select doc from tag', { type: 'json' })
      doc() {
        return mapped();
      }

      @SelectOne('select data from tag', { type: 'bytes' })
      data() {
        return mapped();
      }
    }
    const schema = `create table tag (doc ${database.types.json}, data ${database.types.bytes});`;
    const { db, jars } = await open({ mappers: [Labels], schema });
    await db.knex('tag').insert({ doc: '{"a": [1]}', data: Buffer.from([1, 2]) });
    const labels = db.getMapper(Labels);
    for (let round = 0; round < 3; round++) {
      const [list, doc, data] = await db.transaction(() => Promise.all([jars.shelved(), labels.doc(), labels.data()]));
      expect([list.length, list[0].label, doc, [...data]]).toEqual([3, 'top', { a: [1] }, [1, 2]]);
      list.pop();
      list[0].label = 'edited';
      doc.a.push(2);
      data[0] = 9;
    }
    expect(db.cacheStats().Labels).toEqual({ hits: 4, misses: 2 });
  });

  test('a write through another mapper outdates a join, and leaves other tables cached', async () => {
    const { jars, cook, selects } = await open();
    await Promise.all([jars.shelved(), jars.note()]);
    await cook.relabel('low');
    expect((await jars.shelved())[0].label).toBe('low');
    expect(await jars.note()).toBe('old');
    expect(selects()).toBe(3);
  });

  test('a flush outdates the tables that it writes, and no other', async () => {
    const { db, jars } = await open({ entities: [Jar] });
    await Promise.all([jars.shelved(), jars.grams(1), jars.note()]);
    await db.unitOfWork(async (work) => {
      (await work.get(Jar, 1)).grams = 5;
      work.delete(await work.get(Jar, 2));
      await work.flush();
      expect([await jars.grams(1), await db.detached(() => jars.grams(1))]).toEqual([5, 100]);
    });
    expect([await jars.grams(1), (await jars.shelved()).length, await jars.note()]).toEqual([5, 2, 'old']);
    expect(db.cacheStats().Jars.hits).toBe(2);
  });

  test('an entity from the cache is tracked, and its edit is not seen before the commit', async () => {
    const { db, read } = await open({
      mappers: [reader('select id, grams, revision from jar where id = #{id}', { type: Jar })],
    });
    await read(1);
    await db.unitOfWork(async () => {
      (await read(1)).grams = 5;
      expect((await db.detached(() => read(1))).grams).toBe(100);
    });
    expect([await read(1), db.cacheStats().Reader.hits]).toEqual([{ id: 1, grams: 5, revision: 2 }, 2]);
  });

  test('pages are cached apart', async () => {
    @Mapper()
    @CacheNamespace()
    class Pages {
      @SelectPage('select grams from jar order by id', { type: 'number' })
      page(request) {
        return mapped(request);
      }
    }
    const { db, cook, sent } = await open({ mappers: [Pages] });
    const page = (offset) => db.selectPage('Pages.page', undefined, { offset, limit: 1 });
    expect([await page(0), await page(1)]).toMatchObject([{ data: [100], total: 3 }, { data: [200] }]);
    sent.length = 0;
    expect(await page(1)).toMatchObject({ data: [200], total: 3 });
    expect(sent).toEqual([]);
    await cook.clear(1);
    expect(await page(1)).toMatchObject({ data: [], total: 0 });
  });

  test('tenants and data sources get their own rows from one store', async () => {
    const entries = new Map();
    const cacheStore = {
      now: () => 0,
      get: async ({ hash }) => entries.get(hash),
      set: async ({ hash }, result) => void entries.set(hash, result),
      invalidate: async () => entries.clear(),
    };
    const tenants = new AsyncLocalStorage();
    const [one, other] = [await open({ cacheStore, tenant: () => tenants.getStore() }), await open({ cacheStore })];
    await other.query('update jar set grams = 7');
    expect([await one.jars.grams(1), await other.jars.grams(1)]).toEqual([100, 7]);
    expect(await tenants.run('a', () => one.jars.grams(1))).toBe(100);
    await one.query('update jar set grams = 8');
    expect(await tenants.run('b', () => one.jars.grams(1))).toBe(8);
    expect(await tenants.run('a', () => one.jars.grams(1))).toBe(100);
  });

  test('a store that fails costs a warning, and no call', async () => {
    const warnings = [];
    const fail = () => {
      throw new Error('broken');
    };
    const cacheStore = { now: () => 0, get: fail, set: async () => fail(), invalidate: fail };
    const { db, jars, cook } = await open({ cacheStore, onWarning: (warning) => warnings.push(warning.cause.message) });
    await db.transaction(() => cook.fill(1, 5));
    expect(await jars.grams(1)).toBe(5);
    expect(warnings).toEqual(['broken', 'broken', 'broken']);
  });

  test.each([
    ['useCache: false', GRAMS, { useCache: false }],
    ['a read of the clock', `${GRAMS} and current_timestamp is not null`, {}],
    ['a read of no table', 'select 100', {}],
    ...(database.name === 'SQLite' ? [] : [['a locking read', `${GRAMS} for update`, { tables: ['jar'] }]]),
  ])('%s is never cached', async (_, sql, options) => {
    const { read, selects } = await open({ mappers: [reader(sql, options)], localCacheScope: 'session' });
    expect([await read(1), await read(1), selects()]).toEqual([100, 100, 2]);
  });

  test("a call's useCache: false neither reads the cache nor fills it", async () => {
    const { db, jars, query } = await open();
    await jars.grams(1);
    await query('update jar set grams = 5');
    expect(await db.selectOne('Jars.grams', 1, { useCache: false })).toBe(5);
    expect(await jars.grams(1)).toBe(100);
  });

  test('cacheEnabled: false turns it off', async () => {
    const { db, jars, selects } = await open({ cacheEnabled: false });
    expect([await jars.grams(1), await jars.grams(1), selects(), db.cacheStats()]).toEqual([100, 100, 2, {}]);
  });

  test.each([
    ['a select with flushCache', reader(GRAMS, { flushCache: true }), 'Reader.read'],
    ['a write with flushCache', writer('update jar set grams = 1', { flushCache: true }), 'Writer.write'],
    ['a write that declares the table', writer('update jar set grams = 1', { tables: ['Note'] }), 'Writer.write'],
    ['a statement whose tables are unknown', writer('create table crate (id integer)'), 'Writer.write'],
  ])('%s outdates a table that it does not show', async (_, mapper, id) => {
    const { db, jars, query } = await open({ mappers: [mapper] });
    await jars.note();
    await query("update note set words = 'new'");
    expect(await jars.note()).toBe('old');
    await (id === 'Reader.read' ? db.selectOne(id, 1) : db.update(id));
    expect(await jars.note()).toBe('new');
  });

  test("invalidateCache tells of another program's write", async () => {
    const { db, jars, query } = await open();
    await Promise.all([jars.note(), jars.grams(1)]);
    await query("update note set words = 'new'");
    await query('update jar set grams = 5');
    await db.invalidateCache(['"NOTE"']);
    expect([await jars.note(), await jars.grams(1)]).toEqual(['new', 100]);
    await db.invalidateCache();
    expect(await jars.grams(1)).toBe(5);
  });

  describe('tables that the text does not show', () => {
    const schema = 'create view heavy as select id, grams from jar;';
    const HEAVY = 'select grams from heavy where id = #{id}';

    test('any write outdates a read of a view', async () => {
      const { read, cook, selects } = await open({ schema, mappers: [reader(HEAVY)] });
      expect([await read(1), await read(1), selects()]).toEqual([100, 100, 1]);
      await cook.fill(1, 5);
      expect(await read(1)).toBe(5);
    });

    test('`tables` narrows that to the tables behind it', async () => {
      const { read, cook, selects } = await open({ schema, mappers: [reader(HEAVY, { tables: ['jar'] })] });
      await read(1);
      await cook.write('new');
      expect([await read(1), selects()]).toEqual([100, 1]);
      await cook.fill(1, 5);
      expect(await read(1)).toBe(5);
    });

    test('a view from after opening is known once invalidateCache has run', async () => {
      const { db, read, cook, query } = await open({ mappers: [reader(HEAVY)] });
      await query(schema);
      await db.invalidateCache();
      await read(1);
      await cook.fill(1, 5);
      expect(await read(1)).toBe(5);
    });

    test('a delete outdates the rows that it cascades to', async () => {
      const { jars, cook } = await open();
      await jars.grams(1);
      await cook.clear(1);
      expect(await jars.grams(1)).toBeNull();
    });
  });

  describe('eviction', () => {
    test.each([
      ['lru', 3],
      ['fifo', 4],
    ])('%s of two entries loads %i times for 1, 2, 1, 3, 1', async (eviction, loads) => {
      const { read, selects } = await open({ mappers: [reader(GRAMS, {}, { eviction, size: 2 })] });
      for (const id of [1, 2, 1, 3, 1]) expect(await read(id)).toBe(id * 100);
      expect(selects()).toBe(loads);
    });

    test('a weak entry leaves when memory is collected', async () => {
      setFlagsFromString('--expose-gc');
      const { read, selects } = await open({ mappers: [reader(GRAMS, {}, { eviction: 'weak' })] });
      expect([await read(1), await read(1), selects()]).toEqual([100, 100, 1]);
      await nextTurn();
      runInNewContext('gc')();
      expect([await read(1), selects()]).toEqual([100, 2]);
    });

    test('an entry leaves after its time to live', async () => {
      const { read, query } = await open({ mappers: [reader(GRAMS, {}, { ttl: 20 })] });
      await read(1);
      await query('update jar set grams = 5');
      await sleep(40);
      expect(await read(1)).toBe(5);
    });
  });

  test('<cache>, <cache-ref> and `ref` make one region', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'rowbound-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const select = (id, more = '') => `<select id="${id}" resultType="int" ${more}>${GRAMS}</select>`;
    const file = (name, body) =>
      writeFileSync(join(folder, `${name}.xml`), `<mapper namespace="${name}">${body}</mapper>`);
    file(
      'a',
      `<cache eviction="FIFO" size="1" flushInterval="600000"/>${select('get')}${select('fresh', 'useCache="false"')}`,
    );
    file('b', `<cache-ref namespace="a"/>${select('get')}${select('flush', 'flushCache="true"')}`);
    const { db, selects } = await open({ xml: folder, mappers: [reader(GRAMS, {}, { ref: 'b' })] });
    const loads = [];
    for (const call of [
      'a.get 1',
      'b.get 1',
      'Reader.read 1',
      'a.fresh 1',
      'b.get 2',
      'a.get 1',
      'b.flush 1',
      'a.get 1',
    ]) {
      const [id, key] = call.split(' ');
      expect(await db.selectOne(id, Number(key))).toBe(key * 100);
      loads.push(selects());
    }
    expect(loads).toEqual([1, 1, 1, 2, 3, 4, 5, 6]);
    expect(db.cacheStats()).toEqual({ a: { hits: 2, misses: 4 } });
  });

  describe('reads at the same time', () => {
    test('share one load', async () => {
      const { jars, selects } = await open();
      const lists = await Promise.all(Array.from({ length: 20 }, () => jars.shelved()));
      expect([new Set(lists.map((list) => list[0])).size, selects()]).toEqual([20, 1]);
    });

    test('that began before a commit neither refill the cache nor answer later reads', async () => {
      const gate = readGate();
      const { jars, cook, selects } = await open({ plugins: [gate] });
      const held = gate.holdNext();
      const early = jars.grams(1);
      const { release } = await held;
      await cook.fill(1, 5);
      const late = Promise.all([jars.grams(1), jars.grams(1), jars.grams(1)]);
      await nextTurn();
      release();
      expect([await early, await late, await jars.grams(1), selects()]).toEqual([100, [5, 5, 5], 5, 2]);
    });

    test("do not share one caller's abort", async () => {
      const { db, jars } = await open();
      const controller = new AbortController();
      const aborted = failureOf(db.selectOne('Jars.grams', 1, { signal: controller.signal }));
      const patient = jars.grams(1);
      queueMicrotask(() => controller.abort());
      expect([(await aborted).name, await patient]).toEqual(['AbortError', 100]);
    });
  });

  describe('in a transaction', () => {
    const failing = (db, body, options) =>
      failureOf(
        db.transaction(async (session) => {
          await body(session);
          throw new Error('undo');
        }, options),
      ).then((error) => expect(error.message).toBe('undo'));

    test('a read is published by a commit, and not by a rollback', async () => {
      const { db, jars, selects } = await open();
      await failing(db, () => jars.grams(1));
      await db.transaction(() => jars.grams(2));
      expect([await jars.grams(2), selects(), await jars.grams(1), selects()]).toEqual([200, 2, 100, 3]);
    });

    test('a writer sees its own rows, and others the cached ones until it commits', async () => {
      const { db, jars, cook } = await open();
      await jars.grams(1);
      await db.transaction(async () => {
        await cook.fill(1, 5);
        expect([await jars.grams(1), await db.detached(() => jars.grams(1))]).toEqual([5, 100]);
      });
      expect(await jars.grams(1)).toBe(5);
    });

    test('a rollback leaves the cache as it was', async () => {
      const { db, jars, cook, selects } = await open();
      await jars.grams(1);
      await failing(db, async () => [await cook.fill(1, 5), await jars.grams(1)]);
      expect([await jars.grams(1), selects()]).toEqual([100, 2]);
    });

    test('a read before its own write is not published', async () => {
      const { db, jars, cook } = await open();
      await db.transaction(async () => [await jars.grams(1), await cook.fill(1, 5)]);
      expect(await jars.grams(1)).toBe(5);
    });

    test('an afterCommit callback reads the new value', async () => {
      const { db, jars, cook } = await open();
      let seen;
      await jars.grams(1);
      await db.transaction(async (session) => {
        await cook.fill(1, 5);
        session.afterCommit(async () => (seen = await jars.grams(1)));
      });
      expect(seen).toBe(5);
    });

    test("a savepoint's rows are dropped with it, or count at the commit", async () => {
      const { db, jars, cook } = await open({ localCacheScope: 'session' });
      await jars.grams(2);
      await db.transaction(async () => {
        await failing(db, async () => [await cook.fill(1, 5), await jars.grams(1)], { propagation: 'nested' });
        expect(await jars.grams(1)).toBe(100);
        await db.transaction(() => cook.fill(2, 6), { propagation: 'nested' });
      });
      expect([await jars.grams(1), await jars.grams(2)]).toEqual([100, 6]);
    });

    test('a sandbox leaves nothing behind', async () => {
      const { db, jars, cook } = await open();
      await db.sandbox(async () => {
        await db.transaction(() => cook.fill(1, 5));
        expect(await db.transaction(() => jars.grams(1))).toBe(5);
      });
      expect(await jars.grams(1)).toBe(100);
    });

    test('a write that waits in a batch is seen, and outdates at the commit', async () => {
      const { db, jars, cook } = await open({ executor: 'batch' });
      await Promise.all([jars.grams(1), jars.note()]);
      await db.transaction(async () => {
        await cook.fill(1, 5);
        expect(await jars.grams(1)).toBe(5);
        await cook.write('new');
      });
      expect([await jars.grams(1), await jars.note()]).toEqual([5, 'new']);
    });

    test.each(['read uncommitted', 'repeatable read', 'serializable'])(
      '%s leaves the cache alone',
      async (isolation) => {
        const { db, jars } = await open();
        await db.transaction(() => jars.grams(1), { isolation });
        await jars.grams(1);
        await db.transaction(() => jars.grams(1), { isolation });
        expect(db.cacheStats()).toEqual({ Jars: { hits: 0, misses: 1 } });
      },
    );

    test('a write through session.knex outdates its table alone', async () => {
      const { db, jars, selects } = await open();
      await Promise.all([jars.grams(1), jars.note()]);
      await db.transaction(async ({ knex }) => {
        await knex('jar').update({ grams: 5 });
        expect(await jars.grams(1)).toBe(5);
      });
      expect([await jars.grams(1), await jars.note(), selects()]).toEqual([5, 'old', 4]);
    });

    test("writes in a caller's knex transaction outdate their tables when it ends", async () => {
      const { db, jars } = await open({ localCacheScope: 'session' });
      await Promise.all([jars.grams(1), jars.note()]);
      await db.knex.transaction(async (transaction) => {
        const session = db.openSession({ transaction });
        await session.getMapper(Cook).fill(1, 5);
        expect(await session.getMapper(Jars).note()).toBe('old');
        await transaction('note').update({ words: 'new' });
        expect(await session.getMapper(Jars).note()).toBe('new');
        await session.close();
        expect(await jars.grams(1)).toBe(100);
      });
      expect([await jars.grams(1), await jars.note()]).toEqual([5, 'new']);
    });

    test("nothing that a caller's knex transaction reads is published", async () => {
      const { db, jars } = await open();
      const transaction = await db.knex.transaction();
      await transaction('jar').update({ grams: 5 });
      expect(await db.openSession({ transaction }).getMapper(Jars).grams(1)).toBe(5);
      await transaction.rollback();
      expect(await jars.grams(1)).toBe(100);
    });

    if (database.name === 'SQLite') return;

    test("a read from before another's commit is not published after it", async () => {
      const { db, jars, cook } = await open();
      await db.transaction(async () => {
        await jars.grams(1);
        await db.detached(() => cook.fill(1, 5));
        await db.detached(() => cook.fill(2, 6));
        // MySQL gives this from the snapshot of the first read.
        await jars.grams(2);
      });
      expect([await jars.grams(1), await jars.grams(2)]).toEqual([5, 6]);
    });

    test('after taking a lock it reads from the database', async () => {
      const { db, jars, read, query } = await open({ mappers: [reader(`${GRAMS} for update`)] });
      await jars.note();
      await query("update note set words = 'new'");
      expect(await db.transaction(async () => [await read(1), await jars.note()])).toEqual([100, 'new']);
    });

    test('DDL that commits earlier writes outdates them, although the transaction fails', async () => {
      const { db, jars, cook, query } = await open({ mappers: [writer('create table crate (id integer)')] });
      await jars.grams(1);
      await failing(db, async () => [await cook.fill(1, 5), await db.update('Writer.write')]);
      expect([{ grams: await jars.grams(1) }]).toEqual(await query('select grams from jar where id = 1'));
    });
  });

  describe('the local cache', () => {
    @Mapper()
    class Plain {
      @Select('select id, grams from jar order by id')
      all() {
        return mapped();
      }
    }
    const local = { mappers: [Plain], localCacheScope: 'session' };

    test('is off by default', async () => {
      const { db, selects } = await open({ mappers: [Plain] });
      await db.transaction(async () => [await db.selectList('all'), await db.selectList('all')]);
      expect(selects()).toBe(2);
    });

    test('answers a repeated select with a copy, until the transaction ends', async () => {
      const { db, selects } = await open(local);
      const session = db.openSession();
      (await session.selectList('all'))[0].grams = 0;
      expect([(await session.selectList('all'))[0].grams, selects()]).toEqual([100, 1]);
      await session.commit();
      await session.selectList('all');
      await session.close();
      await db.selectList('all');
      expect(selects()).toBe(3);
    });

    test.each([
      ['a write', (session) => session.getMapper(Cook).fill(1, 5), 5],
      ['a write through knex', (session) => session.knex('jar').update({ grams: 5 }), 5],
      ['clearCache', (session) => session.clearCache(), 100],
    ])('is emptied by %s', async (_, act, grams) => {
      const { db, selects } = await open(local);
      await db.transaction(async (session) => {
        await session.selectList('all');
        await act(session);
        expect([(await session.selectList('all'))[0].grams, selects()]).toEqual([grams, 2]);
      });
    });

    test('is emptied when knex rolls back to a savepoint', async () => {
      const { db } = await open(local);
      await db.transaction(async (session) => {
        const savepoint = await session.knex.transaction();
        await savepoint('jar').update({ grams: 5 });
        expect((await session.selectList('all'))[0].grams).toBe(5);
        await savepoint.rollback();
        expect((await session.selectList('all'))[0].grams).toBe(100);
      });
    });
  });
});
