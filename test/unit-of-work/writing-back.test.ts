import { databases, failureOf, mysql, openOn, postgres, sqlite } from '@rowbound/testing';
import { BindingError, Column, Entity, fromJson, Id, Json, jsonOf, MappingError, Revision, toJson } from 'rowbound';
import { make } from './support/bank';
import { MARIADB_TYPES, MYSQL_TYPES, POSTGRES_SETUP, POSTGRES_TYPES, SQLITE_TYPES } from './support/column-types';

/** An entity with an id, a revision, a label and these columns. */
function entityOf(table, columns, idOptions = {}) {
  @Entity(table)
  class Row {
    @Id(idOptions) id;
    @Column() label;
    @Revision() revision;
  }
  return Object.entries(columns).reduce(
    (Parent, [property, options]) => withColumn(table, Parent, property, options),
    Row,
  );
}

function withColumn(table, Parent, property, options) {
  class Row extends Parent {}
  Column(options)(Row.prototype, property);
  Entity(table)(Row);
  return Row;
}

const CATALOGS = new Map([
  [postgres, { setup: POSTGRES_SETUP, types: POSTGRES_TYPES, bytesOf: (column) => `${column}::text` }],
  [
    mysql,
    {
      setup: '',
      types: MYSQL_TYPES,
      bytesOf: (column, type) => (type === 'float' ? `${column} + 0e0` : `hex(concat(${column}))`),
    },
  ],
  [sqlite, { setup: '', types: SQLITE_TYPES, bytesOf: (column) => `quote(${column})` }],
]);

