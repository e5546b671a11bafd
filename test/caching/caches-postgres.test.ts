import { Cook, failureOf, Jars, openOn, PANTRY, postgres, reader, writer } from '@rowbound/testing';

async function open(schema, ...mappers) {
  const place = await openOn(postgres, PANTRY + schema, {
    mappers: [Jars, Cook, ...mappers],
    localCacheScope: 'session',
  });
  const { db } = place;
  return { ...place, jars: db.getMapper(Jars), cook: db.getMapper(Cook), read: () => db.selectOne('Reader.read') };
}

test('the next value of a sequence never comes from a cache', async () => {
  const { db, read } = await open('create sequence s', reader("select nextval('s') from shelf", { tables: ['shelf'] }));
  expect([await read(), await read()]).toEqual([1, 2]);
  expect(await db.transaction(async () => [await read(), await read()])).toEqual([3, 4]);
});

test('a call of an unknown function is cached only with `tables`', async () => {
  const schema = 'create function weight() returns bigint language sql as $$ select sum(grams) from jar $$';
  const unknown = await open(schema, reader('select weight() from shelf'));
  expect([await unknown.read(), await unknown.read(), unknown.sent.length]).toEqual([600, 600, 2]);
  const { read, cook, sent } = await open(schema, reader('select weight()', { tables: ['jar'] }));
  expect([await read(), await read(), sent.length]).toEqual([600, 600, 1]);
  await cook.fill(1, 0);
  expect(await read()).toBe(500);
});

test.each([
  [
    'a write',
    writer('update jar set grams = grams + 1 where id = 1 returning grams', { type: 'number' }),
    'Writer.write',
  ],
  ['a select', reader('with u as (update jar set grams = grams + 1 where id = 1 returning grams) table u'), 'read'],
])('%s that changes and returns rows is rolled back, or else outdates the cache', async (_, mapper, id) => {
  const { db, jars } = await open('', mapper);
  await jars.grams(1);
  await failureOf(db.transaction(async () => Promise.reject(await db.selectOne(id))));
  expect(await jars.grams(1)).toBe(100);
  expect([await db.transaction(() => db.selectOne(id)), await jars.grams(1)]).toEqual([101, 101]);
  expect([await db.selectOne(id), await jars.grams(1)]).toEqual([102, 102]);
});

test('a commit that a deferred constraint refuses publishes nothing', async () => {
  const { db, jars, cook } = await open('alter table jar add unique (grams) deferrable initially deferred');
  const error = await failureOf(
    db.transaction(async () => [await jars.note(), await cook.fill(1, 200), await jars.grams(1)]),
  );
  expect([error.name, await jars.grams(1), await jars.note()]).toEqual(['UniqueViolationError', 100, 'old']);
  expect(db.cacheStats().Jars.hits).toBe(0);
});

test('a write through a view outdates the table behind it', async () => {
  const { db, jars } = await open('create view heavy as table jar', writer('update heavy set grams = 5'));
  await jars.grams(1);
  await db.update('Writer.write');
  expect(await jars.grams(1)).toBe(5);
});

test.each([
  ['crop', 'crop_early'],
  ['crop_early', 'crop'],
])('a write to %s outdates a read of %s, as one is a partition of the other', async (written, table) => {
  const schema = `create table crop (week int) partition by range (week);
    create table crop_early partition of crop for values from (0) to (9)`;
  const { db, read } = await open(
    schema,
    reader(`select count(*) from ${table}`),
    writer(`insert into ${written} values (1)`),
  );
  expect([await read(), await db.update('Writer.write'), await read()]).toEqual([0, 1, 1]);
});

test('a transaction that changes a setting by itself neither reads the cache nor fills it', async () => {
  const schema = "create view mine as select * from jar where id::text = current_setting('app.jar', true)";
  const { db, read } = await open(schema, reader('select grams from mine'));
  const as = (id) =>
    db.transaction(async ({ knex }) => {
      await knex.raw("select set_config('app.jar', ?, true)", [id]);
      return read();
    });
  expect([await as('1'), await read(), await as('2')]).toEqual([100, null, 200]);
});
