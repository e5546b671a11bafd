import { AsyncLocalStorage } from 'node:async_hooks';
import { afterTest, databases, failureOf, openOn, postgres, sqlite, uniqueName } from '@rowbound/testing';
import { ConfigurationError, Entity, Id, mapped, Mapper, Select, Update } from 'rowbound';
import { transactionSettings } from 'rowbound/plugins';
import { caselessSetUp, caselessText, entityOf, valuesOf } from './support/entities';

describe.each(databases)('one object for each row on $name', (database) => {
  const uuid = { PostgreSQL: 'uuid', MySQL: 'uuid', SQLite: 'text collate nocase' }[database.name];
  const keys = {
    by_uuid: [uuid, 'ABCDEF00-0000-4000-8000-00000000000A', 'abcdef00-0000-4000-8000-00000000000a'],
    by_char: [database === sqlite ? 'text collate rtrim' : 'char(6)', 'ab', 'ab  '],
    by_decimal: ['decimal(5, 2)', '1.5', '1.50'],
    by_name: [caselessText(database), 'ANN', 'ann'],
  };
  const tables = Object.entries(keys).map(
    ([table, [type]]) => `create table ${table} (id ${type} primary key, n integer);`,
  );
  const open = () => openOn(database, caselessSetUp(database) + tables.join(''));

  test('an inserted row is the same object under any spelling of its key', async () => {
    const { db, query } = await open();
    for (const [table, [, given, other]] of Object.entries(keys)) {
      const Type = entityOf(table, '#id n');
      await db.unitOfWork(async (work) => {
        const row = work.insert(new Type({ id: given, n: 100 }));
        expect(await work.get(Type, other)).toBe(row);
        await work.flush();
        row.n += 10;
        (await db.repository(Type).find())[0].n += 1;
        for (const id of [given, other]) expect(await work.get(Type, id)).toBe(row);
      });
      expect(await valuesOf(query(`select n from ${table}`))).toEqual([[111]]);
    }
  });

  test('a detached object is its row under any spelling, when it is updated, deleted or replaced', async () => {
    const { db, query } = await open();
    for (const [table, [, given, other]] of Object.entries(keys)) {
      const Type = entityOf(table, '#id n');
      await db.repository(Type).insert(new Type({ id: given, n: 1 }));
      await db.unitOfWork(async (work) => {
        const detached = work.update(new Type({ id: other, n: 2 }));
        expect((await db.repository(Type).find())[0]).toBe(detached);
      });
      const twice = db.unitOfWork(async (work) => {
        await work.get(Type, given);
        work.update(new Type({ id: other, n: 9 }));
      });
      expect((await failureOf(twice)).message).toMatch(/already has an object/);
      await db.unitOfWork(async (work) => {
        work.delete(new Type({ id: other }));
        for (const id of [given, other]) expect(await work.get(Type, id)).toBeNull();
        work.insert(new Type({ id: other, n: 3 }));
      });
      expect(await valuesOf(query(`select n from ${table}`))).toEqual([[3]]);
    }
  });

  test('keys that only look alike are two rows', async () => {
    const type = database.name === 'MySQL' ? 'varchar(9) collate utf8mb4_bin' : 'text';
    const { db } = await openOn(database, `create table exact (id ${type} primary key)`);
    const Exact = entityOf('exact', '#id');
    await db.unitOfWork(async (work) => {
      work.insert(new Exact({ id: 'ANN' }));
      expect(await work.get(Exact, 'ann')).toBeNull();
      work.insert(new Exact({ id: 'ann' }));
    });
    expect(await db.repository(Exact).count()).toBe(2);
  });
});

describe.each(databases.filter((each) => each !== sqlite))("a mapper's locking select on $name", (database) => {
  const Stock = entityOf('stock', '#id n');

  @Mapper()
  class Stocks {
    @Select('select * from stock order by id for update', { type: Stock })
    locked() {
      return mapped();
    }

    @Select('select s.* from stock s join shelf h on h.id = s.id order by s.id for update of ${names}', { type: Stock })
    lockingOnly(params) {
      return mapped(params);
    }

    @Select('select * from stock where id in (select id from shelf for update) order by id', { type: Stock })
    lockingShelves() {
      return mapped();
    }

    @Select("select * from stock where 'for update' <> '' order by id", { type: Stock })
    plain() {
      return mapped();
    }
  }

  test('leaves alone the objects of a table that it does not lock', async () => {
    const schema = `create table stock (id integer primary key, n integer); insert into stock values (1, 1);
      create table shelf (id integer primary key); insert into shelf values (1)`;
    const { db, query } = await openOn(database, schema, { mappers: [Stocks] });
    const stocks = db.getMapper(Stocks);
    await db.unitOfWork(async (work) => {
      const [stock] = await stocks.plain();
      await query('update stock set n = 2');
      await stocks.lockingShelves();
      expect(stock.n).toBe(1);
      if (database === postgres) {
        await stocks.lockingOnly({ names: 'h' });
        expect(stock.n).toBe(1);
        await stocks.lockingOnly({ names: 'h, s' });
      } else await work.get(Stock, 1, { lock: 'update' });
      // MySQL's snapshot still has the older value.
      await stocks.lockingShelves();
      expect(stock.n).toBe(2);
    });
  });

  test('refreshes the tracked rows that have no edits', async () => {
    const schema = 'create table stock (id integer primary key, n integer); insert into stock values (1, 1), (2, 1)';
    const { db, query } = await openOn(database, schema, { mappers: [Stocks] });
    await db.unitOfWork(async () => {
      const [untouched, edited] = await db.getMapper(Stocks).plain();
      edited.n = 50;
      for (const read of [() => db.getMapper(Stocks).locked(), () => db.selectPage('locked', {}, { limit: 5 })]) {
        const { n } = untouched;
        await (n === 1
          ? query('update stock set n = n + 1')
          : db.currentUnitOfWork().session.knex('stock').increment('n'));
        await db.getMapper(Stocks).plain();
        expect(untouched.n).toBe(n);
        await read();
        expect([untouched.n, edited.n]).toEqual([n + 1, 50]);
      }
    });
  });
});