describe.each(databases)('writing back what was read, on $name', (database) => {
  const { json, timestamp } = database.types;

  /** One table with a column of each type. Each column goes round its values, and the last row is all NULL. */
  async function openEveryType() {
    const { setup, bytesOf, ...catalog } = CATALOGS.get(database);
    const { db, query } = await openOn(database, `${setup} select 1`);
    const isMariaDb = database === mysql && /mariadb/i.test((await query('select version() as v'))[0].v);
    const types = isMariaDb ? [...catalog.types, ...MARIADB_TYPES] : catalog.types;
    const count = Math.max(...types.map(([, values]) => values.length)) + 1;
    const rowOf = (id) => types.map(([, values]) => (id === count - 1 ? 'null' : values[id % values.length]));
    const columns = types.map(([type], at) => `c${at} ${type}`).join(', ');
    await query(`create table sample (id integer primary key, label integer, revision integer, ${columns})`);
    for (let id = 0; id < count; id++) await query(`insert into sample values (${id}, 0, 1, ${rowOf(id).join(', ')})`);
    const Sample = entityOf('sample', Object.fromEntries(types.map(([, , options], at) => [`c${at}`, options ?? {}])));
    const list = types.map(([type], at) => `${bytesOf(`c${at}`, type)} as "${at} ${type.replaceAll('"', '')}"`);
    const bytes = () => query(`select ${list.join(', ')} from sample order by id`);
    return { db, query, Sample, samples: db.repository(Sample), bytes, count };
  }

  test('no path changes a stored byte of any column type, for one row or many', async () => {
    const { db, query, Sample, samples, bytes, count } = await openEveryType();
    const before = await bytes();
    const copyOf = (value) => (value instanceof Date ? new Date(value) : value);
    const copies = (rows) =>
      rows.map((row) =>
        make(Sample, Object.fromEntries(Object.entries(row).map(([key, value]) => [key, copyOf(value)]))),
      );
    const paths = {
      tracked: (rows) =>
        db.unitOfWork(async () => {
          for (const row of await samples.find({ id: rows.map(({ id }) => id) })) row.label++;
        }),
      detached: (rows) => samples.update(rows),
      'detached copy': (rows) => samples.update(copies(rows)),
      upsert: (rows) => samples.upsert(rows),
      'upsert of a copy': (rows) => samples.upsert(copies(rows)),
    };
    for (const [path, write] of Object.entries(paths)) {
      await write(await samples.find());
      expect({ path, rows: await bytes() }).toEqual({ path, rows: before });
      for (const row of await samples.find()) await write([row]);
      expect({ path, one: await bytes() }).toEqual({ path, one: before });
    }
    expect(await query('select revision from sample')).toEqual(Array(count).fill({ revision: 11 }));
  });

  test('a column of any type that one row of a batch changes stays as it is in the others', async () => {
    const { db, samples, bytes, count } = await openEveryType();
    const before = await bytes();
    const [first] = await db.unitOfWork(async () => {
      const rows = await samples.find();
      const { id, revision } = rows.at(-1);
      Object.assign(rows.at(-1), rows[0], { id, revision });
      for (const row of rows) row.label++;
      return rows;
    });
    expect((await bytes()).slice(0, -1)).toEqual(before.slice(0, -1));
    expect({ ...(await samples.get(count - 1)) }).toEqual({ ...first, id: count - 1 });
  });

  async function openDocuments(text, options = {}) {
    const Doc = entityOf('doc', { body: options });
    const opened = await openOn(
      database,
      `create table doc (id integer primary key, label text, revision integer, body ${json});
       insert into doc values (1, 'a', 1, '${text}'), (2, 'a', 1, '${text}')`,
    );
    const select = `select ${database === postgres ? 'body::text' : database === mysql ? 'hex(body)' : 'body'} as body from doc order by id`;
    const textOf = ({ body }) => (database === mysql ? Buffer.from(body, 'hex').toString() : body).replaceAll(' ', '');
    return {
      ...opened,
      Doc,
      docs: opened.db.repository(Doc),
      stored: async () => (await opened.query(select)).map(textOf),
    };
  }

  class Counter {
    @Json({ type: 'number' }) seen;
  }
  const LONG = '{"pi":3.14159265358979323846,"ref":9007199254740993,"list":[0.10000000000000000001,1e2],"seen":0}';

  test.each([
    ['in place', {}, (doc) => doc.body.seen++],
    ['as a copy', {}, (doc) => (doc.body = { ...doc.body, seen: doc.body.seen + 1 })],
    ['as an instance', { type: jsonOf(Counter) }, (doc) => doc.body.seen++],
  ])('long JSON numbers keep their digits when the document is edited %s', async (_, options, edit) => {
    const { db, docs, stored } = await openDocuments(LONG, options);
    const edited = (rows) => rows.map((doc) => (edit(doc), doc));
    await db.unitOfWork(async () => void edited(await docs.find()));
    await docs.update(edited(await docs.find()));
    await docs.upsert(edited(await docs.find()));
    for (const text of await stored()) {
      for (const part of [
        '"pi":3.14159265358979323846',
        '"ref":9007199254740993',
        '[0.10000000000000000001,',
        '"seen":3',
      ])
        expect(text).toContain(part);
    }
    expect((await docs.get(1)).body).toMatchObject({ ref: 9007199254740993n, pi: Math.PI });
  });

  test.each([
    ['in place', (doc) => doc.body.seen++],
    ['as a copy', (doc) => (doc.body = { ...doc.body, seen: doc.body.seen + 1 })],
  ])('JSON numbers keep their trailing zeros when the document is edited %s', async (_, edit) => {
    const { db, docs, stored } = await openDocuments('{"a":1.50,"b":[2.0,0.00000001],"seen":0}');
    const edited = (rows) => rows.map((doc) => (edit(doc), doc));
    await db.unitOfWork(async () => void edited(await docs.find()));
    await docs.update(edited(await docs.find()));
    await docs.upsert(edited(await docs.find()));
    expect(await stored()).toEqual(Array(2).fill('{"a":1.50,"b":[2.0,0.00000001],"seen":3}'));
  });

  test('a long decimal keeps its digits where it moves, and gives them to no new number', async () => {
    const { db, docs, stored } = await openDocuments('[0.10000000000000000001]');
    await db.unitOfWork(async () => {
      const [first, second] = await docs.find();
      first.body.unshift(7);
      second.body.push(0.1);
    });
    expect(await stored()).toEqual(['[7,0.10000000000000000001]', '[0.10000000000000000001,0.1]']);
  });

  test('what JSON would flatten is refused with the property, and nothing is stored', async () => {
    const { db, Doc, docs, stored } = await openDocuments('[]');
    const secret = new (class Secret {
      #text = 'a';
      get text() {
        return this.#text;
      }
    })();
    const values = [new Set([1]), new Map([['a', 1]]), /a/, new Error('a'), new Float32Array(1), NaN, () => 1, secret];
    for (const value of [...values, new Date(NaN), Promise.resolve(1), { toJSON: () => new Set() }]) {
      const body = { deep: [value] };
      const errors = [
        await failureOf(docs.insert([make(Doc, { id: 3, body: [] }), make(Doc, { id: 4, body })])),
        await failureOf(docs.upsert({ id: 1, body })),
        await failureOf(db.unitOfWork(async () => void (await docs.get(1)).body.push(value))),
      ];
      for (const error of errors) {
        expect(error).toBeInstanceOf(BindingError);
        expect(error.message).toMatch(/^Row\.body: The value cannot be written as JSON/);
      }
    }
    expect((await failureOf(docs.insert(make(Doc, { id: 3, body: new Set([1]) })))).message).toMatch(/Set.*jsonOf/);
    expect(await stored()).toEqual(['[]', '[]']);
  });

  test('keys that differ only in microseconds name their own rows', async () => {
    const Tick = entityOf('tick', {}, { type: 'timestamp' });
    const times = ['123', '123456', '123457'].map((digits) => `('2024-03-01 12:00:00.${digits}', '${digits}', 1)`);
    const schema = `create table tick (id ${timestamp} primary key, label text, revision integer);
      insert into tick values ${times.join(', ')}`;
    const { db, query } = await openOn(database, schema);
    const ticks = db.repository(Tick);
    const all = await ticks.find();
    for (const tick of all) expect((await ticks.get(tick.id)).label).toBe(tick.label);
    await db.unitOfWork(async () => {
      for (const tick of await ticks.find()) tick.label += '!';
    });
    const second = await ticks.get(all[1].id);
    await ticks.update(fromJson(second, { ...toJson(second), label: 'patched' }));
    await ticks.upsert([{ id: all[2].id, label: 'upserted' }]);
    await ticks.delete(await ticks.get(all[0].id));
    expect(await query('select label from tick order by id')).toEqual([{ label: 'patched' }, { label: 'upserted' }]);
  });

  test('a column may have a dot in its name', async () => {
    const Part = entityOf('part', { size: { name: 'size.mm' } });
    const name = database === mysql ? '`size.mm`' : '"size.mm"';
    const { db } = await openOn(
      database,
      `create table part (id integer primary key, label text, revision integer, ${name} integer)`,
    );
    const parts = db.repository(Part);
    await parts.insert([1, 2].map((id) => make(Part, { id, size: id })));
    await db.unitOfWork(async () => (await parts.find()).forEach((part) => (part.size *= 10)));
    expect((await parts.find()).map(({ size }) => size)).toEqual([10, 20]);
  });
});

