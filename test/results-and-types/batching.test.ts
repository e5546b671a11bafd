import { databases, mysql, openStatements, postgres, sqlite } from '@rowbound/testing';
import { resultMap, Select } from 'rowbound';

const BOOKS = `
  create table author (id integer primary key, name varchar(20));
  create table book (id integer primary key, author_id integer, genre varchar(20), price decimal(6, 2));
  insert into author values (1, 'ann'), (2, 'bo'), (3, 'cy');
  insert into book values
    (1, 1, 'poem', 1), (2, 1, 'tale', 2), (3, 2, 'poem', 1), (4, 2, 'tale', 2), (5, 3, 'poem', 3), (6, 3, 'play', 3);`;
const AUTHORS = 'select id as k from author order by id';
const EACH = (item, separator = ',') =>
  `<foreach collection="keys" item="key" open="(" separator="${separator}" close=")">${item}</foreach>`;
const listOf = (...keys) => keys.map((key) => `select ${key} as k`).join(' union all ');

/**
 * Runs each case as a nested select, and holds its children against one query for each parent. A case is
 * `[sql, { parents, column, foreignColumn, queries }]`; `queries` is how many it may take, by default one for each parent.
 */
async function expectCases(database, schema, cases, options) {
  const statements = cases.flatMap(([sql, { parents = AUTHORS, column = 'k', foreignColumn } = {}], index) => {
    const children = { select: `children${index}`, column, foreignColumn };
    return [
      [`children${index}`, [sql, { decorator: Select }]],
      [`parents${index}`, [parents, { resultMap: resultMap({ collections: { children } }) }]],
      [`keys${index}`, parents],
    ];
  });
  const { db, queries, sent } = await openStatements(database, schema, Object.fromEntries(statements), {
    onWarning: () => undefined,
    ...options,
  });
  for (const [index, [sql, { column, queries: wanted } = {}]] of cases.entries()) {
    const expected = [];
    for (const row of await queries[`keys${index}`]())
      expected.push(await queries[`children${index}`]([column ? row : row.k]));
    sent.length = 0;
    const parents = await db.transaction(() => queries[`parents${index}`]());
    expect({ sql, children: parents.map(({ children }) => children) }).toEqual({ sql, children: expected });
    expect({ sql, hasRows: expected.flat().length > 0 }).toEqual({ sql, hasRows: true });
    const selects = sent.filter((each) => /select/.test(each)).length - 1;
    if (wanted) expect({ sql, selects }).toEqual({ sql, selects: wanted });
  }
}

