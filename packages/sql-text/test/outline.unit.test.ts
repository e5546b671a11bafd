import { andTerms, outlineOf } from '@rowbound/sql-text';
import { SYNTAXES } from './support/syntaxes';
import { usesByOutline } from './support/table-uses';

/** The first statement of a text, and a function that gives a node's text. */
function read(sql, database = 'postgres') {
  const [statement] = outlineOf(sql, SYNTAXES[database]).statements;
  return { ...statement, text: (node) => node && sql.slice(node.start, node.end) };
}

describe('tables', () => {
  test.each([
    ['postgres', 'select extract(year from d), a is distinct from b from only s.t', 'read t'],
    ['postgres', 'select * from t where a in (table u) for update of t', 'read t, read u'],
    ['postgres', 'select count(*) filter (where exists (select from u)) from t', 'read t, read u'],
    [
      'postgres',
      'merge into t using u on t.a = u.a when matched then update set b = (select 1 from v)',
      'read u, read v, write t',
    ],
    [
      'postgres',
      'with d as (delete from t using u returning *) insert into v table d',
      'cte d, read u, write t, write v',
    ],
    ['mysql', 'update ignore t1 join t2 using (a) set b = 1', 'write t1, write t2'],
    ['mysql', 'select * from t1 /*! , t2 */', 'read t1, read t2'],
    ['mysql', 'select 1--(select a from t2)\nfrom t1', 'read t1, read t2'],
    ['mysql', 'select * from t1 use index (a), {oj t2 left join t3 on 1}', 'read t1, read t2, read t3'],
    ['mysql', 'insert into t select * from u on duplicate key update a = values(a)', 'read u, write t'],
    ['sqlite', 'select * from [t 1] indexed by i where a in t2', 'read t 1, read t2'],
    ['sqlite', 'update or replace t set a = 1 from u', 'read u, write t'],
  ])('%s: %s', (database, sql, uses) => {
    const statement = read(sql, database);
    expect(usesByOutline(statement).uses.join(', ')).toBe(uses);
    expect(statement.unsure).toBeUndefined();
  });

  test.each([
    ['postgres', 'with t as (select * from t) select * from t', [false, true]],
    ['sqlite', 'with t as (select * from t) select * from t', [true, true]],
    ['postgres', 'with a as (select * from b), b as (select * from a) select 1', [false, true]],
    ['postgres', 'with recursive a as (select * from b), b as (select 1) select 1', [true]],
    ['postgres', 'select * from (with t as (select 1) select * from t) x, t', [true, false]],
    ['postgres', 'with t as (select 1) select * from public.t, "T", T', [false, false, true]],
    ['postgres', 'with t as (select 1) update t set a = (select * from t)', [false, true]],
  ])('a name means a CTE only where that is visible, on %s: %s', (database, sql, areCtes) => {
    expect(read(sql, database).tables.map(({ cte }) => cte !== undefined)).toEqual(areCtes);
  });
});

test('each join has its kind and its condition', () => {
  const { body, text } = read(`select * from a left outer join b on a.x = left(b.x, 1) natural join c,
    d full join (e cross join f) using (y) right join lateral (select 1) g on true where z`);
  const joins = body.operands[0].from.items.map(({ join, source, isNatural, on, using }) => [
    join,
    source.kind,
    isNatural ? 'natural' : (text(on?.expression) ?? using?.[0].text),
  ]);
  expect(joins).toEqual([
    ['comma', 'table', undefined],
    ['left', 'table', 'a.x = left(b.x, 1)'],
    ['inner', 'table', 'natural'],
    ['comma', 'table', undefined],
    ['full', 'join', 'y'],
    ['right', 'derived', 'true'],
  ]);
});

test.each([
  ['select (select here from u) from t', 'u t'],
  ['select * from t, (select here from u) d', 'u'],
  ['select * from t, lateral (select here from u) d', 'u t d'],
  ['select 1 from t join (u join v on true) on true order by here', 't u v'],
  ['select 1 from t union select 1 from u order by here', ''],
  ['insert into t select here from u', 'u'],
  ['update t set a = 1 from u where exists (select from v where here)', 'v t u'],
  ['select sum(a) filter (where here > 0) from t', 't'],
  ['select rank(1) within group (order by here) from t', 't'],
])('in "%s", the column sees: %s', (sql, visible) => {
  const column = read(sql)
    .expressions.flatMap(({ parts }) => parts)
    .find(({ name }) => name?.key === 'here');
  const names = [];
  for (let { scope } = column; scope; scope = scope.outer) {
    names.push(...scope.sources.map(({ alias, name }) => (alias ?? name).key));
  }
  expect([column.kind, names.join(' ')]).toEqual(['column', visible]);
});

test.each([
  ['postgres', 'a and (b and (c or d)) and not e', ['a', 'b', 'c or d', 'not e']],
  ['postgres', 'a and b or c', ['a and b or c']],
  ['postgres', 'a between 1 and 2 and b not between 3 and 4', ['a between 1 and 2', 'b not between 3 and 4']],
  ['postgres', 'case when a and b then c end and d', ['case when a and b then c end', 'd']],
  ['postgres', 'a || b = c and d && e', ['a || b = c', 'd && e']],
  ['mysql', 'a && b', ['a', 'b']],
  ['mysql', 'a and b || c', ['a and b || c']],
  ['mysql', 'a and b xor c', ['a and b xor c']],
])('on %s, the and-terms of "%s"', (database, condition, terms) => {
  const { body, text } = read(`select 1 from t where ${condition} group by 1`, database);
  expect(andTerms(body.operands[0].where.expression).map(text)).toEqual(terms);
});

test.each([
  ['postgres', 'for update skip locked limit 3', '3', undefined, ['for update skip locked']],
  ['postgres', 'offset 2 rows fetch next $1 rows only for key share of t', '$1', '2', ['for key share of t']],
  ['mysql', 'limit 2, 3 lock in share mode', '3', '2', ['lock in share mode']],
  ['sqlite', 'limit -1 offset 2', '-1', '2', []],
])('on %s, the limit and locks in "%s"', (database, tail, count, offset, locks) => {
  const { body, text } = read(`select t.limit, offset from t order by share ${tail}`, database);
  expect([text(body.limit.count), text(body.limit.offset), body.locks.map(text)]).toEqual([count, offset, locks]);
  expect(text({ start: body.orderBy.start, end: body.limitPosition })).toBe('order by share');
});

test('a select item has an alias only where one is written', () => {
  const { body } = read("select a b, c as from, d::double precision, 1_000, 0b101, interval '1' day, e isnull from t");
  expect(body.operands[0].items.flatMap(({ alias }) => alias?.text ?? [])).toEqual(['b', 'from']);
});

test("the keywords inside an aggregate's parentheses are not calls", () => {
  const { calls } = read('select max(a order by (b)) filter (where (c) and exists (select 1)) from t');
  expect(calls.map(({ name }) => name.key)).toEqual(['max']);
});

test.each([
  ['postgres', 'select * from a left join b join c on x on y', 'nested without parentheses'],
  ['postgres', 'select * from (a join b on x) j', 'an alias hides'],
  ['mysql', 'select * from a /*!80000 , b */', 'not every server'],
  ['mysql', 'with T as (select 1) select * from t', 'may be a table'],
])('on %s, the outline says that it is unsure of "%s"', (database, sql, reason) => {
  expect(read(sql, database).unsure).toContain(reason);
});
