import { mysqlDriver } from '@rowbound/mysql';
import { postgresDriver } from '@rowbound/postgres';
import { sqliteDriver } from '@rowbound/sqlite';
import { accessOf, tableName } from '../src/access';

const DRIVERS = { postgres: postgresDriver, mysql: mysqlDriver, sqlite: sqliteDriver };
const names = (text) => text.split(' ').filter(Boolean);
const namesOf = (tables) => [...new Set(tables.map(({ name }) => tableName(name.text)))].sort();

function traitsOf(database, sql) {
  const access = accessOf(sql, DRIVERS[database].dialect.syntax);
  return { ...access, reads: namesOf(access.reads), writes: namesOf(access.writes) };
}

describe('everyday SQL names exactly its tables', () => {
  test.each([
    ['postgres', 'select a, b from t where c = $1 order by a, b', 't', ''],
    ['postgres', 'select * from s.t x join "S"."U" y on x.a = y.a left join v using (a, b), w', 't u v w', ''],
    ['postgres', 'select extract(year from d), trim(both from e) from t where a is distinct from b', 't', ''],
    ['postgres', 'select (select max(a) from u), b from t where c in (select c from v) group by a, b', 't u v', ''],
    ['postgres', '(select a from t) union all (select a from u)', 't u', ''],
    ['postgres', "select 'from x', $$ update y $$ /* join z */ from t -- , w", 't', ''],
    ['postgres', 'select update, delete, t.insert from t', 't', ''],
    ['postgres', 'select * from (values (1), (2)) as v (a), t', 't', ''],
    ['postgres', 'insert into t (a, b) values ($1, $2), ($3, $4) returning a, b', '', 't'],
    ['postgres', 'insert into t select a, b from u on conflict (a) do update set a = 1, b = 2', 'u', 't'],
    ['postgres', 'update t set a = u.a, b = 2 from u where t.id = u.id', 'u', 't'],
    ['postgres', 'delete from t using u, v where t.a = u.a', 'u v', 't'],
    ['postgres', 'delete from t returning a, b', '', 't'],
    ['postgres', 'update t set a = 1; delete from u;', '', 't u'],
    [
      'postgres',
      'merge into t using (select * from u) s on t.a = s.a when matched and s.b then delete ' +
        'when matched then update set a = 1, b = 2 when not matched then insert (a, b) values (1, 2)',
      'u',
      't',
    ],
    ['mysql', 'insert into `db`.`T` (a, b) select a, b from u on duplicate key update a = 1, b = 2', 'u', 't'],
    ['mysql', "select replace(a, 'x', 'y'), insert(a, 1, 2, 'z'), convert(a using utf8) from t", 't', ''],
    ['mysql', 'replace t set a = 1, b = 2', '', 't'],
    ['sqlite', 'insert or replace into [t] (a) values (?)', '', 't'],
  ])('%s: %s', (database, sql, reads, writes) => {
    expect(traitsOf(database, sql)).toMatchObject({
      reads: names(reads),
      writes: names(writes),
      mayReadMore: false,
      mayWriteMore: false,
    });
  });
});

