import {
  callEscapeOf,
  outlineOf,
  PageableQuery,
  splitRows,
  splitStatements,
  withReturningClause,
} from '@rowbound/sql-text';
import { SYNTAXES } from './support/syntaxes';

describe('splitting', () => {
  test.each([
    ['postgres', ["select ';' /* ; */", ' select $a$;$a$ -- ;\n']],
    ['postgres', ['begin', ' update t set a = 1', ' end']],
    ['postgres', ['create rule r as on insert to t do (select 1; select 2)', ' select 3']],
    ['postgres', ['create function f() returns int begin atomic select case when a then 1 end; end', ' select 1']],
    [
      'sqlite',
      [
        'drop trigger if exists t',
        ' create trigger t after insert on a begin select 1; select end from b; end',
        ' select 2',
      ],
    ],
    ['sqlite', ['create table t (begin int)', ' select begin from t']],
    ['mysql', ['create trigger t before insert on a for each row set new.b = if(1, 2, 3)', ' select 1']],
    ['mysql', ['create procedure p() begin repeat (select a, b); until repeat(a, 2) end repeat; end', ' select 1']],
    ['mysql', ['create trigger t before insert on a for each row if (a) then set @b = 1; end if', ' select 1']],
    [
      'mysql',
      [
        'create procedure p() l: begin repeat select 1; until a end repeat; case a when 1 then leave l; end case; end l',
        ' call p()',
      ],
    ],
    [
      'mysql',
      ['create procedure p() begin explain select 1; select a from t order by begin for update; end', ' select 1'],
    ],
    ['mysql', ['begin not atomic drop table if exists t; while a do select 1; end while; end', ' select 1']],
  ])('%s: %j', (database, texts) => {
    const parts = splitStatements({ sql: texts.join(';'), values: [] }, SYNTAXES[database]);
    expect(parts.map(({ sql }) => sql)).toEqual(texts);
  });

  test('each statement gets its own values', () => {
    expect(
      splitStatements({ sql: 'select $2;; select $1, $3, $1;', values: ['a', 'b', 'c'] }, SYNTAXES.postgres),
    ).toEqual([
      { sql: 'select $1', values: ['b'] },
      { sql: ' select $1, $2, $1', values: ['a', 'c'] },
    ]);
  });

  test.each(['select 1; -- done', "select 1; select 'a"])('"%s" is left as it is', (sql) => {
    expect(splitStatements({ sql, values: [] }, SYNTAXES.mysql)).toEqual([{ sql, values: [] }]);
  });
});

describe('splitting an insert by its rows', () => {
  test('each row gets its own values, and those of the clauses after it', () => {
    const sql = 'insert into t (a) values ($1), (lower($2)) on conflict (a) do update set b = $3 returning id';
    const tail = 'on conflict (a) do update set b = $2 returning id';
    expect(splitRows({ sql, values: ['x', 'y', 'z'] }, SYNTAXES.postgres)).toEqual([
      { sql: `insert into t (a) values ($1) ${tail}`, values: ['x', 'z'] },
      { sql: `insert into t (a) values (lower($1)) ${tail}`, values: ['y', 'z'] },
    ]);
  });

  test.each([
    'insert into t select 1',
    'insert into t values (1), (2) limit 1',
    'insert into t values (1) union values (2)',
    'with gone as (delete from u) insert into t values (1), (2)',
    'update t set a = 1',
  ])('"%s" is not split', (sql) => {
    expect(splitRows({ sql, values: [] }, SYNTAXES.postgres)).toBeUndefined();
  });
});

test.each([
  [
    'sqlite',
    'update t set a = 1 /* x */ order by b limit 1',
    'update t set a = 1 /* x */ \nreturning id\norder by b limit 1',
  ],
  ['sqlite', 'insert into t select 1 order by 1 limit 1', 'insert into t select 1 order by 1 limit 1\nreturning id'],
  ['mysql', 'delete from t order by b limit 1# x', 'delete from t order by b limit 1\nreturning id # x'],
])('returning goes where %s takes it in "%s"', (database, sql, edited) => {
  const [{ body }] = outlineOf(sql, SYNTAXES[database]).statements;
  expect(withReturningClause(sql, body, 'id', SYNTAXES[database])).toBe(edited);
});

test.each([
  ['{call p}', 'call p()', []],
  ["/* a */ { CALL s.p($1, '}') /* b */ };", "/* a */ call s.p($1, '}') /* b */", ['x']],
  ['{$1 = call f($2)}', 'select f($1)', ['y']],
  ['{$1 = call f}', 'select f()', []],
  ["select '{call p}'", undefined, undefined],
])('the call escape in "%s" becomes "%s"', (text, sql, values) => {
  const plain = callEscapeOf({ sql: text, values: ['x', 'y'] }, SYNTAXES.postgres)?.plain;
  expect([plain?.sql, plain?.values]).toEqual([sql, values]);
});

test("a page is cut from what the statement's own limit keeps", () => {
  const bound = { sql: 'select $2 from t limit $1 offset 10 for update; -- x', values: [5, 'a'] };
  const pageable = PageableQuery.of(bound, SYNTAXES.postgres);
  expect(pageable.limitedTo({ offset: 3, limit: 20 })).toEqual({
    sql: 'select $1 from t \nlimit $2 offset $3 for update; -- x',
    values: ['a', 2, 13],
  });
  expect(pageable.limitedTo({ offset: 9, limit: 20 }).values).toEqual(['a', 0, 19]);
});
