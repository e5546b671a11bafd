import { afterTest, databases, mapperOf, mysql, openOn, postgres, sqlite, uniqueName } from '@rowbound/testing';
import { CacheNamespace, Column, Entity, Id, Rowbound, Select } from 'rowbound';
import { transactionSettings } from 'rowbound/plugins';

const TABLES = `
  create table jar (id integer primary key, grams integer);
  create table log (n integer);
  create table note (n integer);
  insert into jar values (1, 100);
  insert into log values (0);
  insert into note values (0);`;

function cachedMapper(statements) {
  const Queries = mapperOf(statements);
  CacheNamespace()(Queries);
  return Queries;
}

async function open(database, schema, statements, options) {
  const Queries = cachedMapper(statements);
  const opened = await openOn(database, TABLES + schema, { mappers: [Queries], ...options });
  return { ...opened, queries: opened.db.getMapper(Queries) };
}

/** Each select must be a hit the second time, or must not, as its list says. */
async function expectCached(database, schema, { cached = [], uncached = [] }, options) {
  const all = [...cached, ...uncached];
  const statements = all.map((entry, index) => {
    const [sql, more] = [entry].flat();
    return [`s${index}`, [sql, { decorator: Select, ...more }]];
  });
  const { queries, sent } = await open(database, schema, Object.fromEntries(statements), options);
  const hits = [];
  for (const [index, entry] of all.entries()) {
    await queries[`s${index}`]('now');
    sent.length = 0;
    await queries[`s${index}`]('now');
    if (sent.length === 0) hits.push(entry);
  }
  expect(hits).toEqual(cached);
}

/** Which of `log` and `note` each statement outdates. */
async function outdatedBy(database, schema, writes, options) {
  const statements = { log: 'select n from log', note: 'select n from note', ...writes };
  const { db, queries, sent } = await open(database, schema, statements, options);
  const outdated = {};
  for (const name of Object.keys(writes)) {
    const found = [];
    for (const run of [() => db.transaction(() => queries[name]()), () => queries[name]()]) {
      await db.invalidateCache();
      await Promise.all([queries.log(), queries.note()]);
      await run();
      sent.length = 0;
      await queries.log();
      await queries.note();
      found.push(sent.map((sql) => sql.split(' ').at(-1)).join(' '));
    }
    expect([name, found[0]]).toEqual([name, found[1]]);
    outdated[name] = found[0];
  }
  return outdated;
}

const TRIGGER = {
  PostgreSQL: `create function bump() returns trigger language plpgsql as $$ begin update log set n = n + 1; return new; end $$;
    create trigger bump after update on jar for each row execute function bump();`,
  MySQL: 'create trigger bump after update on jar for each row update log set n = n + 1;',
  SQLite: 'create trigger bump after update on jar begin update log set n = n + 1; end;',
};

