import { openStatements, postgres } from '@rowbound/testing';

const SCHEMA = 'create table book (id integer, authorid integer); insert into book values (1, 2);';
const CASES = [
  ['with t (authorId, n) as (select authorid, 1 from book) select * from t', 'authorId n'],
  ['with t (bookId) as (select * from book) select * from t', 'bookId authorid'],
  ['with recursive t (rowNo) as (select 1 union select rowNo from t) select t.* from t', 'rowNo'],
  ['with t as (update book set id = 1 returning id as bookId) select * from t', 'bookId'],
  ['select * from (select 1, 2) t (leftSide, rightSide)', 'leftSide rightSide'],
  ['select * from (values (1, 2)) t (firstOne)', 'firstOne column2'],
  ['select * from book b (bookId)', 'bookId authorid'],
  ['select * from generate_series(1, 1) as rowNo', 'rowNo'],
  ['select * from unnest(array[1]) with ordinality u (itemId, rowNo)', 'itemId rowNo'],
  [`select * from json_to_record('{}') as r (unitPrice numeric(4, 2), itemName text)`, 'unitPrice itemName'],
  ['select * from (select * from (select *, 1 as extraOne from book) a) b', 'id authorid extraOne'],
  ['select b.*, 1 as midWay, g.* from book b, generate_series(1, 1) g', 'id authorid midWay g'],
  ['(select 1 as firstName) union select 1 as firstNAME', 'firstName'],
  ['select id as bookid from book union select 1 as bookId', 'bookid'],
  [
    'select * from (select 1 as aOne, 2 as keyId) a join (select 2 as keyId, 3 as bOne) b using (keyId)',
    'keyId aOne bOne',
  ],
  ['select aOne::text, cast(bOne as text), (select 1 as cOne) from (select 1 as aOne, 2 as bOne) t', 'aOne bOne cOne'],
  ['select authorid from book where exists (select 1 as authorId)', 'authorid'],
  ['select b.* from book b, (select 1 as authorId) t', 'id authorid'],
  ['with unused as (select 1 as authorId) select b.authorid from book b', 'authorid'],
  ['update book set id = (select 1 as authorId) returning authorid, id bookId', 'authorid bookId'],
];

test('a label has the capitals of the alias that names it, and of no other', async () => {
  const { db } = await openStatements(
    postgres,
    SCHEMA,
    Object.fromEntries(
      CASES.map(([sql], at) => [`s${at}`, sql.startsWith('update') ? [sql, { returning: true }] : sql]),
    ),
  );
  const found = [];
  for (const [at, [sql]] of CASES.entries()) {
    const [row] = await db.selectList(`s${at}`);
    found.push([sql, Object.keys(row).join(' ')]);
  }
  expect(found).toEqual(CASES);
});
