import { inspect } from 'node:util';
import { afterTest, failureOf, OLDEST_POSTGRES, openOn, postgres } from '@rowbound/testing';
import { knex } from 'knex';
import { types as pgTypes } from 'pg';
import { BindingError, Entity, Id, Insert, mapped, Mapper, raw, Rowbound, Select, Update } from 'rowbound';

@Mapper()
class Any {
  @Select(({ sql }) => sql)
  read(parameter) {
    return mapped(parameter);
  }

  @Update(({ sql }) => sql)
  write(parameter) {
    return mapped(parameter);
  }

  @Insert('insert into thing (name) values (${name})', { returning: true })
  add(name) {
    return mapped(name);
  }
}

const SCHEMA = `
  create type mood as enum ('calm', 'cross');
  create domain code as varchar(3);
  create table thing (id serial primary key, name text unique, qty integer, big bigint, key uuid, mood mood,
    moods mood[], day date, doc jsonb, list integer[], code code);
  insert into thing (name, qty, key, mood, moods, day, doc)
    values ('honey', 2, '00000000-0000-7000-8000-000000000001', 'calm', '{calm,cross}', '2024-03-01', '{"k": 1}');`;

async function open(options) {
  const opened = await openOn(postgres, SCHEMA, { mappers: [Any], ...options });
  const any = opened.db.getMapper(Any);
  const read = (sql, values) => any.read({ sql, ...values });
  return { ...opened, any, read, write: (sql, values) => any.write({ sql, ...values }) };
}

describe.each(['reuse', 'simple'])('values that JDBC would type, with the executor %s', (executor) => {
  const conditions = [
    ["name like concat('%', #{x}, '%')", 'one'],
    ['#{x} is null or name = #{x}', null],
    ['#{x} is null or qty = #{x}', 2],
    ['#{x} is null or qty in (#{x})', [2, 3]],
    ['qty > #{x}', 1.5],
    ['qty > #{x}', 1],
    ['qty < #{x}', 3_000_000_000],
    ['qty in (#{x})', [2, 2.5, 3_000_000_000]],
    ['#{x} > 9 and #{x} + #{x} = 20', 10],
    ['#{x} > #{nine}', 10],
    ['key = #{x}', '00000000-0000-7000-8000-000000000001'],
    ['mood = #{x}', 'calm'],
    ['mood in (#{x})', ['calm']],
    ['moods = #{x}', ['calm', 'cross']],
    ['day = #{x}', '2024-03-01'],
    ['day = #{x}', new Date('2024-03-01T00:00:00Z')],
    ['name <> #{x}', 7],
    ["to_jsonb(#{x}) = '7'", 7],
    ["jsonb_build_object('k', #{x}) = doc", 1],
    ["jsonb_build_array(#{x}) = '[[true]]'", [true]],
    ['round(qty / #{x}, 2) = 1.33', 1.5],
    ['qty = any(#{x})', new Set([2])],
    ['doc @> #{x}', { k: 1 }],
    ['qty in (select unnest(#{x}))', [2]],
    ["doc ? 'k' and name <> 'why?' /* or? */ and doc #> '{k}' = #{x}::jsonb and $$?$$ = '?'", 1],
    [
      '<foreach collection="x" item="y" separator=" or ">name like concat(#{y}, \'%\')</foreach>',
      [...'abcdefghijklmnop'],
    ],
  ];

  test('match, in a transaction and outside, the first time and again', async () => {
    for (const inTransaction of [true, false]) {
      const { db, read } = await open({ executor });
      const matchAll = async () => {
        for (const [condition, x] of [...conditions, ...conditions]) {
          const rows = await read(`select id from thing where ${condition}`, { x, nine: 9 });
          expect([condition, rows]).toEqual([condition, [{ id: 1 }]]);
        }
      };
      await (inTransaction ? db.transaction(matchAll) : matchAll());
    }
  });

  test('come back from a bare select as they went', async () => {
    const { read } = await open({ executor });
    for (const x of ['7', 7, 1.5, true, null, new Date(0), Buffer.from('a'), 2 ** 40]) {
      expect(await read('select #{x} as x', { x })).toEqual([{ x }]);
    }
  });
});