describe.each(databases)('on $name', (database) => {
  const own = {
    PostgreSQL: {
      schema: `create sequence s;
        create function total(integer) returns bigint language sql stable as 'select (select sum(n) from log)';
        create function upper(integer) returns bigint language sql stable as 'select (select sum(n) from log)';
        create function weight(jar) returns bigint language sql stable as 'select (select sum(n) from log)';
        create function grams(jar) returns bigint language sql as 'select 1';
        create function near(integer, integer) returns boolean language sql stable as 'select exists (select from log)';
        create operator <~> (function = near, leftarg = integer, rightarg = integer);
        create view totals as select total(id) from jar;`,
      cached: [
        "select to_char(grams, '999'), concat(id, 'a'), greatest(id, 2), trim(both 'a' from 'ab'), j.grams from jar j",
        'select sum(id) over (order by id rows (1) preceding) from jar',
        "select decimal(4, 1) '1.5' from jar",
        'select pg_catalog.abs(id), n from jar, generate_series(1, 2) n',
        ['select total(id) from jar', { tables: ['log'] }],
      ],
      uncached: [
        'select total(id) from jar',
        'select upper(id) from jar',
        'select j.weight from jar j',
        'select (j).weight from jar j',
        'select id from jar where id <~> 1',
        'select * from totals',
        "select age(timestamp '2000-01-01') from jar",
        "select table_to_xml('log', true, true, '') from jar",
        'select #{time}::timestamp from jar',
        ...[
          "select nextval('s') from jar",
          'select last_value from s',
          'select now() from jar',
          'select current_timestamp(3) from jar',
          'select localtime(0) from jar',
          "select current_setting('timezone') from jar",
          'select gen_random_uuid() from jar',
          'select count(*) from pg_stat_activity',
          'select count(*) from pg_class',
          'select count(*) from information_schema.schemata',
        ].map((sql) => [sql, { tables: ['jar'] }]),
      ],
    },
    MySQL: {
      schema: `create sequence s;
        create function total(a integer) returns integer reads sql data return (select sum(n) from log);
        create view totals as select total(id) as n from jar;`,
      cached: [
        "select date_format('2020-01-01', '%m'), if(id, 1, 2), unix_timestamp('2020-01-01') from jar",
        "select convert(id, decimal(5, 1)), tag from jar, json_table('[1]', '$[*]' columns (tag varchar(9) path '$')) tags",
      ],
      uncached: [
        'select total(id) from jar',
        'select * from totals',
        ...[
          'select next value for s from jar',
          'select next_not_cached_value from s',
          'select unix_timestamp() from jar',
          'select count(*) from information_schema.schemata',
        ].map((sql) => [sql, { tables: ['jar'] }]),
      ],
    },
    SQLite: {
      schema: '',
      cached: ["select total(grams), date('2020-01-01'), max(grams, 2) from jar, json_each('[1]')"],
      uncached: [
        'select date() from jar',
        "select strftime('%s') from jar",
        'select datetime(#{time}) from jar',
        'select count(*) from sqlite_master',
      ],
    },
  }[database.name];

  test('a select is cached only if every table and function is known', async () => {
    const views = `create view heavy as select id, abs(grams) as grams from jar;
      create view timed as select id, current_timestamp as seen from jar;
      create view over_timed as select * from timed;`;
    await expectCached(database, views + own.schema, {
      cached: [
        'select count(*), coalesce(max(grams), 0), cast(1 as decimal(9, 2)), rank() over (order by 1 + 1) from jar',
        'with heavier (n) as (select grams from jar) select * from heavier',
        'select * from heavy',
        ...own.cached,
      ],
      uncached: ['select current_date from jar', 'select * from timed', 'select * from over_timed', ...own.uncached],
    });
  });

  test('a write that fires a trigger outdates everything, unless `tables` says what it changes', async () => {
    const writes = {
      fires: 'update jar set grams = grams + 1',
      other: 'delete from jar where id = 9',
      declared: ['update jar set grams = grams + 1', { tables: ['log'] }],
    };
    const outdated = await outdatedBy(database, TRIGGER[database.name], writes, { pool: { min: 1, max: 1 } });
    expect(outdated).toEqual({ fires: 'log note', other: '', declared: 'log' });
  });

  test("a flush that fires a trigger outdates the trigger's table", async () => {
    @Entity('jar')
    class Jar {
      @Id() id;
      @Column() grams;
    }
    const { db, queries } = await open(
      database,
      TRIGGER[database.name],
      { log: 'select n from log' },
      { entities: [Jar] },
    );
    await queries.log();
    await db.unitOfWork(async (work) => void ((await work.get(Jar, 1)).grams = 5));
    expect(await queries.log()).toEqual([{ n: 1 }]);
  });

  test("an entity's statements are cached, and outdate only its table", async () => {
    @Entity('jar')
    class Jar {
      @Id() id;
      @Column() grams;
    }
    const { db, queries, sent } = await open(
      database,
      '',
      { log: 'select n from log' },
      { entities: [Jar], localCacheScope: 'session' },
    );
    const jars = db.repository(Jar);
    await queries.log();
    await db.unitOfWork(async (work) => {
      for (const id of [2, 3, 4]) work.insert(Object.assign(new Jar(), { id, grams: 1 }));
    });
    await db.unitOfWork(async () => {
      for (const jar of await jars.find({ grams: 1 })) jar.grams = jar.id;
    });
    await db.unitOfWork(async (work) => {
      for (const jar of await jars.find({ id: [3, 4] })) work.delete(jar);
    });
    await db.transaction(async () => {
      await jars.count();
      sent.length = 0;
      expect([await jars.count(), await queries.log(), sent]).toEqual([2, [{ n: 0 }], []]);
    });
  });

  test('a view that another program creates after opening is read afresh', async () => {
    const { queries, query } = await open(database, '', {
      log: 'select n from log',
      late: 'select n from late',
      bump: 'update log set n = 1',
    });
    await queries.log();
    await expect(queries.late()).rejects.toThrow('late');
    await query('create view late as select n from log');
    await queries.late();
    await queries.bump();
    expect(await queries.late()).toEqual([{ n: 1 }]);
  });

  test('a hit needs no connection, however long ago the catalog was read', async () => {
    const statements = { log: 'select n from log', bump: 'update log set n = 1' };
    const { db, queries } = await open(database, '', statements, { pool: { min: 1, max: 1 } });
    await queries.log();
    const holder = db.openSession();
    await holder.knex.raw('select 1');
    const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_600_000);
    afterTest(() => clock.mockRestore());
    expect(await db.selectList('Queries.log', {}, { timeout: 5000 })).toEqual([{ n: 0 }]);
    await holder.close();
    await queries.bump();
    expect(await queries.log()).toEqual([{ n: 1 }]);
  });

  test("a miss notices that another program's migration has made a select uncacheable", async () => {
    const statements = { read: 'select n from shown', bump: 'update log set n = 1' };
    const { queries, query, sent } = await open(database, 'create view shown as select n from log', statements);
    await queries.read();
    await query('drop view shown');
    await query('create view shown as select n from log where current_date is not null');
    const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_600_000);
    afterTest(() => clock.mockRestore());
    await queries.bump();
    sent.length = 0;
    expect([await queries.read(), await queries.read(), sent.length]).toEqual([[{ n: 1 }], [{ n: 1 }], 2]);
  });

  test('a temporary table that hides another is not cached', async () => {
    const statements = { log: 'select n from log' };
    const { db, queries, sent } = await open(database, '', statements, { pool: { min: 1, max: 1 } });
    await queries.log();
    await db.transaction(({ knex }) => knex.raw('create temporary table log (n integer)'));
    sent.length = 0;
    expect([await queries.log(), await queries.log(), sent.length]).toEqual([[], [], 2]);
  });

  if (database === sqlite) {
    test('a full-text search and a look into the catalog outdate nothing', async () => {
      const selects = {
        search: "select highlight(page, 0, '[', ']'), bm25(page) from page where page match 'a'",
        columns: "select name from pragma_table_info('jar')",
      };
      const outdated = await outdatedBy(database, 'create virtual table page using fts5 (body);', selects);
      expect(outdated).toEqual({ search: '', columns: '' });
    });

    test("a function of the application's that replaces a built-in is not cached", async () => {
      const afterCreate = (connection, done) => {
        connection.function('lower', (text) => text);
        done();
      };
      const lists = { cached: ["select upper('a') from jar"], uncached: ["select lower('a') from jar"] };
      await expectCached(database, '', lists, { pool: { min: 1, max: 1, afterCreate } });
    });
    return;
  }

  test('a call of a function that may write outdates everything, from a select too', async () => {
    const schema =
      database === postgres
        ? `create function bump() returns integer language sql as 'update log set n = n + 1 returning n';
           create function peek() returns integer language sql stable as 'select (select n from log)';`
        : `create function bump() returns integer begin update log set n = n + 1; return 1; end;
           create function peek() returns integer reads sql data return (select n from log);`;
    const writes = {
      select: 'select bump()',
      update: 'update jar set grams = bump()',
      view: 'select * from bumping',
      reading: 'update jar set grams = peek()',
    };
    expect(await outdatedBy(database, `${schema} create view bumping as select bump() as n;`, writes)).toEqual({
      select: 'log note',
      update: 'log note',
      view: 'log note',
      reading: '',
    });
  });
});