describe.each(databases)('a nested select on $name', (database) => {
  const isPostgres = database === postgres;

  test('runs once for all parents in its ordinary forms, also where a transaction holds the only connection', async () => {
    const composite = {
      parents: 'select author_id as a, genre as g from book order by id',
      column: { a: 'a', g: 'g' },
    };
    const genres = { parents: listOf("'poem'", "'tale'", "'12'") };
    const cases = [
      ['select * from book where author_id in (#{keys}) order by id'],
      [`select id, author_id from book where ${EACH('author_id = #{key}', ' or ')} and id > 1 order by id`],
      [
        'select b.*, upper(a.name) as name from book b join author a on a.id = b.author_id where b.author_id in (#{keys}) order by b.id',
      ],
      [
        'select b.* from book b join author a on a.id = b.author_id where a.id in (#{keys}) order by b.id',
        { foreignColumn: 'author_id' },
      ],
      ['select author_id, count(*) as n from book where author_id in (#{keys}) group by author_id having count(*) > 1'],
      ['select author_id as writer, count(*) as n from book where author_id in (#{keys}) group by writer'],
      [
        'select b.*, count(o.id) as n from book b left join book o on o.genre = b.genre where b.author_id in (#{keys}) group by b.id order by b.id',
      ],
      [
        'select author_id, rank() over w as n from book where author_id in (#{keys}) window w as (partition by author_id order by id) order by id',
      ],
      ['select author_id, (select max(id) from author) as n from book where author_id in (#{keys})'],
      [
        'with top as (select * from book order by id limit 5) select * from top where author_id in (#{keys}) order by id',
      ],
      ['select b.* from book b join author a on a.id = b.author_id and b.author_id in (#{keys}) order by b.id'],
      [
        'select * from (select b.*, row_number() over (partition by author_id order by id desc) as n from book b where author_id in (#{keys})) t where n = 1',
      ],
      [
        'with own as (select author_id as writer, id from book where author_id in (#{keys})), late as (select * from own where id > 1) select writer, count(*) as n from late l group by l.writer',
      ],
      ['select * from (select id, genre from book where genre in (#{keys})) t order by id', genres],
      ['select id, genre from book where genre in (#{keys}) order by id', genres],
      ['select * from (select id, genre as g from book) t where g in (#{keys}) order by id', genres],
      [
        'select id, price from book where price in (#{keys}) order by id',
        { parents: 'select price as k from book order by id' },
      ],
      [`select * from book where (author_id, genre) in ${EACH('(#{key.a}, #{key.g})')}`, composite],
      [`select * from book where ${EACH('(genre = #{key.g} and author_id = #{key.a})', ' or ')}`, composite],
      ...(database === sqlite ? [] : [['select * from book where author_id in (#{keys}) order by id for update']]),
      ...(isPostgres
        ? [
            ['select * from book where author_id = any(#{keys}::int[]) order by id'],
            ['select distinct on (author_id) * from book where author_id in (#{keys}) order by author_id, id'],
          ]
        : []),
    ];
    const once = cases.map(([sql, options]) => [sql, { ...options, queries: 1 }]);
    await expectCases(database, BOOKS, once, { pool: { min: 1, max: 1 } });
  });

  test('gives each parent its own rows where one query would mix the keys, whatever `foreignColumn` says', async () => {
    const mixing = [
      'select a.id as author_id, b.id from author a left join book b on b.author_id = a.id and b.author_id in (#{keys}) order by a.id, b.id',
      'select author_id, case when author_id in (#{keys}) then 1 else 0 end as mine from book order by id',
      'with top as (select * from book where author_id in (#{keys}) order by id limit 1) select * from top',
      'select * from book where author_id in (#{keys}) order by id limit 1',
      'select * from (select * from book where author_id in (#{keys})) t order by id limit 1',
      'select * from (select b.*, row_number() over (order by id) as n from book b where author_id in (#{keys})) t where n = 1',
      'select author_id, count(*) over () as n from (select * from book where author_id in (#{keys})) t',
      'select * from (select id as author_id from book where author_id in (#{keys}) and id < 4) t order by 1',
      'with own as (select * from book where author_id in (#{keys})) select author_id, (select count(*) from own) as n from own',
      'select b.* from author a join book o on o.author_id in (#{keys}) and o.id = a.id right join book b on b.id = o.id order by b.id',
      ...(database === sqlite
        ? [
            'select author_id from (select o.*, b.author_id from book b join book o on o.id = 3 where b.author_id in (#{keys})) t',
          ]
        : [
            'select o.author_id from book b join author a on a.id = 1 and author_id in (#{keys}) join book o on o.id = 3',
          ]),
      'select * from book where author_id not in (#{keys}) order by id',
      'select * from book where author_id in (#{keys}) and id not in (#{keys}) order by id',
      'select * from book where author_id in (#{keys}) <if test="keys.size() > 1">and id > 2</if> order by id',
      'select * from book where author_id in (#{keys}) <if test="keys[0] == 3">and id > 5</if> order by id',
      'select id as author_id from book where author_id in (#{keys}) and id < 4 order by id',
      'select author_id, count(*) over (partition by genre) as n from book where author_id in (#{keys}) order by id',
      'select author_id, count(*) over (order by author_id) as n from book where author_id in (#{keys}) order by id',
      'select min(author_id) as author_id, count(*) as n from book where author_id in (#{keys}) group by genre order by genre',
      ...(isPostgres
        ? ['select distinct on (genre) * from book where author_id in (#{keys}) order by genre, id']
        : [
            'select author_id, count(*) as n from book where author_id in (#{keys})',
            'select author_id, count(*) as n from book where author_id in (#{keys}) group by genre order by genre',
            'select author_id, (select sum(b.id) from author where id = 1) as n from book b where author_id in (#{keys})',
          ]),
      ...(database === mysql
        ? [
            'select author_id, count(*) as n from book where author_id in (#{keys}) group by author_id, genre with rollup',
            'select author_id, rownum() as n from book where author_id in (#{keys})',
            'select author_id, @n := @n + 1 as n from book, (select @n := 0) start where author_id in (#{keys})',
          ]
        : []),
    ];
    const cases = mixing.flatMap((sql) => [[sql], [sql, { foreignColumn: 'author_id' }]]);
    if (!isPostgres)
      cases.push([
        'select author_id as genre, count(*) as n from book where author_id in (#{keys}) group by book.genre',
      ]);
    await expectCases(database, BOOKS, cases);
  });

  test('gives the rows to each of the parents whose keys the server takes for equal', async () => {
    const caseless = { PostgreSQL: 'text collate loose', MySQL: 'varchar(20)', SQLite: 'text collate nocase' }[
      database.name
    ];
    const uuid = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
    const schema = `
      ${isPostgres ? "create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);" : ''}
      create table town (
        name ${caseless}, code ${database === sqlite ? 'text collate rtrim' : 'char(4)'}, area decimal(6, 1), n integer,
        token ${database === sqlite ? 'text' : 'uuid'}, seen ${database.types.timestamp}, share ${isPostgres ? 'real' : 'float'}
      );
      insert into town values ('Malmo', 'ab', 1, 1, '${uuid}', '2020-01-01 10:00:00', 16777216);
      insert into town (name) values ('Омск');`;
    const by = (column, keys, queries) => [
      `select ${column} from town where ${column} in (#{keys})`,
      { parents: listOf(...keys), queries },
    ];
    await expectCases(database, schema, [
      by('name', ["'Malmo'", "'Malmö'", "'MALMO'", "'Malmo '", "'Lund'"]),
      by('name', ["'Malmo'", "'Омск'", "'Åre'"], 1),
      by('code', ["'ab'", "'ab '", "'ab  '", "'c'"]),
      by('area', ["'1.0'", "'1.00'", "'1'", "'2.0'"]),
      by('n', ["'1'", "'01'", "'2'"]),
      by('token', [`'${uuid}'`, `'${uuid.toUpperCase()}'`, `'${uuid.replaceAll('-', '')}'`]),
      by('token', [`'${uuid}'`, `'${uuid.replace('a', 'b')}'`], 1),
      by('seen', ["'2020-01-01 10:00:00'", "'2020-01-01 10:00:00.000'", "'2020-01-01T10:00:00'"]),
      by('share', [16777216, 16777217]),
    ]);
  });

  if (isPostgres) {
    test('knows which keys `citext` takes for equal', async () => {
      const schema = `create extension citext;
        create table town (name citext);
        insert into town values ('Lund'), ('Åre'), ('Kiruna');`;
      const sql = 'select name from town where name in (#{keys})';
      await expectCases(database, schema, [
        [sql, { parents: listOf("'Lund'", "'Åre'", "'Kiruna'"), queries: 1 }],
        [sql, { parents: listOf("'Lund'", "'LUND'", "'Kiruna'"), queries: 2 }],
        [sql, { parents: listOf("'Åre'", "'åre'", "'Are'") }],
      ]);
    });
  }

  if (database === sqlite) {
    test("tells the key 1 from the key '1' where the column does", async () => {
      const schema = "create table note (k, n integer); insert into note values (1, 1), ('1', 2), (2, 3), ('2', 4);";
      const parents = listOf(1, "'1'", 2, "'2'");
      await expectCases(database, schema, [['select * from note where k in (#{keys})', { parents, queries: 2 }]]);
    });
  }

  test('says once why it runs for each parent', async () => {
    const warnings = [];
    const sql = 'select author_id, count(*) over () as n from book where author_id in (#{keys})';
    await expectCases(database, BOOKS, [[sql, { queries: 3 }]], { onWarning: ({ message }) => warnings.push(message) });
    expect(warnings).toEqual([
      expect.stringMatching(/children0 runs once for each parent, because .* no `partition by`/),
    ]);
  });
});
