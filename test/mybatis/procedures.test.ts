import { databases, mapperXml, mysql, openOn, postgres, writeFile } from '@rowbound/testing';

const SCHEMA = `
  create table team (id int primary key, name varchar(20));
  create table player (id int primary key, team_id int, nick varchar(20));
  insert into team values (1, 'Owls'), (2, 'Foxes');
  insert into player values (10, 1, 'Ada'), (11, 1, 'Bo'), (12, null, 'Cy');`;
const TEAMS = 'select id, name from team order by id';
const PLAYERS = 'select id, team_id, nick from player order by id';
const MAPS = `
  <resultMap id="team" type="Team"/>
  <resultMap id="player" type="Player"/>
  <resultMap id="linkedTeam" type="Team">
    <collection property="players" resultSet="players" column="id" foreignColumn="team_id" resultMap="linkedPlayer"/>
    <collection property="everyone" resultSet="players" resultMap="player"/></resultMap>
  <resultMap id="linkedPlayer" type="Player">
    <association property="team" resultSet="teams" column="team_id" foreignColumn="id" resultMap="team"/></resultMap>`;

const owls = { id: 1, name: 'Owls' };
const foxes = { id: 2, name: 'Foxes' };
const players = [
  { id: 10, teamId: 1, nick: 'Ada' },
  { id: 11, teamId: 1, nick: 'Bo' },
  { id: 12, teamId: null, nick: 'Cy' },
];
const linked = [
  { ...owls, players: players.slice(0, 2).map((player) => ({ ...player, team: owls })), everyone: players },
  { ...foxes, players: [], everyone: players },
];

const POSTGRES_ROUTINES = `
  create function cursors() returns setof refcursor language plpgsql as $$ declare a refcursor; b refcursor;
    begin open a for ${TEAMS}; return next a; open b for ${PLAYERS}; return next b; end $$;
  create procedure both_lists(inout a refcursor, inout b refcursor) language plpgsql as $$
    begin open a for ${TEAMS}; open b for ${PLAYERS}; end $$;
  create function teams() returns setof team language sql as '${TEAMS}';
  create function nicks(int) returns setof text language sql as 'select nick from player where team_id = $1 order by id';
  create function "Halve"(n int, out half int, out rest int) language sql as 'select n / 2, n % 2';
  create function twice(inout n int) language sql as 'select n * 2';
  create function rename_all(text) returns void language sql as 'update team set name = $1';
  create procedure first_team(inout id int, inout name text) language sql as '${TEAMS} limit 1';`;
const MYSQL_ROUTINES = `
  create procedure both_lists() begin ${TEAMS}; ${PLAYERS}; end;
  create procedure teams() ${TEAMS};
  create procedure nicks(wanted int) select nick from player where team_id = wanted order by id;`;

const routines = (database) => (database === postgres ? POSTGRES_ROUTINES : MYSQL_ROUTINES);
const open = (database, schema, body) => openOn(database, SCHEMA + schema, { xml: writeFile(mapperXml(MAPS + body)) });
const withRoutines = databases.filter((database) => database === postgres || database === mysql);

async function all(cursor) {
  const results = [];
  for await (const result of cursor) results.push(result);
  return results;
}

const sources = [
  ...databases.map((database) => ({
    database,
    schema: '',
    sql: `${TEAMS}; delete from team where id = #{none}; ${PLAYERS}`,
  })),
  { database: postgres, schema: POSTGRES_ROUTINES, sql: '{call cursors()}' },
  { database: postgres, schema: POSTGRES_ROUTINES, sql: '{call both_lists(null, null)}' },
  { database: mysql, schema: MYSQL_ROUTINES, sql: '{call both_lists()}' },
].filter(({ database }) => databases.includes(database));

it.each(databases)('links results whose keys are numbers of different scales on $name', async (database) => {
  const { db } = await open(
    database,
    '',
    `<select id="linked" resultSets="teams,players" resultMap="linkedTeam">select id * 10 as id from team order by 1;
       select id, cast(team_id * 10 as decimal(6, 2)) as team_id from player order by id</select>`,
  );
  expect(await db.selectList('linked')).toMatchObject([
    { players: [{ id: 10, team: { id: 10 } }, { id: 11 }] },
    { players: [] },
  ]);
});

