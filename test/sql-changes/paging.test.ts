import { resultMap, Select } from 'rowbound';
import { databases, librarySchema, mysql, openStatements, postgres, sqlite } from '@rowbound/testing';

const [P, M, S] = [postgres, mysql, sqlite];
const JOIN = 'from book b join author a on a.id = b.author_id';

/** Each is `[databases, SQL]`. */
const ON_THE_SERVER = [
  [[P], 'select id from book order by id for update skip locked limit 3'],
  [[P, M], 'select id from book order by id desc offset 2 rows'],
  [[P, M], 'select id from book order by id limit 5 offset 1 for update'],
  [[P, M], '(select id from book order by id desc limit 5)'],
  [[P, M], '((select id from book)) order by id desc'],
  [[P, M, S], 'select title from book union select name from author order by title'],
  [[P, M, S], `select b.*, a.id as author_id ${JOIN} order by b.id desc limit 5`],
  [[P, M, S], `select b.id, b.title ${JOIN} order by title`],
  [[P, M, S], 'select genre as g, count(*) as n from book group by genre order by n desc, g'],
  [[P, M, S], 'select title from book order by id limit #{five} offset #{one}; -- done'],
  [[S], 'select id from book order by id limit -1 offset 1'],
  [[S], 'select id from book order by id limit #{one}, #{negative}'],
  [[P], 'select id from book order by id limit #{none} offset 1'],
  [[P], 'select id from book order by id limit #{five}::int offset (#{one})'],
  [[P, M], 'select b.id from author a left join book b join book o on o.id = b.id on b.author_id = a.id order by 1'],
  [[P], 'select j.title from (book join (select 1 as n) one on true) j order by 1'],
  [[P, M, S], 'with rowbound_rows as (select id from book) select id from rowbound_rows order by id'],
  [[M], `select b.id, b.id ${JOIN} order by id desc`],
  [[M], 'select id, price * 2 as twice from book having twice > 5 order by id'],
  [[M], 'select sql_calc_found_rows id from book order by id'],
  [[M], `select id as n, concat(title, '${'x'.repeat(70)}') from book order by n desc`],
];
const IN_MEMORY = [
  [[P, M], 'select price from book where price > 0 order by price desc fetch first 1 row with ties'],
  [[P, S], 'select id from book order by id limit (select 4)'],
  [[P, M, S], 'select id from book order by id limit /* five */ 5'],
  [[P, M, S], 'values (1), (2), (3), (4)'],
  [[P], '(select id from book limit 9) order by id desc'],
  [[M], 'select @n := @n + 1 as n from book, (select @n := 0) start'],
  [[M], 'select id from book order by id /*M! limit 4 */'],
  [[M], 'show tables'],
  [[S], 'pragma table_info(book)'],
];

