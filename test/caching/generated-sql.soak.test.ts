import { databases, libraryRows, librarySchema, mapperOf, openOn, SqlGenerator } from '@rowbound/testing';
import { CacheNamespace, Select, Update } from 'rowbound';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 28);

/** What generated writes change without naming it: by a cascade over two tables, and by a trigger. */
const HIDDEN = `
  create table shelf (
    id integer primary key, author_id integer, foreign key (author_id) references author (id) on delete cascade
  );
  create table slot (id integer, shelf_id integer, foreign key (shelf_id) references shelf (id) on delete set null);
  create table tally (n integer);
  insert into tally values (0);
  create view priced as select id, price from book where price > 3;
  create view claimed as select p.id, c.note from priced p join claim c on c.book_id = p.id;`;
const BUMP = 'update tally set n = n + 1';
const ROUTINES = {
  PostgreSQL: `create function bump() returns integer language sql as '${BUMP} returning n';
    create function fire() returns trigger language plpgsql as $$ begin ${BUMP}; return null; end $$;
    create trigger fire after update on review for each row execute function fire();
    create function total(integer) returns bigint language sql stable return (select sum(price) from book);`,
  MySQL: `create function bump() returns integer begin ${BUMP}; return 1; end;
    create trigger fire after update on review for each row ${BUMP};
    create function total(a integer) returns integer reads sql data return (select sum(price) from book);`,
  SQLite: `create trigger fire after update on review begin ${BUMP}; end;`,
};
const REFILL = [
  'delete from slot',
  'insert into shelf values (1, 1), (2, 2), (3, 3)',
  'insert into slot values (1, 1), (2, 3)',
];

test.each(databases)(
  'on $name, a cached read equals an uncached one after any write',
  async (database) => {
    const generator = new SqlGenerator(database, SEED);
    const hasFunctions = database.name !== 'SQLite';
    const fixed = (...texts) => texts.filter(Boolean).map((sql) => ({ sql, params: {} }));
    const reads = [
      ...Array.from({ length: 16 }, () => generator.select({ ordered: true, repeatsLabels: false })),
      ...fixed('select * from shelf order by id', 'select * from slot order by id', 'select n from tally'),
      ...fixed('select * from priced order by id', 'select * from claimed order by id, note'),
      ...fixed(hasFunctions && 'select total(n) as n from tally'),
    ];
    const hiddenWrites = fixed(
      'delete from author where id = 1',
      hasFunctions && 'update priced set price = price + 1',
      hasFunctions && 'select bump()',
    );
    const writes = Array.from({ length: RUNS }, (_, run) =>
      run % 7 === 6 ? hiddenWrites[Math.floor(run / 7) % hiddenWrites.length] : generator.write(),
    );
    const isSelect = (sql) => sql.startsWith('select');
    const Queries = mapperOf(
      Object.fromEntries([
        ...reads.map(({ sql }, index) => [`read${index}`, [sql, { decorator: Select }]]),
        ...writes.map(({ sql }, index) => [`write${index}`, [sql, { decorator: isSelect(sql) ? Select : Update }]]),
      ]),
    );
    CacheNamespace()(Queries);
    const schema = librarySchema(database) + HIDDEN + ROUTINES[database.name];
    const { db } = await openOn(database, schema, { mappers: [Queries], localCacheScope: 'session' });
    const queries = db.getMapper(Queries);

    // The server refuses a few generated statements. A refused write must leave the cache right too.
    const read = (index, options) =>
      db.selectList(`read${index}`, reads[index].params, options).catch(({ code }) => code);
    const expectFresh = async (after) => {
      for (const [index, { sql }] of reads.entries()) {
        const rows = await read(index);
        expect({ after, sql, rows }).toEqual({ after, sql, rows: await read(index, { useCache: false }) });
      }
    };
    for (const [run, { sql, params }] of writes.entries()) {
      if (run % 10 === 0) {
        await db.transaction(async ({ knex }) => {
          for (const refill of [...libraryRows(database), ...REFILL]) await knex.raw(refill);
        });
        await expectFresh('the refill');
      }
      const write = () => queries[`write${run}`](params);
      await (run % 3 === 0 ? db.transaction(write) : write()).catch(() => undefined);
      await expectFresh(sql);
    }
    const { hits, misses } = db.cacheStats().Queries;
    expect(hits).toBeGreaterThan((hits + misses) / 5);
  },
  600_000,
);