describe('writing back on PostgreSQL alone', () => {
  test('json_agg of 64-bit keys gives their digits, and a number that is too large is an error', async () => {
    const Report = entityOf('report', { body: {} });
    const keys = ['7', '9007199254740993', '1152921504606847000', '-9223372036854775807'];
    const { db } = await openOn(
      postgres,
      `create view report (id, label, revision, body) as
       select 1, 'a', 1, json_agg(key) from unnest('{${keys}}'::bigint[]) key union all select 2, 'a', 1, '[1e999]'`,
    );
    expect((await db.repository(Report).get(1)).body.map(BigInt)).toEqual(keys.map(BigInt));
    expect(await failureOf(db.repository(Report).get(2))).toBeInstanceOf(MappingError);
  });

  test('an identity that is no key is left alone by update and upsert, and cannot be changed', async () => {
    const Ticket = entityOf('ticket', { number: {} });
    const { db, query } = await openOn(
      postgres,
      'create table ticket (id int primary key, label text, revision int, number int generated always as identity)',
    );
    const tickets = db.repository(Ticket);
    const rows = await tickets.insert([1, 2].map((id) => make(Ticket, { id })));
    for (const some of [rows, rows.slice(1)]) {
      await tickets.update(some);
      await tickets.upsert(some);
    }
    const changed = [
      () => tickets.update(Object.assign(rows[0], { number: 9 })),
      () => tickets.upsert({ id: 1, number: 9 }),
      () => db.unitOfWork(async () => void (await tickets.get(1)).number++),
    ];
    for (const change of changed)
      expect((await failureOf(change())).message).toMatch(/Row.number is `generated always`/);
    expect(await query('select number, revision from ticket order by id')).toEqual([
      { number: 1, revision: 3 },
      { number: 2, revision: 5 },
    ]);
  });
});

(databases.includes(mysql) ? test : test.skip).each([
  ['float', '1.2345678', '2.50'],
  ['float', '1.2345678', ' 2'],
  ['double', '0.30000000000000004', '2.50'],
  ['bit(8)', '49', Buffer.from([50])],
  ["enum('2', '1')", "'1'", 1],
  ['varchar(9) character set latin1', "'é'", Buffer.from('a')],
])('on MySQL, a %s of %s is untouched by a row of its batch that gets %j', async (type, stored, given) => {
  const Cell = entityOf('cell', { content: {} });
  const { db, query } = await openOn(
    mysql,
    `create table cell (id int primary key, label int, revision int, content ${type});
     insert into cell values (1, 0, 1, ${stored}), (2, 0, 1, ${stored}), (3, 0, 1, ${stored}), (4, 0, 1, ${stored})`,
  );
  const cells = db.repository(Cell);
  const edit = (ids) =>
    db.unitOfWork(async () => {
      for (const cell of await cells.find({ id: ids }))
        Object.assign(cell, cell.id % 2 ? { label: 1 } : { content: given });
    });
  for (const ids of [[1, 2], [3], [4]]) await edit(ids);
  const rows = await query(
    `select ${/^(float|double)/.test(type) ? 'content + 0e0' : 'hex(content)'} as v from cell order by id`,
  );
  expect(rows.slice(0, 2)).toEqual(rows.slice(2));
});
