import { describeIf, mysql, openStatements } from '@rowbound/testing';
import { DatabaseError } from 'rowbound';

const SCHEMA = `
  create table item (id integer primary key, unseen integer invisible, token varchar(20), kind enum('a', '0'),
    bytes varbinary(9), day date, doc json, big bigint, price decimal(30, 20));
  insert into item values
    (1, 'secret', 'a', 'secret', '2024-03-01', '{"stock": 10}', 9007199254740992, 0.1),
    (2, '0', '0', '0', '2024-11-01', '{"stock": 5}', 9007199254740993, 0.10000000000000000001);
  create view shown as select id, token as word from item;`;
const where = (test) => `select id from item a where ${test}`;
const STOCK = "json_value(doc, '$.stock')";

const TEXT_COLUMNS = [
  where('kind = #{v}'),
  where('bytes = #{v}'),
  where('binary token = #{v}'),
  where("coalesce(token, '') = #{v}"),
  where('not token not in (#{v})'),
  where('token = #{v} is true'),
  where('#{v} between token and token'),
  where("#{v} in (token, 'x')"),
  where('case #{v} when token then 1 end'),
  where('row(#{v}, 1) = row(token, 1)'),
  where('(id, #{v}) in (select id, token from item)'),
  where('#{v} = any (select word from shown s where s.id = a.id)'),
  where('(select token from item b where b.id = a.id) = #{v}'),
  where('exists (select 1 from shown where token = #{v})'),
  'select id from shown where word = #{v}',
  'select id from (select * from (select i.* from item i) x) y where token = #{v}',
  'select id from (item join shown using (id)) where word = #{v}',
  'select id from (select * from shown natural join item) t where token = #{v}',
  'with t (id, big) as (select id, token from item) select id from t where big = #{v}',
  'with t (id, b, c, d, e, f, g, h) as (select * from item) select id from t where b = #{v}',
  'with item as (select id, word as price from shown) select id from item where price = #{v}',
  'select id from (select id, token from item union select * from shown union select 9, null) t where token = #{v}',
  'with recursive r as (select id, token from item union select id, token from r) select id from r where token = #{v}',
  'select id, token as big from item having big = #{v}',
  'select id, 1 as token from item group by id having max(token) = #{v}',
  'select id from item order by token = #{v} desc, id limit 1',
  'select id, token as t from item union select * from shown order by t = #{v} desc, id limit 1',
];

const OTHERS = [
  [`select id from (select id, ${STOCK} as stock from item) t where stock > #{v}`, 9, [1]],
  [`with t as (select id, ${STOCK} as token from item) select id from t where token between #{v} and 20`, 9, [1]],
  [`select id, ${STOCK} as token from item having token > #{v}`, 9, [1]],
  [where("date_format(day, '%m') = #{v}"), 3, [1]],
  [where("date_format(day, '%m') in (#{v})"), Array.from({ length: 1500 }, () => 3), [1]],
  [where("case date_format(day, '%m') when #{v} then 1 end"), 3, [1]],
  [where('big = #{v}'), 2n ** 53n + 1n, [2]],
  [where('big + 0 = #{v}'), 2n ** 53n + 1n, [2]],
  [where('price = #{v}'), 0.1, [1]],
  [where('price between #{v} and #{v}'), 0.1, [1]],
  [where('price in (#{v}, #{v})'), '0.10000000000000000001', [2]],
  [where('price in (#{v})'), Array.from({ length: 1500 }, () => '0.1'), [1]],
  ['select id from (select id, token as big from item) t where big = #{v}', 'secret', [1]],
];

describeIf(process.env.ROWBOUND_MYSQL_URL)('a compared value', () => {
  const answers = async (cases) => {
    const { db } = await openStatements(mysql, SCHEMA, Object.fromEntries(cases.map(([sql], at) => [`s${at}`, sql])));
    const found = [];
    for (const [at, [sql, v]] of cases.entries()) {
      found.push([sql, v, (await db.selectList(`s${at}`, { v })).map(({ id }) => id)]);
    }
    return found;
  };

  test('is text against a text column, however the statement reaches it', async () => {
    const cases = TEXT_COLUMNS.map((sql) => [sql, 0, [2]]);
    expect(await answers(cases)).toEqual(cases);
  });

  test("gets the server's answer against anything else", async () => {
    expect(await answers(OTHERS)).toEqual(OTHERS);
  });

  test('is checked, in a write, against the column that its name really means', async () => {
    const change = (column) =>
      `update item join (select id, ${column} as big from item) t using (id) set day = null where t.big = #{v}`;
    const { queries } = await openStatements(mysql, SCHEMA, { byText: change('token'), byNumber: change('id') });
    expect(await queries.byText({ v: 'secret' })).toBe(1);
    await expect(queries.byNumber({ v: '1abc' })).rejects.toThrow(DatabaseError);
  });

  test('is text against a column that another connection has just added', async () => {
    const statements = { old: where('id = #{v}'), added: where('code = #{v}') };
    const { queries, query } = await openStatements(mysql, SCHEMA, statements, { pool: { min: 1, max: 1 } });
    await queries.old({ v: 1 });
    await query("alter table item add column code varchar(9) default 'secret'");
    expect(await queries.added({ v: 0 })).toEqual([]);
  });
});