describe('tenants with schemas of their own on PostgreSQL', () => {
  const Item = entityOf('item', '#id name');

  @Entity('item')
  class Numbered {
    @Id({ generate: { sequence: 'items' } }) id;
  }

  @Mapper()
  class Paths {
    @Update("select set_config('search_path', #{name}, true)")
    use(name) {
      return mapped(name);
    }
  }

  async function open(way) {
    const current = new AsyncLocalStorage();
    const [a, b] = [uniqueName(), uniqueName()];
    const schemaOf = (name, start) => `create schema ${name}; create sequence ${name}.items start ${start};
      create table ${name}.item (id int primary key, name text); insert into ${name}.item values (1, '${name}');`;
    const plugins =
      way === 'plugin' ? [transactionSettings({ search_path: () => current.getStore() ?? 'public' })] : [];
    const place = await openOn(postgres, schemaOf(a, 100) + schemaOf(b, 900), { mappers: [Paths], plugins });
    afterTest(() => place.query(`drop schema ${a}, ${b} cascade`));
    const as = (name, body) =>
      way === 'plugin' ? current.run(name, body) : place.db.getMapper(Paths).use(name).then(body);
    return { ...place, a, b, as };
  }

  describe.each(['plugin', 'statement'])('where a %s sets the search path', (way) => {
    test('each has its own objects and sequence blocks', async () => {
      const { db, query, a, b, as } = await open(way);
      const ids = await db.unitOfWork(async (work) => {
        const visit = async (name) => {
          const numbered = work.insert(new Numbered());
          const item = await work.get(Item, 1);
          expect(item.name).toBe(name);
          expect((await db.repository(Item).find({ id: 1 }))[0]).toBe(item);
          item.name += '!';
          await work.flush();
          return numbered.id;
        };
        return [await as(a, () => visit(a)), await as(b, () => visit(b))];
      });
      expect(ids).toEqual([100, 900]);
      for (const name of [a, b])
        expect(await query(`select name from ${name}.item where id = 1`)).toEqual([{ name: `${name}!` }]);
    });

    test("a change is never written under another's path", async () => {
      const { db, query, a, b, as } = await open(way);
      const changes = [
        (work) => work.insert(new Item({ id: 2, name: 'new' })),
        async (work) => ((await work.get(Item, 1)).name = 'edited'),
        (work) => work.delete(new Item({ id: 1 })),
      ];
      for (const change of changes) {
        const run = db.unitOfWork(async (work) => {
          await as(a, () => change(work));
          await as(b, () => work.flush());
        });
        expect((await failureOf(run)).message).toMatch(/item \d belongs to another tenant or search path/);
      }
      expect(await query(`select name from ${b}.item`)).toEqual([{ name: b }]);
    });
  });

  test('the tenant option keeps rows apart too', async () => {
    let tenant = 'a';
    const schema = "create table item (id int primary key, name text); insert into item values (1, 'x')";
    const { db } = await openOn(postgres, schema, { tenant: () => tenant });
    await db.unitOfWork(async (work) => {
      const first = await work.get(Item, 1);
      tenant = 'b';
      expect(await work.get(Item, 1)).not.toBe(first);
      tenant = 'a';
      expect(await work.get(Item, 1)).toBe(first);
    });
  });
});

describe('a class whose name a bundler has changed', () => {
  @Mapper()
  class Notes {
    @Update('update memo set gone = 1 where id = #{id}')
    deleteNote(note) {
      return mapped(note);
    }
  }

  function classCalled(name, table, options) {
    const Type = Object.defineProperty(class {}, 'name', { value: name });
    Id()(Type.prototype, 'id');
    Entity(table, options)(Type);
    return Type;
  }

  test('is refused where a hand-written statement may be its own', async () => {
    const schema = 'create table memo (id int primary key, gone int); insert into memo values (1, 0)';
    const { db, open, query } = await openOn(postgres, schema, { mappers: [Notes] });
    for (const name of ['t', 'Xe', '', '_Note', 'Note2']) {
      const error = await failureOf(open({ entities: [classCalled(name, 'memo')] }));
      expect(error).toBeInstanceOf(ConfigurationError);
      expect(error.message).toMatch(/Notes.deleteNote.*name: /s);
    }
    const Unlisted = classCalled('t', 'memo');
    const remove = (on, Type) => on.repository(Type).delete(Object.assign(new Type(), { id: 1 }));
    expect(await failureOf(remove(db, Unlisted))).toBeInstanceOf(ConfigurationError);

    const Named = classCalled('t', 'memo', { name: 'Note' });
    await remove(await open({ entities: [Named, classCalled('e', 'other')] }), Named);
    expect(await query('select gone from memo')).toEqual([{ gone: 1 }]);
  });
});
