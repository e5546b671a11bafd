import { outlineOf, PageableQuery, splitStatements } from '@rowbound/sql-text';
import { mysql, postgres, SqlGenerator, sqlite, withMarks } from '@rowbound/testing';
import { SYNTAXES } from './support/syntaxes';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 300);
const bodiesOf = (sql) => outlineOf(sql, SYNTAXES.postgres).statements.map(({ body }) => body);

test.each([
  ["select 'secret; select 2", 'a quote or comment is never closed'],
  ['select "a', 'a quote or comment is never closed'],
  ['select $x$ a', 'a quote or comment is never closed'],
  ['select 1 /* a /* b */', 'a quote or comment is never closed'],
  ['select (1; select 2', 'a "(" is never closed'],
  ['select (1]', 'a "]" closes nothing'],
  ['select 1 from', 'it ends too early'],
  ["update t set a = 1 returning a from 'secret'", '"from" at character 32 does not fit there'],
])('%s is unreadable, because %s', (sql, reason) => {
  expect(bodiesOf(sql)).toMatchObject([{ kind: 'unreadable', reason }]);
});

test.each([
  ['parentheses', 'select ', '(', '1', ')'],
  ['queries in parentheses', '', '(', 'select 1', ')'],
  ['joins', 'select * from ', '(', 't', ')'],
  ['cases', 'select ', 'case when a then ', '1', ' end'],
  ['CTEs', '', 'with a as (', 'select 1', ') table a'],
  ['windows', 'select ', 'f() over (order by ', '1', ')'],
  ['inserts', '', 'insert into t ', 'values (1)', ''],
])('100,000 nested %s are unreadable, and overflow no stack', (_, head, open, middle, close) => {
  const sql = head + open.repeat(100_000) + middle + close.repeat(100_000);
  expect(bodiesOf(sql)).toMatchObject([{ kind: 'unreadable', reason: 'it is nested more than 400 levels deep' }]);
});

test('a text that is too long for the cache is read once for those who ask together', () => {
  const sql = `select '${'x'.repeat(1_100_000)}'`;
  const first = outlineOf(sql, SYNTAXES.postgres);
  outlineOf('select 1', SYNTAXES.postgres);
  expect(outlineOf(sql, SYNTAXES.postgres) === first).toBe(true);
});

test.each(Object.entries({ postgres, mysql, sqlite }))('mutated %s text never throws', (name, database) => {
  const syntax = SYNTAXES[name];
  const generator = new SqlGenerator(database, SEED);
  const kinds = new Set();
  for (let run = 0; run < RUNS; run++) {
    const { sql, values } = withMarks(run % 2 ? generator.select() : generator.write(), syntax.mark);
    const words = sql.split(/\b/);
    const at = (step) => ((SEED + run) * step) % words.length;
    const mutants = [
      words.slice(0, at(7)),
      words.toSpliced(at(11), 2),
      words.toSpliced(at(13), 0, ` ${words[at(17)]} `),
      words.toSpliced(at(19), 1, ';'),
    ];
    for (const mutant of mutants.map((each) => ({ sql: each.join(''), values }))) {
      for (const { body, start, end } of outlineOf(mutant.sql, syntax).statements) {
        kinds.add(body.kind);
        expect(start <= body.start && body.end <= end).toBe(true);
      }
      splitStatements(mutant, syntax);
      PageableQuery.of(mutant, syntax)?.asCte('a as (', 'count', [') select 1']);
    }
  }
  expect([...kinds]).toEqual(expect.arrayContaining(['query', 'insert', 'unreadable']));
});
