import { databases, mysql, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, Id, mapped, Mapper, Revision, Update } from 'rowbound';
import { make } from './support/bank';

@Entity('meter')
class Meter {
  @Id() id;
  @Column() reading;
  @Revision() revision;
}

@Mapper()
class Meters {
  @Update('update meter set reading = #{reading}')
  setAll(reading) {
    return mapped(reading);
  }
}

const schema = (type) => `create table meter (id int primary key, reading ${type}, revision int)`;
const NOON = new Date('2024-03-01T12:30:00Z');

describe.each([
  ['real', 'double precision', 0.5, 0.123456789012],
  ['double precision', 'numeric', 0.5, '0.12345678901234567891'],
  ['date', 'timestamp', '2020-01-01', NOON],
  ['timestamp', 'timestamptz', new Date(0), NOON],
  ['char(5)', 'text', 'a', 'b  '],
])('after a PostgreSQL column changes from %s to %s', (from, to, first, value) => {
  async function open() {
    const afterCreate = (connection, done) => connection.query("set timezone = 'Asia/Tokyo'", done);
    const pool = { min: 1, max: 1, afterCreate };
    const { db, query } = await openOn(postgres, schema(from), { mappers: [Meters], pool });
    const alter = () => query(`alter table meter alter reading type ${to}`);
    return { db, alter, meters: db.repository(Meter) };
  }

  test.each([
    ['insert', 1],
    ['insert', 2],
    ['update', 1],
    ['update', 2],
    ['upsert', 2],
  ])('the next %s of %i stores the whole value', async (action, count) => {
    const { alter, meters } = await open();
    const rows = (start, values) =>
      Array.from({ length: count }, (_, at) => make(Meter, { id: start + at, ...values }));
    if (action === 'update') await meters.insert([...rows(1), ...rows(11)]);
    await meters[action](rows(1, { reading: first, revision: 1 }));
    await alter();
    await meters[action](rows(11, { reading: value, revision: 1 }));
    expect((await meters.find({ id: [11, 12] })).map(({ reading }) => reading)).toEqual(Array(count).fill(value));
  });

  test("a mapper's prepared write stores the whole value", async () => {
    const { db, alter, meters } = await open();
    await meters.insert(make(Meter, { id: 1 }));
    await db.getMapper(Meters).setAll(first);
    await alter();
    await db.getMapper(Meters).setAll(value);
    expect((await meters.get(1)).reading).toEqual(value);
  });
});

test('a flush that waits for a change of type stores the whole value', async () => {
  const { db, query } = await openOn(postgres, schema('real'));
  const meters = db.repository(Meter);
  const add = (...ids) => meters.insert(ids.map((id) => make(Meter, { id, reading: id / 7 })));
  await add(7, 14);
  await query('begin; alter table meter alter reading type float8');
  const added = add(1, 2);
  while ((await query("select from pg_locks where relation = 'meter'::regclass and not granted")).length === 0);
  await query('commit');
  await added;
  expect((await meters.find()).map(({ reading }) => reading)).toEqual([1 / 7, 2 / 7, 1, 2]);
});

(databases.includes(mysql) ? test : test.skip)(
  'after a MySQL column changes from a number to text, an update keeps every character',
  async () => {
    const { db, query } = await openOn(mysql, schema('int'));
    const meters = db.repository(Meter);
    const rows = await meters.insert([1, 2, 3].map((id) => make(Meter, { id, reading: id })));
    await query('alter table meter modify reading varchar(30)');
    await meters.update(['007', '1.10', 1 / 3].map((reading, at) => Object.assign(rows[at], { reading })));
    expect((await meters.find()).map(({ reading }) => reading)).toEqual(['007', '1.10', String(1 / 3)]);
  },
);

test('after a value that the former type cannot take, the next flush knows the new one', async () => {
  const { db, query } = await openOn(postgres, schema('int'));
  const add = (...ids) => db.repository(Meter).insert(ids.map((id) => make(Meter, { id, reading: id * 1000 })));
  await add(1, 2);
  await query('alter table meter alter reading type bigint');
  await add(3e6, 4e6).catch(() => add(3e6, 4e6));
  expect(await query('select max(reading) from meter')).toEqual([{ max: '4000000000' }]);
});
