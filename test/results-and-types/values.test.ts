import { inspect } from 'node:util';
import { collect, databases, failureOf, mysql, openStatements } from '@rowbound/testing';
import {
  BindingError,
  CheckViolationError,
  DatabaseError,
  ForeignKeyViolationError,
  MappingError,
  NotNullViolationError,
  UniqueViolationError,
} from 'rowbound';
import { sampleOn } from './support/sample';

describe.each(databases)('values on $name', (database) => {
  const open = (statements, rows = '', options = {}) =>
    openStatements(database, sampleOn(database) + rows, statements, options);

  test('that others stored read the same in a list, a page and a cursor', async () => {
    const { db, queries } = await open(
      { all: 'select * from sample order by id' },
      `insert into sample values (1, -7, 9007199254740991, 0.1, 1.1, 19.9, true, '[7]', '2024-02-29', '2024-03-10 02:30:00.25',
        null, '2024-03-10 00:00:00', '{"a": [1, null]}', null);`,
    );
    const expected = {
      ...{
        id: 1,
        whole: -7,
        big: 9007199254740991,
        wide: 0.1,
        narrow: 1.1,
        money: '19.9000',
        flag: true,
        words: '[7]',
      },
      ...{ day: '2024-02-29', moment: new Date('2024-03-10T02:30:00.250Z'), zoned: null },
      ...{ micros: new Date('2024-03-10T00:00:00Z'), document: { a: [1, null] }, bytes: null },
    };
    expect(await queries.all()).toEqual([expected]);
    expect((await db.selectPage('all', {}, { limit: 1 })).data).toEqual([expected]);
    expect(await collect(db.selectCursor('all'))).toEqual([expected]);
  });

  test('a Date is stored as its time in UTC', async () => {
    const { queries } = await open({
      add: 'insert into sample (id, moment) values (1, #{at})',
      read: ["select moment from sample where moment = '2024-03-10 02:30:00'", { type: 'string' }],
    });
    await queries.add(new Date('2024-03-10T11:30:00+09:00'));
    expect(await queries.read()).toEqual(['2024-03-10 02:30:00']);
    await expect(queries.add(new Date(NaN))).rejects.toThrow(BindingError);
  });

  test('a key past 2^53 finds its own row, and is no number', async () => {
    const { queries } = await open(
      {
        mark: 'update sample set whole = 1 where big = #{big}',
        marked: ['select big from sample where whole = 1', { type: 'bigint' }],
        natural: 'select big from sample where whole = 1',
      },
      'insert into sample (id, big) values (1, 9007199254740992), (2, 9007199254740993);',
    );
    expect(await queries.mark(2n ** 53n + 1n)).toBe(1);
    expect(await queries.marked()).toEqual([2n ** 53n + 1n]);
    await expect(queries.natural()).rejects.toThrow(MappingError);
  });

  test('an array or an object with no type is JSON', async () => {
    const { queries } = await open({
      add: 'insert into sample (id, document) values (#{id}, #{value})',
      all: 'select document from sample order by id',
    });
    const values = [[], [1, 2], { id: 1 }];
    for (const [id, value] of values.entries()) await queries.add({ id, value });
    expect((await queries.all()).map(({ document }) => document)).toEqual(values);
  });

  test('a number is compared with text, and stored in it, as its digits', async () => {
    const { queries } = await open(
      {
        add: 'insert into sample (id, words) values (3, #{value})',
        find: ['select id from sample where words = #{value}', { type: 'number' }],
        among: ['select id from sample where words in (#{values})', { type: 'number' }],
      },
      "insert into sample (id, words) values (1, 'secret'), (2, '7 up');",
    );
    await queries.add(7);
    expect([await queries.find(0), await queries.find(false), await queries.find(7)]).toEqual([[], [], [3]]);
    for (const length of [8, 2000, 70_000]) {
      expect(await queries.among(Array.from({ length }, (_, value) => value))).toEqual([3]);
    }
  });

  test('counts and sums of integers are numbers', async () => {
    const { queries } = await open(
      { totals: 'select count(*) as n, sum(whole) as total, sum(whole * id) as weighted from sample' },
      'insert into sample (id, whole) values (1, 10), (2, 20);',
    );
    expect(await queries.totals()).toEqual([{ n: 2, total: 30, weighted: 50 }]);
  });

  test('a write counts the rows that it matched, changed or not', async () => {
    const upsert = database === mysql ? 'on duplicate key update' : 'on conflict (id) do update set';
    const { queries } = await open(
      {
        touch: 'update sample set whole = 10 where id <= #{id}',
        one: `insert into sample (id) values (1) ${upsert} whole = 5`,
        three: `insert into sample (id) values (1), (2), (3) ${upsert} whole = 5`,
      },
      'insert into sample (id, whole) values (1, 10), (2, 20);',
    );
    const counts = [await queries.touch(2), await queries.touch(0), await queries.one(), await queries.one()];
    expect([...counts, await queries.three()]).toEqual([2, 0, 1, 1, 3]);
  });

  test('a prepared select shows a column that was added since', async () => {
    const { db, queries, query } = await openStatements(
      database,
      'create table t (id integer); insert into t values (1);',
      { all: 'select * from t' },
      { pool: { min: 1, max: 1 } },
    );
    expect(await queries.all()).toEqual([{ id: 1 }]);
    await query('alter table t add column price decimal(4, 2) default 2.5');
    expect(await queries.all()).toEqual([{ id: 1, price: '2.50' }]);
    expect(await collect(db.selectCursor('all'))).toEqual([{ id: 1, price: '2.50' }]);
  });
});