test("on PostgreSQL, a rule and a column's default may write anything", async () => {
  const schema = `create rule bump as on delete to jar do also update log set n = n + 1;
    create function ticket() returns integer language sql as 'update log set n = n + 1 returning n';
    create table crate (id integer default ticket());
    create table box (id serial, token uuid default gen_random_uuid());`;
  const writes = {
    rule: 'delete from jar',
    default: 'insert into crate default values',
    builtIn: 'insert into box default values',
  };
  expect(await outdatedBy(postgres, schema, writes)).toEqual({ rule: 'log note', default: 'log note', builtIn: '' });
});

test('on PostgreSQL, a foreign table is cached only with `tables`', async () => {
  const server = uniqueName();
  const schema = `create extension file_fdw;
    create server ${server} foreign data wrapper file_fdw;
    create foreign table far (n integer) server ${server} options (filename '/dev/null');`;
  const lists = { cached: [['select n from far', { tables: ['log'] }]], uncached: ['select count(*) from far'] };
  await expectCached(postgres, schema, lists);
});

test("on PostgreSQL, a tenant's own trigger counts where a plugin sets the search path", async () => {
  const tenant = await postgres.create(TABLES + TRIGGER.PostgreSQL);
  const [{ name }] = await tenant.query('select current_schema() as name');
  let path;
  const plugins = [transactionSettings({ search_path: () => path })];
  const { queries, query, sent } = await open(
    postgres,
    '',
    { log: 'select n from log', fill: 'update jar set grams = 1' },
    { plugins },
  );
  [{ path }] = await query('select current_schema() as path');
  await queries.fill();
  path = name;
  await queries.log();
  sent.length = 0;
  expect([await queries.log(), sent]).toEqual([[{ n: 0 }], []]);
  await queries.fill();
  expect(await queries.log()).toEqual([{ n: 1 }]);
});

