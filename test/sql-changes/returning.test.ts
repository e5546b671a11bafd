import { BindingError, Insert, MappingError, Update } from 'rowbound';
import { databases, librarySchema, mysql, openStatements, postgres, sqlite } from '@rowbound/testing';

describe.each(databases)('on $name', (database) => {
  const open = (statements) => openStatements(database, librarySchema(database), statements);
  const NEW_CLAIMS = 'select book_id from claim where id > 100 order by id';
  const INSERT = 'insert into claim (note) values (#{note})';
  const UPDATE = 'update book set price = price + 1 where id = 1';

  test('a write keeps all that follows its select', async () => {
    const tail = {
      [postgres.name]: 'for update skip locked limit 1 on conflict do nothing',
      [mysql.name]: 'limit 1 for update skip locked on duplicate key update note = null',
      [sqlite.name]: 'limit 1 on conflict do nothing',
    }[database.name];
    const sql = `insert /* a */ into claim (book_id) select id from book order by id ${tail}; -- b`;
    const { queries, query, sent } = await open({
      rows: [sql, { returning: true }],
      key: [sql, { keyProperty: 'id' }],
    });

    expect(await queries.rows()).toEqual([{ id: 101, bookId: 1, note: null }]);
    const claim = {};
    await queries.key(claim);
    expect(claim).toEqual({ id: 102 });
    expect(await query(NEW_CLAIMS)).toEqual([{ book_id: 1 }, { book_id: 1 }]);
    expect(sent.map((text) => text.trim())).toContain(sql.replace(';', '\nreturning *;'));
  });

  if (database !== postgres) {
    test('a delete with an order and a limit returns its rows', async () => {
      const { queries } = await open({ take: ['delete from claim order by id desc limit 1', { returning: true }] });
      expect(await queries.take()).toEqual([{ id: 2, bookId: 4, note: 'oak' }]);
    });
  }

  test("keyProperty takes the insert's key, wherever the insert stands", async () => {
    const keyed = { keyProperty: 'id', decorator: Insert };
    const { queries, query } = await open({
      first: [`${INSERT}; ${UPDATE}`, keyed],
      last: [`${UPDATE}; select 7; ${INSERT};`, keyed],
      both: [`${INSERT}; ${INSERT}`, keyed],
    });
    const claims = [{ note: 'a' }, { note: 'b' }];
    await queries.first(claims[0]);
    await queries.last(claims[1]);
    expect(claims.map(({ id }) => id)).toEqual([101, 102]);
    expect(await query('select price from book where id = 1')).toEqual([{ price: 11 }]);

    await expect(queries.both({ note: 'c' })).rejects.toThrow('2 keys came back for 1 objects');
    expect(await query(NEW_CLAIMS)).toHaveLength(2);
  });

  test('statements that return different columns are refused, and undone', async () => {
    const { queries, query } = await open({ both: ['delete from claim; delete from author', { returning: true }] });
    await expect(queries.both()).rejects.toThrow(MappingError);
    expect(await query('select id from claim')).toHaveLength(2);
  });

  test('a write that cannot be read is refused only if it needs a clause', async () => {
    const sql = `insert into claim (book_id) values (${'('.repeat(450)}1${')'.repeat(450)})`;
    const { queries, query } = await open({ plain: sql, rows: [sql, { returning: true }] });
    await expect(queries.rows()).rejects.toThrow(BindingError);
    await expect(queries.rows()).rejects.toThrow('because it is nested more than 400 levels deep');
    expect(await queries.plain()).toBe(1);
    expect(await query(NEW_CLAIMS)).toHaveLength(1);
  });

  if (database !== postgres) {
    test("a text is not split inside a trigger's body", async () => {
      const { queries, query } = await open({
        define: [
          `drop trigger if exists noted;
           create trigger noted after insert on claim for each row begin
             update book set price = case when price > 0 then 0 end where id = 1;
             update book set price = 0 where id = 2;
           end;
           insert into claim (note) values ('x')`,
          { decorator: Update },
        ],
      });
      await queries.define();
      expect(await query('select id from book where price = 0 order by id')).toEqual([{ id: 1 }, { id: 2 }]);
    });
  }
});