describe.each(databases)('errors on $name', (database) => {
  const SECRET = "hunter'2 for key 'x";
  const schema = `
    create table owner (name varchar(30) primary key);
    create table pet (
      id integer primary key, tag varchar(30) unique, owner_name varchar(30), legs integer not null,
      constraint pet_legs check (legs <= 8), foreign key (owner_name) references owner (name) on delete restrict);
    insert into owner values ('stored-name');
    insert into pet values (1, '${SECRET.replaceAll("'", "''")}', 'stored-name', 4);`;
  const statements = {
    add: 'insert into pet values (#{id}, #{tag}, #{ownerName}, #{legs})',
    addLegless: 'insert into pet (id, tag) values (#{id}, #{tag})',
    removeOwners: 'delete from owner where name <> #{tag}',
    misspelt: 'select colour from pet where tag = #{tag}',
  };
  const pet = { id: 2, tag: 'hunter-two', legs: 4 };

  test.each([
    ['a taken primary key', 'add', { id: 1 }, UniqueViolationError, {}],
    ['a taken unique key', 'add', { tag: SECRET }, UniqueViolationError, {}],
    ['a missing parent', 'add', { ownerName: SECRET }, ForeignKeyViolationError, {}],
    ['a parent in use', 'removeOwners', {}, ForeignKeyViolationError, {}],
    ['a null', 'add', { legs: null }, NotNullViolationError, { column: 'legs' }],
    ['a column with no default', 'addLegless', {}, NotNullViolationError, { column: 'legs' }],
    ['a failed check', 'add', { legs: 987654 }, CheckViolationError, { constraint: 'pet_legs' }],
    ['text for an integer key', 'add', { id: SECRET }, DatabaseError, {}],
    ['an unknown column', 'misspelt', {}, DatabaseError, { message: expect.stringContaining('colour') }],
  ])('%s has its class, and shows no value', async (_, method, changes, Type, details) => {
    const { queries } = await openStatements(database, schema, statements);
    const error = await failureOf(queries[method]({ ...pet, ...changes }));
    expect(error.constructor).toBe(Type);
    expect(error).toMatchObject({ statementId: `Queries.${method}`, databaseCode: expect.any(String), ...details });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toMatch(/hunter|987654|stored-name/);
  });
});