(databases.includes(mysql) ? describe : describe.skip)('on MySQL', () => {
  test('a view of another database is fresh after a write to its table', async () => {
    const other = await mysql.create(`${TABLES} create view heavy as select grams from jar`);
    const name = new URL(other.url).pathname.slice(1);
    const { queries } = await open(mysql, '', {
      read: `select grams from ${name}.heavy`,
      write: `update ${name}.jar set grams = 5`,
    });
    await queries.read();
    await queries.write();
    expect(await queries.read()).toEqual([{ grams: 5 }]);
  });

  test("an application's role with rights on its database outdates only what it writes", async () => {
    const { url, query } = await mysql.create(TABLES);
    const user = uniqueName();
    await query(`create user ${user}; grant select, insert, update, delete, trigger on * to ${user}`);
    afterTest(() => query(`drop user ${user}`));
    const Queries = cachedMapper({ log: 'select n from log', clear: 'delete from jar' });
    const connection = Object.assign(new URL(url), { username: user, password: '' }).href;
    const db = await Rowbound.open({ connection, mappers: [Queries] });
    afterTest(() => db.close());
    const queries = db.getMapper(Queries);
    await queries.log();
    await queries.clear();
    await queries.log();
    expect(db.cacheStats().Queries).toEqual({ hits: 1, misses: 1 });
  });

  test('a role that cannot see a cascading key gets fresh children', async () => {
    const { url, query } = await mysql.create(`${TABLES}
      create table lid (id integer primary key, jar_id integer, foreign key (jar_id) references jar (id) on delete cascade);
      create table seal (lid_id integer, foreign key (lid_id) references lid (id) on delete cascade);
      insert into lid values (1, 1);
      insert into seal values (1);`);
    const user = uniqueName();
    await query(`create user ${user}; grant select, delete on jar to ${user}; grant select on seal to ${user}`);
    afterTest(() => query(`drop user ${user}`));
    const Queries = cachedMapper({ seals: 'select * from seal', clear: 'delete from jar' });
    const db = await Rowbound.open({
      connection: Object.assign(new URL(url), { username: user, password: '' }).href,
      mappers: [Queries],
    });
    afterTest(() => db.close());
    const queries = db.getMapper(Queries);
    expect([await queries.seals(), await queries.seals(), db.cacheStats().Queries.hits]).toEqual([
      [{ lidId: 1 }],
      [{ lidId: 1 }],
      1,
    ]);
    await queries.clear();
    expect(await queries.seals()).toEqual([]);
  });
});