it.each(sources)('maps the several results of $sql on $database.name', async ({ database, schema, sql }) => {
  const { db } = await open(
    database,
    schema,
    `<select id="lists" resultMap="team, player">${sql}</select>
     <select id="linked" resultSets="teams,players" resultMap="linkedTeam">${sql}</select>`,
  );
  expect(await db.selectList('lists')).toEqual([[owls, foxes], players]);
  expect(await db.selectList('lists', {}, { offset: 1, limit: 1 })).toEqual([[foxes], [players[1]]]);
  expect(await all(db.selectCursor('lists'))).toEqual([owls, foxes, ...players]);
  await expect(db.selectPage('lists', {}, { limit: 1 })).rejects.toThrow('several result maps');
  expect(await db.selectList('linked')).toEqual(linked);
  expect(await db.selectPage('linked', {}, { limit: 1 })).toMatchObject({ data: [linked[0]], total: 2 });
  expect(await all(db.selectCursor('linked', {}, { offset: 1 }))).toEqual([linked[1]]);
});

it.each(withRoutines)('reads a call as any select is read on $name', async (database) => {
  const { db } = await open(
    database,
    routines(database),
    `<select id="teams" statementType="CALLABLE">{call teams()}</select>
     <select id="nicks" resultType="string">{call nicks(#{id})}</select>
     <resultMap id="roster" type="Team"><collection property="nicks" select="nicks" column="id"/></resultMap>
     <select id="rosters" resultMap="roster">{call teams}</select>`,
  );
  expect(await db.selectList('teams')).toEqual([owls, foxes]);
  expect(await db.selectList('teams', {}, { offset: 1, limit: 5 })).toEqual([foxes]);
  expect(await all(db.selectCursor('teams', {}, { fetchSize: 1 }))).toEqual([owls, foxes]);
  const handled = [];
  await db.selectList('teams', {}, { resultHandler: (team) => handled.push(team) });
  expect(handled).toEqual([owls, foxes]);
  expect((await db.selectList('rosters')).map(({ nicks }) => nicks)).toEqual([['Ada', 'Bo'], []]);
});

it("calls PostgreSQL's functions and procedures alike, also in a transaction and after one replaces the other", async () => {
  const { db, query, sent } = await open(
    postgres,
    POSTGRES_ROUTINES,
    `<update id="halve">{call "Halve"(#{n}, #{half, mode=OUT}, #{rest, mode=OUT})}</update>
     <select id="twice">{call TWICE(#{n, mode=INOUT})}</select>
     <select id="rename">{call rename_all(#{name})}</select>
     <select id="lower" resultType="string">{call pg_catalog.lower(#{word})}</select>
     <select id="first">{call first_team(null, null)}</select>`,
  );
  const numbers = { n: 7 };
  await db.transaction(async () => {
    await db.update('halve', numbers);
    await db.selectList('twice', numbers);
    expect(await all(db.selectCursor('first'))).toEqual([owls]);
    expect(await db.selectList('rename', 'Elks')).toEqual([]);
  });
  expect(numbers).toEqual({ n: 14, half: 3, rest: 1 });
  expect(await query('select distinct name from team')).toEqual([{ name: 'Elks' }]);
  expect(await db.selectOne('lower', 'AB')).toBe('ab');
  sent.length = 0;
  await db.selectOne('lower', 'AB');
  expect(sent).toEqual(['select * from pg_catalog.lower($1) as result']);

  await query(
    `drop function rename_all; create procedure rename_all(text) language sql as 'update team set name = $1'`,
  );
  await expect(db.selectList('rename', 'Yaks')).rejects.toThrow('is a procedure');
  await db.selectList('rename', 'Yaks');
  expect(await query('select distinct name from team')).toEqual([{ name: 'Yaks' }]);
});
