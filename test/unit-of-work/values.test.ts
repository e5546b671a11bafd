import { randomUUID } from 'node:crypto';
import { databases, failureOf, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, Id, MappingError, Revision } from 'rowbound';
import { make, writesIn } from './support/bank';

class Hidden {
  #text;
  constructor(text) {
    this.#text = text;
  }
  reveal() {
    return this.#text;
  }
  append(more) {
    this.#text += more;
  }
  static open(hidden) {
    return hidden.#text;
  }
}

class Open {
  constructor(text) {
    this.text = text;
  }
  salted() {
    return salt(this.text);
  }
  append(more) {
    this.text += more;
  }
}

const salt = (text) => `${randomUUID()}:${text}`;
const unsalt = (stored) => stored.slice(stored.indexOf(':') + 1);

function entityWith(options) {
  @Entity('box')
  class Box {
    @Id() id;
    @Column(options) content;
    @Column() label;
    @Revision() revision;
  }
  return Box;
}

async function openBoxes(database, type, options = {}, settings = {}, before = '') {
  const Box = entityWith(options);
  const schema = `${before} create table box (id integer primary key, content ${type}, label varchar(9), revision integer)`;
  const opened = await openOn(database, schema, settings);
  const boxes = opened.db.repository(Box);
  const store = (values, from = 0) => boxes.insert(values.map((content, at) => make(Box, { id: from + at, content })));
  const contents = async () => (await boxes.find()).map(({ content }) => content);
  return { ...opened, Box, boxes, store, contents };
}

/** Each value goes through inserts and updates, of one row and of many. */
async function expectRoundTrips({ db, boxes, store, contents }, values) {
  await store(values);
  for (const [at, value] of values.entries()) await store([value], 100 + at);
  expect(await contents()).toEqual([...values, ...values]);
  const turned = [...values.slice(1), values[0]];
  await db.unitOfWork(async (work) => {
    const all = await boxes.find();
    turned.forEach((value, at) => (all[at].content = value));
    for (const [at, value] of turned.entries()) {
      await work.flush();
      all[values.length + at].content = value;
    }
  });
  expect(await contents()).toEqual([...turned, ...turned]);
}

describe.each(databases)('entity values on $name', (database) => {
  const { json, bytes, timestamp } = database.types;
  const documents = [[], [1, 2], '[7]', 'plain', '', 7, true, { a: { b: ['"\\'] } }, null];

  test.each([
    ['text', {}, ['[7]', 'a "quote" and a \\', 'NULL', '{1,2}', '', '😀', null]],
    [json, {}, documents],
    [json, { type: 'json' }, documents],
    ['text', { type: 'json' }, documents],
    [bytes, {}, [Buffer.from([0, 255, 92]), Buffer.alloc(0), null]],
    [timestamp, {}, [new Date('2024-03-01T12:00:00.123Z'), new Date('1999-12-31T23:59:59Z'), null]],
    ['date', {}, ['2024-02-29', '1999-01-01']],
    ['boolean', { type: 'boolean' }, [true, false, null]],
    ['bigint', { type: 'bigint' }, [2n ** 53n + 1n, -(2n ** 63n), 0n]],
  ])('%s with %j round-trips', async (type, options, values) => {
    await expectRoundTrips(await openBoxes(database, type, options), values);
  });

  test('microseconds stay when another column is edited, also beside a row whose timestamp is', async () => {
    const { db, boxes, query } = await openBoxes(database, timestamp);
    await query(
      `insert into box values (1, '2024-03-01 12:00:00.123456', 'a', 1), (2, '2024-03-01 12:00:00.123456', 'a', 1)`,
    );
    await db.unitOfWork(async () => {
      const [first, second] = await boxes.find();
      first.label = 'b';
      second.content.setUTCFullYear(2025);
    });
    expect(await query(`select id from box where content = '2024-03-01 12:00:00.123456'`)).toEqual([{ id: 1 }]);
    expect((await boxes.get(2)).content.toISOString()).toBe('2025-03-01T12:00:00.123Z');
  });

  test('keys past 2^53 keep every digit as bigints, and are an error as numbers', async () => {
    @Entity('big')
    class Big {
      @Id({ type: 'bigint' }) id;
      @Column() label;
      @Revision({ type: 'bigint' }) revision;
    }
    @Entity('big')
    class Rounded {
      @Id() id;
    }
    const { db } = await openOn(database, 'create table big (id bigint primary key, label text, revision bigint)');
    const ids = [0n, 1n, 2n].map((more) => 2n ** 53n + more);
    await db.repository(Big).insert(ids.map((id) => make(Big, { id, label: 'old' })));
    await db.unitOfWork(async (work) => {
      for (const id of ids.slice(1)) (await work.get(Big, id)).label = String(id);
    });
    expect((await db.repository(Big).find()).map(Object.values)).toEqual([
      [ids[0], 'old', 1n],
      [ids[1], '9007199254740993', 2n],
      [ids[2], '9007199254740994', 2n],
    ]);
    expect(await failureOf(db.repository(Rounded).find())).toBeInstanceOf(MappingError);
  });

  const hidden = (write) => ({ type: { read: (stored) => new Hidden(unsalt(stored)), write } });
  test.each([
    ['bytes', bytes, {}, Buffer.from('ab'), (value) => value.fill(1)],
    ['JSON', json, {}, { list: [{ n: 1 }] }, (value) => value.list[0].n++],
    ['a JSON key', json, {}, { a: 1, b: 2 }, (value) => delete value.b],
    ['a date', timestamp, {}, new Date(0), (value) => value.setTime(1000)],
    [
      'a salted list',
      'text',
      { type: { read: (s) => unsalt(s).split(), write: (v) => salt(v.join()) } },
      ['a'],
      (v) => v.push('b'),
    ],
    [
      'a Set',
      'text',
      { type: { read: (s) => new Set(unsalt(s)), write: (v) => salt([...v].join('')) } },
      new Set('a'),
      (v) => v.add('b'),
    ],
    ['private fields', 'text', hidden((value) => `:${Hidden.open(value)}`), new Hidden('a'), (v) => v.append('b')],
    ['salted private fields', 'text', hidden((value) => salt(value.reveal())), new Hidden('a'), (v) => v.append('b')],
    [
      'a value that salts itself',
      'text',
      { type: { read: (s) => new Open(unsalt(s)), write: (v) => v.salted() } },
      new Open('a'),
      (v) => v.append('b'),
    ],
  ])(
    'an edit inside %s is written, undone with a savepoint, and no edit writes nothing',
    async (_, type, options, value, edit) => {
      const { db, Box, store, sent, query } = await openBoxes(database, type, options);
      await store([value]);
      await db.unitOfWork(async (work) => {
        const box = await work.get(Box, 0);
        const failing = () => {
          edit(box.content);
          throw new Error('no');
        };
        await failureOf(db.transaction(failing, { propagation: 'nested' }));
      });
      expect(writesIn(sent)).toEqual(['insert box']);
      await db.unitOfWork(async (work) => edit((await work.get(Box, 0)).content));
      expect(await query('select revision from box')).toEqual([{ revision: 2 }]);
    },
  );

  test('a salted value that shows nothing of itself is written each time, so that no edit is lost', async () => {
    const { db, Box, store, contents } = await openBoxes(
      database,
      'text',
      hidden((value) => salt(Hidden.open(value))),
    );
    await store([new Hidden('a')]);
    await db.unitOfWork(async (work) => (await work.get(Box, 0)).content.append('b'));
    expect((await contents())[0].reveal()).toBe('ab');
  });

  test('a computed column is never written, and is read back', async () => {
    const { db, Box, store, boxes } = await openBoxes(database, 'integer generated always as (length(label)) stored');
    await store([5, 5]);
    const all = await db.unitOfWork(async (work) => {
      work.insert(make(Box, { id: 9, label: 'abc' }));
      await work.flush();
      const found = await boxes.find();
      found[0].label = 'a';
      found[1].label = 'ab';
      return found;
    });
    expect(all.map(({ content }) => content)).toEqual([1, 2, 3]);
  });
});

