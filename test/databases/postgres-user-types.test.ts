import { failureOf, openOn, postgres } from '@rowbound/testing';
import { Insert, mapped, Mapper, Select } from 'rowbound';

@Mapper()
class Gauges {
  @Insert('insert into gauge (value) values (#{value})')
  add(value) {
    return mapped(value);
  }
  @Select('select count(*)::int from gauge where value = #{value}', { type: 'number' })
  count(value) {
    return mapped(value);
  }
  @Select("select statement from pg_prepared_statements where statement like 'insert%'", { type: 'string' })
  prepared() {
    return mapped();
  }
}

const ENUM = "enum ('a')";

async function openGauges(kind, definition) {
  const schema = `create ${kind} first as ${definition}; create table gauge (id serial, value first)`;
  const { db, query } = await openOn(postgres, schema, { mappers: [Gauges], pool: { min: 1, max: 1 } });
  const stored = async () => (await query('select value::text from gauge order by id')).map(({ value }) => value);
  return { db, query, stored, gauges: db.getMapper(Gauges) };
}

test.each([
  ['type', ENUM],
  ['domain', "text check (value <> '')"],
])('a statement with a parameter of the %s %s stays prepared', async (kind, definition) => {
  const { db, gauges } = await openGauges(kind, definition);
  await db.transaction(async () => {
    for (let turn = 0; turn < 3; turn++) await gauges.add('a');
  });
  expect(await gauges.prepared()).toHaveLength(1);
});

describe.each([
  ['outside a transaction', (_, body) => body()],
  ['as the first of a transaction', (db, body) => db.transaction(body)],
  [
    'in the middle of a transaction',
    (db, body) => db.transaction(async () => (await db.getMapper(Gauges).prepared()) && body()),
  ],
])('a prepared statement %s', (_, run) => {
  const swap = (kind, definition) =>
    `create ${kind} second as ${definition}; alter table gauge alter value type second using value::text::second`;

  test.each([
    ['an enum that has other members', 'type', ENUM, swap('type', "enum ('a', 'b')"), ['a', 'b']],
    ['an enum with the same members', 'type', ENUM, swap('type', ENUM), ['a', 'a']],
    ['an enum whose forerunner is dropped', 'type', ENUM, `${swap('type', ENUM)}; drop type first`, ['a', 'a']],
    ['a domain that allows more', 'domain', "text check (value = 'a')", swap('domain', 'text'), ['a', 'b']],
    ['a domain that rounds less', 'domain', 'numeric(4, 1)', swap('domain', 'numeric'), ['1.5', '1.25']],
  ])('follows its column to %s', async (_, kind, definition, migration, values) => {
    const { db, query, gauges, stored } = await openGauges(kind, definition);
    await gauges.add(values[0]);
    await gauges.count(values[0]);
    await query(migration);
    await run(db, () => gauges.add(values[1]));
    expect(await stored()).toEqual(values);
    expect(await run(db, () => gauges.count(values[1]))).toEqual([values[0] === values[1] ? 2 : 1]);
  });

  test('reports a value that its enum lacks, and serves again', async () => {
    const { db, gauges, stored } = await openGauges('type', ENUM);
    await gauges.add('a');
    expect((await failureOf(run(db, () => gauges.add('z')))).message).toMatch(/invalid input value for enum/);
    await run(db, () => gauges.add('a'));
    expect(await stored()).toEqual(['a', 'a']);
  });
});