describe.each(databases)('on $name', (database) => {
  const open = (statements, more = '') => openStatements(database, librarySchema(database) + more, statements);

  test.each([
    ['the server', ON_THE_SERVER],
    ['memory', IN_MEMORY],
  ])('a page that is cut in %s is a slice of the list', async (place, cases) => {
    const texts = cases.filter(([where]) => where.includes(database)).map(([, sql]) => sql);
    const { db, sent } = await open(Object.fromEntries(texts.map((sql, index) => [`s${index}`, sql])));
    const params = { five: 5, one: 1, negative: -1, none: null };
    for (const [index, sql] of texts.entries()) {
      const list = await db.selectList(`Queries.s${index}`, params);
      expect(list.length).toBeGreaterThan(1);
      const asWritten = sent.at(-1);
      for (const [offset, limit] of [
        [0, 1],
        [1, 2],
        [2, 9],
        [40, 2],
      ]) {
        sent.length = 0;
        const page = await db.selectPage(`Queries.s${index}`, params, { offset, limit });
        const data = list.slice(offset, offset + limit);
        expect({ sql, ...page }).toEqual({ sql, data, total: list.length, offset, limit });
        if (place === 'memory') expect(sent).toEqual([asWritten]);
        else expect(sent[0]).toMatch(/\nlimit \S+ offset /);
      }
    }
  });

  test('a write that is paged runs once, and whole', async () => {
    const insert = 'insert into claim (book_id) select id from book order by id returning book_id';
    const sql = database === P ? `with made as (${insert}) select * from made order by book_id` : insert;
    const { db, query } = await open({ claim: [sql, { decorator: Select }] });
    const page = await db.selectPage('Queries.claim', {}, { offset: 1, limit: 2 });
    expect(page).toMatchObject({ data: [{ bookId: 2 }, { bookId: 3 }], total: 7 });
    expect(await query('select id from claim where id > 100')).toHaveLength(7);
  });

  test("`offset` and `limit` choose among a write's results, and a bad one keeps it from running", async () => {
    const { db, query } = await open({ claim: 'insert into claim (book_id) select id from book order by id' });
    await expect(db.selectList('Queries.claim', {}, { limit: -1 })).rejects.toThrow('`limit` must be a whole number');
    const rows = await db.selectList('Queries.claim', {}, { offset: 1, limit: 2 });
    expect(rows).toMatchObject([{ bookId: 2 }, { bookId: 3 }]);
    expect(await query('select id from claim where id > 100')).toHaveLength(7);
  });

  test('parents that only a collation takes for equal are paged apart', async () => {
    const type = { [P.name]: 'numeric', [M.name]: 'varchar(9)', [S.name]: 'text collate nocase' }[database.name];
    const [first, second] = database === P ? ['1.0', '1.00'] : ['a', 'A'];
    const rows = `(1, '${first}'), (2, '${second}'), (3, null), (4, '${first}'), (5, null)`;
    const items = { resultMap: resultMap({ columns: { n: 'n' } }) };
    const parents = resultMap({ id: 'tag', columns: { tag: 'tag' }, collections: { items } });
    const { db } = await open(
      { tagged: ['select tag, n from tagged order by n', { resultMap: parents }] },
      `create table tagged (n integer, tag ${type}); insert into tagged values ${rows};`,
    );
    const list = await db.selectList('Queries.tagged');
    expect(list).toHaveLength(4);
    for (const offset of [0, 1, 2, 3]) {
      const page = await db.selectPage('Queries.tagged', {}, { offset, limit: 1 });
      expect(page).toMatchObject({ data: [list[offset]], total: 4 });
    }
  });

  if (database !== S) {
    test('a page locks its own rows, and its count skips those that others hold', async () => {
      const { db, open: openAnother } = await open({
        locking: 'select id from book order by id for update',
        free: 'select id from book order by id for update skip locked',
      });
      const other = await openAnother();
      await db.transaction(async () => {
        expect(await db.selectPage('Queries.locking', {}, { limit: 2 })).toMatchObject({ total: 7 });
        const rest = await other.selectPage('Queries.free', {}, { limit: 2 });
        expect(rest).toMatchObject({ data: [{ id: 3 }, { id: 4 }], total: 5 });
      });
    });

    test('a page of parents keeps its lock', async () => {
      const books = { resultMap: resultMap({ columns: { title: 'title' } }) };
      const { db, open: openAnother } = await open({
        authors: [
          `select a.id as n, b.title ${JOIN} order by n desc, b.id for update`,
          { resultMap: resultMap({ id: 'n', columns: { n: 'n' }, collections: { books } }) },
        ],
        free: 'select id from book where id = 5 for update skip locked',
      });
      const other = await openAnother();
      await db.transaction(async () => {
        const page = await db.selectPage('Queries.authors', {}, { limit: 1 });
        expect(page).toMatchObject({ data: [{ n: 3, books: [{ title: 'ash' }, { title: 'elm' }] }], total: 3 });
        expect(await other.selectList('Queries.free')).toEqual([]);
      });
    });
  }

  if (database === M) {
    test("a procedure's rows are paged and streamed", async () => {
      const { db, query } = await open({ all: ['/* all */ {call titles}', { decorator: Select }] });
      await query('create procedure titles() select id from book order by id');
      const page = await db.selectPage('Queries.all', {}, { offset: 5, limit: 1 });
      expect(page).toMatchObject({ data: [{ id: 6 }], total: 7 });
      const ids = [];
      for await (const { id } of db.selectCursor('Queries.all')) ids.push(id);
      expect(ids).toEqual([1, 2, 3, 4, 5, 6, 7]);
    });
  }
});
