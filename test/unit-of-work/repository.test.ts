import { databases, failureOf, openOn, postgres } from '@rowbound/testing';
import {
  BindingError,
  CacheNamespace,
  Column,
  Entity,
  Id,
  mapped,
  Mapper,
  OptimisticLockError,
  Repository,
  Select,
} from 'rowbound';
import { Account, Branch, make, openBank, writesIn } from './support/bank';

const ids = (rows) => rows.map(({ id }) => id);

describe.each(databases)('repositories on $name', (database) => {
  test('find, count and page go by example', async () => {
    const accounts = (await openBank(database)).db.repository(Account);
    expect(ids(await accounts.find({ branchId: 1, note: null }))).toEqual([2]);
    expect(ids(await accounts.find({ note: ['first', null], cents: [100, 300] }))).toEqual([1, 3]);
    expect(await accounts.find({ id: [] })).toEqual([]);
    expect(ids(await accounts.find({}, { orderBy: [{ branchId: 'desc' }, 'cents'], limit: 2 }))).toEqual([3, 1]);
    expect(await accounts.count({ id: Array.from({ length: 70_000 }, (_, at) => at + 2) })).toBe(2);
    expect(await accounts.page({ branchId: 1 }, { offset: 1, limit: 1 })).toMatchObject({
      data: [{ id: 2 }],
      total: 2,
    });
    expect(await accounts.get(9)).toBeNull();
  });

  test.each([
    [/Account.note is undefined/, { note: undefined }],
    [/Account.id is undefined/, { id: [1, undefined] }],
    [/no column "nte" to filter by. Did you mean "note"/, { nte: 'x' }],
    [/no column "__proto__"/, JSON.parse('{"__proto__": 1}')],
    [/Account.note: It is an object/, { note: { not: null } }],
    [/Account.id: It is an array/, { id: [[1]] }],
    [/a filter is an object/, 1],
    [/a filter is an object/, null],
    [/no column "id; drop" to sort by/, {}, { orderBy: 'id; drop' }],
    [/must be 'asc' or 'desc'/, {}, { orderBy: { id: 'desc, 1' } }],
  ])('a bad filter or sort is refused: %s', async (message, filter, options = {}) => {
    const error = await failureOf((await openBank(database)).db.repository(Account).find(filter, options));
    expect(error).toBeInstanceOf(BindingError);
    expect(error.message).toMatch(message);
  });

  test('outside a unit of work each write commits, with the revision check', async () => {
    const { db, column } = await openBank(database);
    const branches = db.repository(Branch);
    const east = await branches.insert(make(Branch, { name: 'east' }));
    const copy = await branches.get(east.id);
    await branches.update(Object.assign(east, { name: 'west' }));
    expect(await failureOf(branches.delete(copy))).toBeInstanceOf(OptimisticLockError);
    expect(await column('name', 'branch')).toEqual(['north', 'south', 'west']);
    await branches.delete(east);
    expect(await branches.count()).toBe(2);
    expect((await failureOf(branches.insert({ name: 'x' }))).message).toMatch(/only instances of Branch/);
  });

  test('inside a unit of work it tracks what it reads, and buffers what it writes', async () => {
    const { db, sent } = await openBank(database);
    const branches = db.repository(Branch);
    await db.unitOfWork(async () => {
      for (const name of ['east', 'west']) await branches.insert(make(Branch, { name }));
      (await branches.find({ name: 'north' }))[0].name = 'up';
      expect(await branches.get(1)).toMatchObject({ name: 'up' });
    });
    expect(writesIn(sent)).toEqual(['insert branch', 'update branch']);
  });

  test('upsert inserts and updates by id, and leaves out what is undefined', async () => {
    const { db, query } = await openBank(database);
    const rows = [{ id: 1, ownerName: 'A' }, { ownerName: 'new' }, { id: 2, ownerName: 'B', note: 'n' }];
    await db.repository(Account).upsert(rows);
    expect((await query('select owner_name, note, revision from account order by id')).map(Object.values)).toEqual([
      ['A', 'first', 2],
      ['B', 'n', 2],
      ['c', null, 1],
      ['new', null, 1],
    ]);
    expect(rows).toMatchObject([{ cents: 100, revision: 2 }, { id: expect.any(Number), cents: 7 }, { revision: 2 }]);
  });

  test('an upsert of existing rows may leave out columns that a new row needs', async () => {
    const { db, column } = await openBank(database);
    const accounts = db.repository(Account);
    await accounts.upsert([1, 2].map((id) => ({ id, cents: id })));
    expect([await column('cents'), await column('owner_name')]).toEqual([
      [1, 2, 300],
      ['a', 'b', 'c'],
    ]);
    await expect(accounts.upsert({ id: 9, cents: 1 })).rejects.toMatchObject({ name: 'NotNullViolationError' });
  });

  test('upsert by a unique key gives ids, and refuses a key that is repeated', async () => {
    const branches = (await openBank(database)).db.repository(Branch);
    const rows = ['east', 'south'].map((name) => make(Branch, { name }));
    await branches.upsert(rows, { on: 'name' });
    expect(await branches.find({ name: ['east', 'south'] }, { orderBy: 'name' })).toEqual(rows);
    expect(rows[1]).toMatchObject({ id: 2, revision: 1 });
    const repeated = branches.upsert([{ name: 'x' }, { name: 'x' }], { on: 'name' });
    expect((await failureOf(repeated)).message).toMatch(/Branch.name, and one is repeated/);
  });

  test('upsert brings a tracked object up to date, and writes only the columns named', async () => {
    const { db, query } = await openBank(database);
    await db.unitOfWork(async (work) => {
      const account = await work.get(Account, 1);
      await db.repository(Account).upsert({ id: 1, ownerName: 'ignored', cents: 5 }, { update: ['cents'] });
      await db.repository(Account).upsert(account);
      account.cents++;
    });
    expect(await query('select owner_name, cents, revision from account where id = 1')).toEqual([
      { owner_name: 'a', cents: 6, revision: 4 },
    ]);
  });

  test('a mapper extends Repository with its own SQL, in any session', async () => {
    @Mapper({ entity: Branch })
    class Branches extends Repository {
      @Select('select name from branch order by id', { type: 'string' })
      names() {
        return mapped();
      }
    }
    @Mapper()
    class Owners extends Repository {
      constructor() {
        super(Account);
      }
    }
    const { db } = await openBank(database, { mappers: [Branches, Owners] });
    expect(await db.getMapper(Owners).count()).toBe(3);
    const session = db.openSession();
    await session.getMapper(Branches).insert(make(Branch, { name: 'east' }));
    expect(await session.getMapper(Branches).names()).toEqual(['north', 'south', 'east']);
    await session.close();
    expect(await db.getMapper(Branches).names()).toEqual(['north', 'south']);
    expect((await failureOf(new Owners().count())).message).toMatch(/has no database/);
  });
});