describe('on PostgreSQL', () => {
  test('an array goes to a JSON column as JSON, and to an array column as an array', async () => {
    const { read, write } = await open();
    for (const x of [[], [1, 2]]) {
      await write('update thing set doc = #{x}, list = #{x}', { x });
      expect(await read('select doc, list, moods from thing')).toEqual([{ doc: x, list: x, moods: ['calm', 'cross'] }]);
    }
  });

  test('an only argument that has a type handler answers to any name', async () => {
    @Mapper()
    class Things {
      @Select('select qty from thing where name = #{wanted}', { type: 'number' })
      byHost(url) {
        return mapped(url);
      }
    }
    const host = { forClass: URL, read: (text) => new URL(`x://${text}`), write: (url) => url.host };
    const { db } = await openOn(postgres, SCHEMA, { mappers: [Things], typeHandlers: [host] });
    expect(await db.getMapper(Things).byHost(new URL('x://honey'))).toEqual([2]);
  });

  test("a selectKey gives an entity's key the type of its column", async () => {
    @Entity('thing')
    class Thing {
      @Id({ type: 'bigint' }) big;
    }
    @Mapper()
    class Things {
      @Insert('insert into thing (big) values (#{big})', {
        keyProperty: 'big',
        selectKey: { sql: 'select 9007199254740993' },
      })
      add(thing) {
        return mapped(thing);
      }
    }
    const { db } = await openOn(postgres, SCHEMA, { mappers: [Things] });
    const thing = new Thing();
    await db.getMapper(Things).add(thing);
    expect(thing.big).toBe(9007199254740993n);
  });

  test('an object where a scalar belongs is refused', async () => {
    const { read } = await open();
    for (const x of [{ $ne: null }, ['honey']]) {
      await expect(read('select id from thing where name = #{x}', { x })).rejects.toThrow(BindingError);
    }
  });

  test('every digit of a 64-bit key survives, or there is an error', async () => {
    const { read, write, open: reopen } = await open();
    const big = 2n ** 53n + 1n;
    await write('update thing set big = #{big}', { big });
    expect(await write('update thing set qty = 5 where big = #{big}', { big })).toBe(1);
    await expect(read('select big from thing')).rejects.toThrow(/"big".*type: 'bigint'.*int8/);
    await expect(read('select 1 from thing where big = #{big}', { big: Number(big) })).rejects.toThrow('2^53');
    const exact = (await reopen({ int8: 'bigint' })).getMapper(Any);
    expect(await exact.read({ sql: 'select big from thing' })).toEqual([{ big }]);
    expect(pgTypes.getTypeParser(20)('1')).toBe('1');
  });

  test('type handlers apply by class, by database type and by name', async () => {
    const typeHandlers = [
      { forClass: URL, read: (text) => new URL(text), write: (url) => url.href },
      { forDatabaseType: 'mood', read: (mood) => mood.toUpperCase(), write: String },
      { name: 'Reversed', read: String, write: (text) => [...text].reverse().join('') },
    ];
    const { read } = await open({ typeHandlers });
    const sql = 'select #{url} as url, mood, moods, #{text, typeHandler=org.example.Reversed} as text from thing';
    expect(await read(sql, { url: new URL('https://example.org/a'), text: 'abc' })).toEqual([
      { url: 'https://example.org/a', mood: 'CALM', moods: ['CALM', 'CROSS'], text: 'cba' },
    ]);
    await expect(read('select #{x, typeHandler=Missing}', { x: 1 })).rejects.toThrow('"Missing" is not registered');
  });

  test('a write gives its rows with `returning`', async () => {
    const { any } = await open();
    expect(await any.add(raw("'wax'"))).toMatchObject([{ id: 2, name: 'wax' }]);
  });

  test('errors hold no bound value, unless that is asked for', async () => {
    const statements = [
      'insert into thing (name) values (#{x}), (#{x})',
      'update thing set qty = #{x}',
      'update thing set doc = #{x}',
      'update thing set mood = #{x}',
      'update thing set id = null, name = #{x}',
      'select #{x}::text::regclass',
    ];
    const [hiding, showing] = [await open(), await open({ showValues: true })];
    for (const sql of statements) {
      expect(inspect(await failureOf(hiding.write(sql, { x: 'hunter2' })), { depth: 9 })).not.toContain('hunter2');
      expect(inspect(await failureOf(showing.write(sql, { x: 'hunter2' })), { depth: 9 })).toContain('hunter2');
    }
  });

  test('a procedure writes its OUT parameters, and a function its result', async () => {
    const { any, query } = await open();
    // Before version 14, a procedure has only INOUT parameters.
    await query(`create procedure split(total integer, inout half integer, ${OLDEST_POSTGRES ? 'inout' : 'out'} label text) language sql as $$ select total / 2 + half, 'done' $$;
      create function twice(n integer) returns integer language sql as 'select n * 2'`);
    const call = { sql: '{call split(#{total}, #{half, mode=INOUT}, #{out.label, mode=OUT})}', total: 8, half: 1 };
    await any.write(call);
    expect(call).toMatchObject({ half: 5, out: { label: 'done' } });
    const applied = { sql: '{#{result, mode=OUT} = call twice(#{n})}', n: 4 };
    await any.read(applied);
    expect(applied.result).toBe(8);
  });

  test("the caller's knex sees each statement, and is left open", async () => {
    const { config } = await postgres.create(SCHEMA);
    const own = knex(config);
    afterTest(() => own.destroy());
    const events = [];
    own.on('query', ({ sql, bindings }) => events.push([sql, bindings]));
    own.on('query-response', () => events.push('answered'));
    const db = await Rowbound.open({ connection: own, mappers: [Any] });
    await db.transaction(() => db.selectList('read', { sql: 'select #{n}', n: 1 }));
    await db.close();
    expect(events).toEqual([['begin', []], ['select $1', [1]], 'answered', ['commit', []], 'answered']);
    expect(await own('thing').pluck('id')).toEqual([1]);
  });
});

