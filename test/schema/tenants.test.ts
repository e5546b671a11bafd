import { afterTest, databases, mysql, openOn, postgres, uniqueName } from '@rowbound/testing';
import { Column, Entity, Id, Insert, mapped, Mapper, Update } from 'rowbound';
import { transactionSettings } from 'rowbound/plugins';
import { columnsOf, modelOf, nameOf } from './support/models';

@Entity('note')
class Note {
  @Id() id;
  @Column() body;
}

@Mapper()
class Paths {
  @Update('set local search_path = ${schema}')
  setLocal(schema) {
    return mapped(schema);
  }

  @Insert("select set_config('search_path', #{schema}, false)")
  setForGood(schema) {
    return mapped(schema);
  }
}

const note = (values) => Object.assign(new Note(), values);
const keyOf = (session) => session.services.schemas.keyOf(session);
const noteIn = async (session) => (await (await modelOf(session)).load([nameOf('note')]))[0];

describe('on PostgreSQL, where each schema has its own `note`', () => {
  async function open(options) {
    const pool = { min: 1, max: 1 };
    const place = await openOn(postgres, 'create table note (id int primary key, body text)', {
      mappers: [Paths],
      pool,
      ...options,
    });
    const [a, b] = [uniqueName(), uniqueName()];
    afterTest(() => place.query(`drop schema ${a}, ${b} cascade`));
    await place.query(`create schema ${a} create table note (id int primary key, body jsonb default '"a"');
      create schema ${b} create table note (id int primary key, body text default 'b')`);
    return { ...place, a, b, paths: place.db.getMapper(Paths) };
  }

  test('the model follows `set local`, through a mapper or knex, until its savepoint or transaction ends', async () => {
    const { db, a, b, paths } = await open();
    const home = await db.transaction(noteIn);
    await db.transaction(async (session) => {
      await paths.setLocal(a);
      const inA = keyOf(session);
      expect([inA !== '', (await noteIn(session)).id.schema]).toEqual([true, a]);
      const nested = async (inner) => {
        await inner.knex.raw('SET LOCAL search_path TO ??', [b]);
        expect([keyOf(inner) !== inA, (await noteIn(inner)).id.schema]).toEqual([true, b]);
        throw new Error('undone');
      };
      await expect(db.transaction(nested, { propagation: 'nested' })).rejects.toThrow('undone');
      expect([keyOf(session), (await noteIn(session)).id.schema]).toEqual([inA, a]);
      await session.knex.raw('set local search_path to default');
      expect(keyOf(session)).toBe('');
      await paths.setLocal(b);
    });
    expect(await db.transaction(noteIn)).toBe(home);
  });

  test('a path that is set for good stays with its connection, unless it is rolled back', async () => {
    const { db, a, b, paths, query } = await open();
    const notes = db.repository(Note);
    await notes.insert(note({ id: 1 }));
    await db.transaction(() => paths.setForGood(a));
    await expect(db.transaction(() => paths.setForGood(b).then(() => Promise.reject(new Error('no'))))).rejects.toThrow(
      'no',
    );
    await notes.insert([note({ id: 1, body: 'json' }), note({ id: 2, body: { n: 1 } })]);
    await db.knex.raw('set search_path = ??', [b]);
    await notes.insert([note({ id: 1, body: 'text' }), note({ id: 2 })]);
    expect(await query(`select body from ${a}.note order by id`)).toEqual([{ body: 'json' }, { body: { n: 1 } }]);
    expect(await query(`select body from ${b}.note order by id`)).toEqual([{ body: 'text' }, { body: 'b' }]);
  });

  test("transactionSettings gives each schema its model, and a schema's users one between them", async () => {
    let [schema, user] = ['', 0];
    const plugins = [transactionSettings({ search_path: () => schema, 'app.user': () => user })];
    const { db, a, b } = await open({ plugins });
    const seen = [];
    for (schema of [a, b, a, b]) {
      user++;
      await db.repository(Note).insert([note({ id: user, body: 'x' }), note({ id: -user })]);
      expect((await db.repository(Note).get(user)).body).toBe('x');
      seen.push(await db.transaction(noteIn));
    }
    expect(seen.map(({ id }) => id.schema)).toEqual([a, b, a, b]);
    expect([seen[2] === seen[0], seen[3] === seen[1]]).toEqual([true, true]);
    await db.transaction(async (session) => {
      for (schema of [a, b, a]) expect((await noteIn(session)).id.schema).toBe(schema);
    });
  });

  test('another role has its own rights, and the same key', async () => {
    const { db, a, query } = await open();
    const role = uniqueName();
    await query(`create role ${role}; grant usage on schema ${a} to ${role}; grant select on ${a}.note to ${role}`);
    afterTest(() => query(`drop owned by ${role}; drop role ${role}`));
    await db.transaction(async (session) => {
      await db.getMapper(Paths).setLocal(a);
      const [key, before] = [keyOf(session), await noteIn(session)];
      await session.knex.raw('set local role ??', [role]);
      expect([keyOf(session), before.rights.delete, (await noteIn(session)).rights.delete]).toEqual([key, true, false]);
    });
  });

  test('a read of the catalog that fails leaves the transaction usable', async () => {
    const { db, query } = await open();
    await db.transaction(async (session) => {
      await session.knex.raw("insert into note values (1, 'kept')");
      await expect((await modelOf(session)).load([{ schema: undefined, name: 'no\0name' }])).rejects.toThrow();
      expect((await noteIn(session)).kind).toBe('table');
    });
    expect(await query('select body from note')).toEqual([{ body: 'kept' }]);
  });
});

(databases.includes(mysql) ? test : test.skip)('on MySQL the model follows `use`', async () => {
  const schema = 'create table note (id int primary key, body text)';
  const { db, url } = await openOn(mysql, schema, { pool: { min: 1, max: 1 } });
  const other = await mysql.create('create table note (id int primary key, body json)');
  const [home, away] = [url, other.url].map((each) => new URL(each).pathname.slice(1));
  await db.repository(Note).insert(note({ id: 1, body: 'text' }));
  await db.transaction((session) => session.knex.raw('use ??', [away]));
  await db.repository(Note).insert(note({ id: 1, body: { n: 1 } }));
  expect((await db.repository(Note).get(1)).body).toEqual({ n: 1 });
  await db.transaction(async (session) => {
    expect((await noteIn(session)).id.schema).toBe(away);
    await session.knex.raw('use ??', [home]);
    expect([keyOf(session), (await noteIn(session)).id.schema]).toEqual(['', home]);
  });
});

test.each(databases)(
  'on $name each `tenant` has a model, and a temporary table stays with its connection',
  async (database) => {
    let tenant = 'a';
    const { db } = await openOn(database, 'create table note (id int primary key, body text)', {
      tenant: () => tenant,
    });
    const first = await db.transaction(noteIn);
    expect(await db.transaction(noteIn)).toBe(first);
    tenant = 'b';
    expect(await db.transaction(noteIn)).not.toBe(first);
    expect(await db.transaction(keyOf)).toBe('b');

    await db.transaction(async (session) => {
      await session.knex.raw("create temporary table scratch (id int primary key, body varchar(9) default 'x')");
      const [scratch] = await (await modelOf(session)).load([nameOf('scratch')]);
      expect(scratch).toMatchObject({ temporary: true, uniqueKeys: [{ columns: ['id'] }] });
      expect(columnsOf(scratch).body.hasDefault).toBe(true);
      const seenByOthers = await db.detached(() =>
        db.transaction(async (other) => (await modelOf(other)).table(nameOf('scratch'))),
      );
      expect(seenByOthers).toBeUndefined();
    });
  },
);