describe('awkward SQL never names too few tables', () => {
  test.each([
    ['postgres', 'with d as (delete from t returning *), i as (insert into u table d) select * from v', 'v', 't u'],
    ['postgres', 'with x (a) as materialized (update only t set a = 1 returning a) delete from u', '', 't u'],
    ['postgres', 'with update as (select 1), delete (a) as (select 1 from u) delete from t', 'u', 't'],
    ['postgres', 'with recursive r as (select a from u) cycle a set c using p update t set a = 1', 'u', 't'],
    ['postgres', 'select * from ((t join u on t.a = u.a) left join (v cross join w) on true), x', 't u v w x', ''],
    ['postgres', 'select * from t join u using (a) as j, v natural join w', 't u v w', ''],
    ['postgres', 'select * from t, lateral (select * from u, v) l, only (w), x *, y', 't u v w x y', ''],
    ['postgres', 'select * from t join u on t.a = array[1, 2] and t.b is not distinct from u.b, v', 't u v', ''],
    ['postgres', 'select * from t set, u as returning, v values, w', 't u v w', ''],
    [
      'postgres',
      'select * from set, values, update, delete, insert, replace',
      'set values update delete insert replace',
      '',
    ],
    ['postgres', 'select * from (values join t on true), "select", s.order, u', 'values t select order u', ''],
    ['postgres', 'select substring((select a from t) from 2) from u where a = any(table v)', 't u v', ''],
    ['postgres', 'update set set a = 1', '', 'set'],
    ['postgres', 'update update set a = 1', '', 'update'],
    ['postgres', 'delete from delete', '', 'delete'],
    ['postgres', 'insert into values values (1)', '', 'values'],
    ['postgres', 'insert into ignore (a) values (1)', '', 'ignore'],
    ['postgres', 'delete from t using (u join v using (a)), w', 'u v w', 't'],
    ['postgres', 'merge into only s.t using u join v using (a) on true when matched then delete', 'u v', 't'],
    ['mysql', '/*!50000 delete from t */', '', 't'],
    ['mysql', 'update low_priority ignore t join u on t.a = u.a, v set u.b = 1, v.b = 2', '', 't u v'],
    ['mysql', 'update (t straight_join u using (a)) left join (select a from v) x on true set u.b = 1', 'v', 't u'],
    ['mysql', 'update 2fa_codes set a = 1', '', '2fa_codes'],
    ['mysql', 'update t, db.2fa_codes set a = 1', '', 't 2fa_codes'],
    ['mysql', 'select * from t, 2fa_codes', 't 2fa_codes', ''],
    ['mysql', 'update t returning, u set u.a = 1', '', 't u'],
    ['mysql', 'delete quick a.*, b from t a join db.u b using (id)', '', 't u'],
    ['mysql', 'delete from a, b using t as a inner join u as b where a.id = b.id', '', 't u'],
    ['mysql', 'delete from a using (t a, u)', '', 't u'],
    ['mysql', 'insert delayed ignore t (a) values (1)', '', 't'],
    ['mysql', 'select * from t force index for order by (i), u partition (p0, p1), v', 't u v', ''],
    ['mysql', 'select straight_join * from (t, u) /*! , v */ # , w', 't u v', ''],
    ['mysql', 'select * from t window, "u"', 't u', ''],
    ['sqlite', 'select * from \'t\', [u], `v`, main."W" not indexed', 't u v w', ''],
    ['sqlite', 'update or abort t set a = 1', '', 't'],
    ['sqlite', 'with x as (select a from u) replace into t select * from x', 'u', 't'],
  ])('%s: %s', (database, sql, reads, writes) => {
    const traits = traitsOf(database, sql);
    expect(traits.reads).toEqual(expect.arrayContaining(names(reads)));
    expect(traits.writes).toEqual(writes ? expect.arrayContaining(names(writes)) : []);
  });

  test.each([
    ['postgres', 'truncate t cascade'],
    ['postgres', 'call restock(1)'],
    ['postgres', 'do $$ begin delete from t; end $$'],
    ['postgres', 'explain analyze delete from t'],
    ['postgres', 'select 1; alter table t add a int'],
    ['postgres', 'update U&"\\0074" set a = 1'],
    ['mysql', 'set statement max_statement_time = 1 for update t set a = 1'],
    ['postgres', 'select * into temporary table t from u'],
    ['mysql', '/*!80000 delete from t */'],
    ['sqlite', "update t set a = 'open"],
  ])('%s: %s may write anything', (database, sql) => {
    expect(traitsOf(database, sql).mayWriteMore).toBe(true);
  });
});

test.each([
  ['postgres', 'select * from t for update of t skip locked'],
  ['postgres', 'select * from t where a in (select a from u for no key update)'],
  ['postgres', 'select * from t for key share'],
  ['postgres', 'select * from t tablesample system (1)'],
  ['postgres', "set local role = 'a'"],
  ['mysql', 'select * from t lock in share mode'],
  ['mysql', 'select sql_calc_found_rows * from t limit 1'],
  ['mysql', 'select * from t where a = @a'],
  ['sqlite', "select * from t where a < datetime('now', '-1 day')"],
])('%s: %s is volatile', (database, sql) => {
  expect(traitsOf(database, sql).isVolatile).toBe(true);
});

test.each([
  [
    'select count(*), coalesce(max(a), 0), cast(b as numeric(9, 2)), rank() over (order by a) from t',
    'cast coalesce count max rank',
  ],
  ['with a (x) as (select 1), b (y) as (select 2) select * from a, b', ''],
  ['select mine.lower(a), currency_of(a), currency_of(b) from t, open_orders(1)', 'currency_of lower open_orders'],
])('%s calls: %s', (sql, calls) => {
  expect(
    traitsOf('postgres', sql)
      .calls.map(({ name }) => name.key)
      .sort(),
  ).toEqual(names(calls));
});

test.each([
  ['postgres', 'create temp table if not exists "T" (a int)', 't'],
  ['postgres', 'create table pg_temp.t (a int)', 't'],
  ['postgres', 'select * into temporary t from u', 't'],
  ['mysql', 'create or replace temporary table t (a int)', 't'],
  ['sqlite', 'create table t (temp integer)', ''],
])('%s: %s makes temporary: %s', (database, sql, temporaries) => {
  expect(traitsOf(database, sql).temporaries).toEqual(names(temporaries));
});

test('a table has one name however it is quoted or qualified', () => {
  expect(new Set(['Pot', 'shop.pot', '"shop"."Pot"', '`pot`', '[POT]'].map(tableName))).toEqual(new Set(['pot']));
});
