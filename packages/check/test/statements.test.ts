import { databases, lineOf, mapperXml, postgres, project, select, SHOP } from '@rowbound/testing';
import { mapped, Mapper, Select } from 'rowbound';
import { check } from 'rowbound/check';
import { checkXml } from './support/check-xml';

describe.each(databases)('on $name', (database) => {
  test('finds nothing in sound statements', async () => {
    const body = `${select(`select c.id, name from customer c join purchase p on p.customer_id = c.id <where>
        <if test="ids != null">c.id in (#{ids})</if><if test="name != null">and (#{name} is null or name = #{name})</if>
      </where> order by name limit #{count}`)}
      <insert id="add" useGeneratedKeys="true" keyProperty="id" keyColumn="id">insert into customer (id, name) values (#{id}, #{name})</insert>
      <delete id="drop">delete from purchase where customer_id = #{id}; delete from customer where id = #{id};</delete>`;
    expect(await checkXml(body, { database })).toMatchObject({ ok: true, findings: [], unchecked: [], statements: 3 });
  });

  test.each([
    ['select id,\nnmae from customer', 'unknown-column', 'nmae', 'Did you mean "name"?'],
    ['select c.id from customer c\nwhere c.emial = #{x}', 'unknown-column', 'emial', 'Did you mean "email"?'],
    ['select id from\ncustomers', 'unknown-table', 'customers', 'Did you mean "customer"?'],
    ['select id, name\n, from customer', 'syntax', ',', 'Remove this comma'],
    ['select id from customer where id = 1\nname = #{x}', 'syntax', 'name', 'missing before this'],
    ['select id,\nname email from customer', 'syntax', 'name', 'comma missing'],
  ])('places and explains %j', async (sql, rule, token, suggestion) => {
    const { findings } = await checkXml(select(sql), { database });
    const column = sql.split('\n')[1].indexOf(token) + 1;
    expect(findings).toMatchObject([{ rule, line: 2, column, suggestion: expect.stringContaining(suggestion) }]);
  });

  test('executes nothing', async () => {
    const { url, query } = await database.create(`${SHOP} insert into customer (id, name) values (1, 'Ada');`);
    const { path } = project({
      'shop.xml':
        mapperXml(`<delete id="all">delete from customer</delete><update id="drop">drop table purchase</update>
        <update id="make">create table extra (id integer)</update>`),
    });
    const { findings, unchecked } = await check({ connection: url, xml: path('shop.xml') });
    expect(findings).toEqual([]);
    expect(unchecked.flatMap(({ subjects }) => subjects)).toEqual(['shop.drop', 'shop.make']);
    expect(await query('select name from customer left join purchase on 1 = 1')).toEqual([{ name: 'Ada' }]);
    await expect(async () => query('select * from extra')).rejects.toMatchObject({
      message: expect.stringContaining('extra'),
    });
  });
});

describe('on PostgreSQL', () => {
  test.each([
    "select id from customer where name like concat('%', #{x}, '%') and (#{a} is null or #{b} is not null)",
    'select #{a} + #{b}, -#{c} as minus, coalesce(#{d}, #{e})',
    "select id from purchase where note = #{n} and placed > #{now} - interval '1 day' and total > #{a} * #{b}",
    "select date_trunc('day', #{at}), extract(year from #{at}), to_char(#{at}, 'YYYY'), round(#{n}, 2)",
    'select * from unnest(#{ids}), generate_series(#{from}, #{to})',
    "select to_jsonb(#{x}), '{}'::jsonb ? 'a', cardinality(#{list})",
    'select id from customer where case when #{a} is null then true else id = #{a} end for update',
    '/* a hint */ (select id from customer) union (select id from purchase);',
  ])('accepts what the runtime gives types to: %s', async (sql) => {
    expect(await checkXml(select(sql))).toMatchObject({ findings: [], unchecked: [] });
  });

  test.each([
    ['select id from customer where id like #{x}', /operator does not exist/i],
    ['select id from customer where name = id and id = #{x}', /operator does not exist/i],
    ['select #{a} + #{b} from customer where nope = 1', /"nope"/],
    ['select lowr(#{x})', /lowr/],
    ["select id from customer where born = 'soon'", /invalid input/i],
    ['select name, count(*) from customer', /GROUP BY/],
    ['select id from customer, purchase', /ambiguous/],
    ['select 1; select 2', /multiple commands/],
  ])('still refuses %s', async (sql, cause) => {
    expect((await checkXml(select(sql))).findings).toMatchObject([{ cause: expect.stringMatching(cause) }]);
  });

  test('checks each statement of a text, a selectKey, and a key column', async () => {
    const body = `<delete id="drop">delete from purchase where id = #{id};
        delete from customer where nope1 = #{id}</delete>
      <insert id="add"><selectKey keyProperty="id" order="BEFORE" resultType="int">
        select max(nope2) from customer</selectKey>insert into customer (id, name) values (#{id}, #{name})</insert>
      <insert id="keyed" useGeneratedKeys="true" keyProperty="id" keyColumn="nope3">insert into customer (name) values ('')</insert>`;
    const { findings } = await checkXml(body);
    expect(findings.map(({ line }) => line)).toEqual(['nope1', 'nope2', 'nope3'].map((name) => lineOf(body, name)));
  });

  test('checks the key column of an insert that follows a `with` clause or another statement', async () => {
    const keyed = (id, sql) =>
      `<insert id="${id}" useGeneratedKeys="true" keyProperty="id" keyColumn="${id}">${sql}</insert>`;
    const { findings } = await checkXml(
      keyed('nope1', "with n as (select '' as name) insert into customer (name) select name from n") +
        keyed('nope2', "delete from purchase; insert into customer (name) values ('')"),
    );
    expect(findings.map(({ cause }) => /nope\d/.exec(cause)?.[0])).toEqual(['nope1', 'nope2']);
  });

  test('leaves alone a table that another statement creates, and checks a call in JDBC form', async () => {
    const body = `<update id="make">create temporary table scratch (id int)</update>${select('select id from scratch')}
      <update id="call">{call nowhere(#{id})}</update>`;
    const { findings, unchecked } = await checkXml(body);
    expect(findings).toMatchObject([{ subject: 'shop.call', cause: expect.stringContaining('nowhere') }]);
    expect(unchecked.flatMap(({ subjects }) => subjects)).toEqual(['shop.make', 'shop.find']);
  });

  test('checks the call of a function, and each result against its own map', async () => {
    const { url } = await postgres.create(`create table pet (id int, name text);
      create function half(n int, out half int) language sql as 'select n / 2'`);
    const body = `<update id="half">{call half(#{n}, #{half, mode=OUT})}</update>
      <resultMap id="ids" type="map"><id property="id" column="id"/></resultMap>
      <resultMap id="names" type="map" autoMapping="false"><result property="name" column="nmae"/></resultMap>
      <select id="both" resultMap="ids,names">select id from pet; select name from pet</select>`;
    const { findings } = await check({ connection: url, xml: project({ 'a.xml': mapperXml(body) }).path('a.xml') });
    expect(findings).toMatchObject([{ subject: 'shop.both', suggestion: expect.stringContaining('nmae') }]);
  });

  test('says that a name with capitals needs quotes', async () => {
    const { url } = await postgres.create('create table "Person" ("firstName" text)');
    const { path } = project({ 'a.xml': mapperXml(select('select firstName from "Person"')) });
    const { findings } = await check({ connection: url, xml: path('a.xml') });
    expect(findings).toMatchObject([{ suggestion: expect.stringMatching(/"firstName".*quotes/) }]);
  });

  test('lists a provider as not checked until it is given arguments', async () => {
    @Mapper()
    class Reports {
      @Select((column) => `select ${column} from customer`)
      by(column) {
        return mapped(column);
      }
    }
    const options = { connection: (await postgres.create(SHOP)).url, mappers: [Reports], sources: [] };
    expect((await check(options)).unchecked).toContainEqual({
      reason: expect.stringContaining('`calls`'),
      subjects: ['Reports.by'],
    });
    const { findings } = await check({ ...options, calls: { by: [['name'], ['nope']] } });
    expect(findings).toMatchObject([{ rule: 'unknown-column', subject: 'Reports.by' }]);
  });

  test('finds a slip of a name under its own guard, with no types to go by', async () => {
    const sql = `select id from customer <where><if test="name != null">name = #{nmae}</if>
      <if test="minId != null">and id between #{minId} and #{maxId}</if></where>`;
    expect((await checkXml(select(sql))).findings).toMatchObject([{ rule: 'parameter', line: 1 }]);
  });
});

describe('result maps', () => {
  const map = (members) => `<resultMap id="map" type="Customer"><id property="id" column="id"/>${members}</resultMap>`;
  const using = (sql, id = 'find') => `<select id="${id}" resultMap="map">${sql}</select>`;

  test('a column that no statement gives is an error at its member', async () => {
    const body = map('\n<result property="name" column="nmae"/>\n') + using('select * from customer');
    expect((await checkXml(body)).findings).toMatchObject([
      { rule: 'unfilled-property', severity: 'error', line: 2, column: 33, suggestion: 'Did you mean "name"?' },
    ]);
  });

  test('a statement that fills part of a shared map is a warning', async () => {
    const body =
      map('<result property="name" column="name"/>') +
      using('select * from customer') +
      using('select id from customer', 'ids');
    expect(await checkXml(body)).toMatchObject({
      ok: true,
      findings: [{ subject: 'shop.ids', rule: 'unfilled-property', kind: 'partial-result' }],
    });
  });

  test('a column that a branch adds counts as given', async () => {
    const body =
      map('<result property="name" column="name"/>') + using('select id <if test="wide">, name</if> from customer');
    expect((await checkXml(body)).findings).toEqual([]);
  });

  test('follows prefixes into joined maps, and reports a column that none reads', async () => {
    const joined = '<collection property="purchases" columnPrefix="p_"><id property="id" column="id"/></collection>';
    const sql = 'select c.id, p.id as p_id, p.note as p_note from customer c join purchase p on p.customer_id = c.id';
    expect((await checkXml(map(joined) + using(sql))).findings).toMatchObject([
      { rule: 'unmapped-column', severity: 'error', cause: expect.stringContaining('"p_note"') },
    ]);
    expect((await checkXml(map(joined) + using(`${sql} order by p_note`))).ok).toBe(true);
  });

  test('reports a type that cannot read its column, and a key that a nested select lacks', async () => {
    const members =
      '<result property="born" column="born" javaType="int"/><association property="p" column="other" select="one"/>';
    const body = map(members) + using('select id, born from customer') + select('select 1', 'one');
    expect((await checkXml(body)).findings.map(({ rule }) => rule).sort()).toEqual(['type', 'unfilled-property']);
  });
});

describe('silencing', () => {
  test.each([
    ['select nope from customer -- rowbound-ignore', 0],
    ['<!-- rowbound-ignore unknown-column added by the next migration -->\nselect nope from customer', 0],
    ['<!-- rowbound-ignore syntax -->\nselect nope from customer', 1],
    ['select id, -- rowbound-ignore\nnope from customer', 1],
  ])('%j leaves %i findings', async (sql, left) => {
    const { findings, silenced } = await checkXml(select(`\n\n${sql}`));
    expect([findings.length, silenced]).toEqual([left, 1 - left]);
  });

  test('a comment above a statement covers all of it', async () => {
    const body = `\n<!-- rowbound-ignore -->\n${select('select id\n\nfrom nope')}`;
    expect(await checkXml(body)).toMatchObject({ ok: true, silenced: 1 });
  });
});

describe('faults in loading', () => {
  test('are findings with frames, and other statements are still checked', async () => {
    const { path } = project({
      'a.xml': mapperXml(select('select 1\n<if test="a = 1">, 2</if>') + `\n${select('select nope', 'next')}`, 'a'),
      'b.xml': mapperXml(select('select nope'), 'b'),
    });
    const { findings, unchecked } = await check({ connection: (await postgres.create('')).url, xml: path('.') });
    expect(findings).toMatchObject([
      { rule: 'load', line: 2, frame: expect.stringContaining('^^^^^^^^^^^^') },
      { rule: 'unknown-column', subject: 'a.next' },
      { rule: 'unknown-column', subject: 'b.find' },
    ]);
    expect(unchecked).toMatchObject([{ subjects: ['a.find'] }]);
  });

  test.each([
    [{ xml: 'no/such/folder' }, /no\/such\/folder/],
    [{}, /nothing to check/],
    [{ pairs: -1 }, /pairs/],
    [{ smaples: {} }, /smaples/],
  ])('that have no source reject: %j', async (options, message) => {
    await expect(check({ connection: (await postgres.create('')).url, ...options })).rejects.toThrow(message);
  });
});