describe('entity values on PostgreSQL alone', () => {
  const types = `create type mood as enum ('up', 'do,wn'); create domain short as varchar(3); create domain doc as jsonb;`;

  test.each([
    ['integer[]', [[], [1, 2], [[1], [2]], [null], null]],
    ['text[]', [['a,b', '"', '\\', 'NULL', null], []]],
    ['jsonb[]', [[{ a: 1 }, 'text', [1]], []]],
    ['bytea[]', [[Buffer.from([0, 1])], []]],
    ['timestamptz[]', [[new Date(0)], []]],
    ['mood', ['up', 'do,wn']],
    ['mood[]', [['up', 'do,wn'], []]],
    ['doc', ['text', [1]]],
    ['char(3)', ['abc', 'xyz']],
    ['bit(3)', ['101', '010']],
    ['numeric(20, 2)', ['19.90', '123456789012345678.01']],
    ['pg_catalog.box', ['(1,1),(0,0)', '(2,2),(0,0)']],
    ['uuid', [randomUUID(), randomUUID()]],
  ])('%s round-trips', async (type, values) => {
    await expectRoundTrips(await openBoxes(postgres, type, {}, {}, types), values);
  });

  test.each([
    ['varchar(3)', 'abcd'],
    ['char(3)', 'abcd'],
    ['short', 'abcd'],
    ['varchar(3)[]', ['abcd']],
    ['short[]', ['abcd']],
    ['bit(3)', '1010'],
    ['integer', 1.5],
  ])('a value that %s cannot hold is refused, never cut', async (type, value) => {
    const { store, contents } = await openBoxes(postgres, type, {}, {}, types);
    await failureOf(store([value, value]));
    await failureOf(store([value]));
    expect(await contents()).toEqual([]);
  });

  test('a handler for a class writes its instances, and sees edits inside them', async () => {
    const typeHandlers = [{ forClass: URL, read: (text) => new URL(text), write: ({ href }) => href }];
    const { db, Box, store, query } = await openBoxes(postgres, 'text', { type: URL }, { typeHandlers });
    await store([new URL('https://example.com/a')]);
    await db.unitOfWork(async (work) => void ((await work.get(Box, 0)).content.pathname = '/b'));
    expect(await query('select content from box')).toEqual([{ content: 'https://example.com/b' }]);
  });
});