test('a flush outdates cached results, also those of tables that a delete cascades to', async () => {
  @Entity('shelf')
  class Shelf {
    @Id() id;
  }
  @Entity('book')
  class Book {
    @Id() id;
    @Column({ references: () => Shelf }) shelfId;
  }
  @Mapper()
  @CacheNamespace()
  class Books {
    @Select('select * from book', { type: Book })
    all() {
      return mapped();
    }
  }
  const schema = `create table shelf (id int primary key); insert into shelf values (1);
    create table book (id int primary key, shelf_id int references shelf on delete cascade)`;
  const { db } = await openOn(postgres, schema, { mappers: [Books] });
  const books = db.getMapper(Books);
  expect(await books.all()).toEqual([]);
  await db.repository(Book).insert(make(Book, { id: 1, shelfId: 1 }));
  expect(await books.all()).toHaveLength(1);
  await db.repository(Shelf).delete(make(Shelf, { id: 1 }));
  expect(await books.all()).toEqual([]);
});

test('a retry gets past a cached row that another program has changed', async () => {
  @Mapper()
  @CacheNamespace()
  class Cached {
    @Select('select * from account where id = 1', { type: Account })
    first() {
      return mapped();
    }
  }
  const { db, query, column } = await openBank(postgres, { mappers: [Cached] });
  const cached = db.getMapper(Cached);
  await cached.first();
  await query('update account set cents = 500, revision = 2 where id = 1');
  await db.unitOfWork(async () => void (await cached.first())[0].cents++, { retry: 1 });
  expect(await column('cents')).toEqual([501, 200, 300]);
});