describe('prepared statements', () => {
  const pool = { min: 0, max: 1 };
  const prepared = 'select count(*) as n from pg_prepared_statements';

  test('are kept, within a bound, and not by the simple executor', async () => {
    for (const [executor, least, most] of [
      ['reuse', 200, 258],
      ['simple', 0, 0],
    ]) {
      const { read } = await open({ pool, executor });
      for (let index = 0; index < 300; index++) await read(`select ${index} as a, #{index} as b`, { index });
      const [{ n }] = await read(prepared);
      expect(n >= least && n <= most).toBe(true);
    }
  });

  test('heal after a schema change: outside a transaction, at its start and in its middle', async () => {
    const { db, read, write, query } = await open({ pool });
    const columns = async () => Object.keys((await read('select * from thing where id = #{id}', { id: 1 }))[0]);
    await columns();
    await query('alter table thing add one text');
    expect(await columns()).toContain('one');
    await query('alter table thing add two text');
    expect(await db.transaction(columns)).toContain('two');
    await query('alter table thing add three text');
    await db.transaction(async ({ knex }) => {
      await write('update thing set qty = 7');
      expect(await columns()).toContain('three');
      await knex.raw('alter table thing add four text');
      expect(await columns()).toContain('four');
    });
    expect(await query('select qty, four from thing')).toEqual([{ qty: 7, four: null }]);
  });

  test("follow a column's new type, and survive DEALLOCATE", async () => {
    const { db, read, write, query } = await open({ pool });
    const store = () => write('update thing set list = #{list}', { list: [] });
    await store();
    await query('alter table thing alter list type jsonb using null');
    await store();
    await db.knex.raw('deallocate all');
    await store();
    expect(await read('select list, jsonb_typeof(list) as kind from thing')).toEqual([{ list: [], kind: 'array' }]);
  });
});
