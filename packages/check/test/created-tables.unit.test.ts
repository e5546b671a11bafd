import { standardSyntax } from '@rowbound/sql-text';
import { createdTables } from '../src/rules/created-tables';

test.each([
  [
    'create temporary table if not exists Scratch (id integer); create or replace view app."v" as select 1',
    ['scratch', 'v'],
  ],
  ['select * into temp picked from book', ['picked']],
  ['do $$ begin create table made (id integer); end $$', ['made']],
  ["select 'create table a' /* create table b */", []],
  ['create index i on book (id); insert into book values (1)', []],
])('%s creates %j', (sql, names) => {
  expect(createdTables(sql, standardSyntax)).toEqual(names);
});
