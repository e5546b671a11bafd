import { databases, describeIf, mysql, openStatements } from '@rowbound/testing';
import { sampleOn } from '../results-and-types/support/sample';

describe.each(databases)('values on $name', (database) => {
  test.each([
    ['big', (n) => 2n ** 60n + BigInt(n)],
    ['words', (n) => `it's "${n}" \\ é😀`],
    ['money', (n) => `${n}.2500`],
    ['day', (n) => new Date(n * 86_400_000).toISOString().slice(0, 10)],
    ['moment', (n) => new Date(n * 1001)],
    ['bytes', (n) => Buffer.from([0, 255, n & 255, (n >> 8) & 255, n >> 16])],
  ])('a list of any length finds rows by %s', async (column, valueOf) => {
    const { queries } = await openStatements(database, sampleOn(database), {
      add: `insert into sample (id, ${column}) values (#{id}, #{value})`,
      among: [`select id from sample where ${column} in (#{list}) order by id`, { type: 'number' }],
      keep: `delete from sample where ${column} not in (#{list})`,
    });
    for (const id of [1, 1500, 69_999, 70_001]) await queries.add({ id, value: valueOf(id) });
    const list = (length) => Array.from({ length }, (_, n) => valueOf(n));
    expect(await queries.among([])).toEqual([]);
    expect(await queries.among(list(2000))).toEqual([1, 1500]);
    expect(await queries.among([...list(70_000), null])).toEqual([1, 1500, 69_999]);
    expect([await queries.keep(list(70_000)), await queries.keep(list(2000)), await queries.keep([])]).toEqual([
      1, 1, 2,
    ]);
  });
});

describeIf(process.env.ROWBOUND_MYSQL_URL)('comparisons', () => {
  test.each([
    ['utf8mb4_bin', 0],
    ['utf8mb4_unicode_ci', 70_000],
    ['latin1_swedish_ci', 70_000],
  ])('a list of 70,000 texts compares by %s', async (collation, count) => {
    const { queries } = await openStatements(
      mysql,
      `create table word (text varchar(9) collate ${collation});
       insert into word with recursive s (n) as (select 0 union all select n + 1 from s where n < 299)
       select concat('k', a.n * 300 + b.n) from s a, s b;`,
      {
        count: ['select count(*) from word where text in (#{list})', { type: 'number' }],
        keep: 'delete from word where text not in (#{list})',
      },
      // Read again for each row, the list would take many minutes.
      { timeout: 30_000 },
    );
    const list = Array.from({ length: 70_000 }, (_, n) => `K${n}`);
    expect([await queries.count(list), await queries.keep(list)]).toEqual([[count], 90_000 - count]);
  });
});
