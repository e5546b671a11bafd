import { lineOf, select } from '@rowbound/testing';
import { checkXml } from './support/check-xml';

const BROKEN = 'and nope = 1';

describe('conditions that exclude each other', () => {
  // Two `order by` clauses in one text are a syntax error.
  test.each([
    ['a == 1', 'a == 2'],
    ['x == null', 'x != null'],
    ['flag', '!flag'],
    ['flag == true', 'flag == false'],
    ['n > 5', 'n &lt;= 5'],
    ["kind == 'a'", "kind != 'a'"],
    ["kind.equals('a')", "'b'.equals(kind)"],
    ["kind in {'a', 'b'}", "kind == 'c'"],
    ['owner == null', 'owner.name != null'],
    ['ids != null and ids.size() > 0', 'ids == null or ids.isEmpty()'],
    ["name != null and name.trim() != ''", "name == null or name == ''"],
    ['query.isUrgent()', '!query.urgent'],
    ['query.hasAny()', 'not query.hasAny()'],
    ['a > b', 'a &lt; b'],
    ['(mask &amp; 2) == 2', '(mask &amp; 2) == 0'],
    ['_parameter == null', 'name != null'],
  ])('never takes %s with %s, and takes each alone', async (first, second) => {
    const sql = `select id from customer <if test="${first}">order by id</if> <if test="${second}">order by name</if>`;
    const { findings, unchecked, variants } = await checkXml(select(sql));
    expect({ findings, unchecked }).toEqual({ findings: [], unchecked: [] });
    expect(variants).toBeGreaterThanOrEqual(2);
  });

  test('takes conditions together where they can hold together', async () => {
    const sql = 'select id from customer <if test="n > 1">order by id</if> <if test="n &lt; 5">order by name</if>';
    const { findings } = await checkXml(select(sql));
    expect(findings).toMatchObject([{ rule: 'syntax', severity: 'error' }]);
  });

  test('sees through a bind, also one that a loop changes', async () => {
    const sql = `<bind name="wide" value="kind == 'wide'"/><bind name="first" value="true"/>
      select <if test="wide">name,</if> id from customer where id in (0
      <foreach collection="ids" item="id"><if test="first">+</if><if test="!first">,</if> #{id}
        <bind name="first" value="false"/></foreach>)
      <if test="kind != 'wide'">order by id</if> <if test="wide">order by name</if>`;
    expect((await checkXml(select(sql))).findings).toEqual([]);
  });

  test('says so where no values lead to a branch, but not of one for another database', async () => {
    const sql = `select id from customer where 1 = 1
      <if test="a == 1"><if test="a == 2">${BROKEN}</if></if> <if test="_databaseId == 'oracle'">${BROKEN}</if>`;
    const { findings, unchecked } = await checkXml(select(sql));
    expect(findings).toEqual([]);
    expect(unchecked).toEqual([{ reason: expect.stringContaining('"a == 2"'), subjects: ['shop.find'] }]);
  });
});

describe('a fault in a branch', () => {
  test('comes once, with its place, the guards around it and no other condition', async () => {
    const body = select(`select id from customer <where>
      <if test="a != null">and id = #{a}</if>
      <if test="b != null"><if test="c > 3">
        and nmae = #{b}
      </if></if>
      <if test="d != null">and email = #{d}</if></where>`);
    const { findings, ok } = await checkXml(body);
    expect(ok).toBe(false);
    expect(findings).toMatchObject([
      {
        ...{ rule: 'unknown-column', line: lineOf(body, 'nmae'), column: 13, suggestion: 'Did you mean "name"?' },
        conditions: ['b != null', 'c > 3'],
        frame: expect.stringMatching(/> 4 \| +and nmae = #\{b\}\n +\| +\^\^\^\^\n/),
      },
    ]);
  });

  test('is found in each arm of a choose', async () => {
    const sql = `select id from customer order by <choose><when test="a == 1">nope1</when>
      <when test="a == 2">id</when><when test="a > 0">nope2</when><otherwise>nope3</otherwise></choose>`;
    const { findings } = await checkXml(select(sql));
    expect(findings.map(({ cause }) => /nope\d/.exec(cause)[0]).sort()).toEqual(['nope1', 'nope2', 'nope3']);
  });

  test('names both conditions where it takes a pair, and points at the line that lacks the comma', async () => {
    const body = `<update id="edit">update customer <set>id = id,
      <if test="name != null">name = #{name}</if>
      <if test="email != null">email = #{email},</if>
      <if test="born != null">born = #{born},</if></set> where id = #{id}</update>`;
    expect((await checkXml(body)).findings).toMatchObject([
      { line: 2, conditions: ['name != null', 'email != null'], suggestion: 'Is a comma missing after this?' },
    ]);
  });

  test('names the condition that must be off', async () => {
    const sql = `select c.id from customer c <if test="joined">join purchase p on p.customer_id = c.id</if>
      <where><if test="least != null">p.total > #{least}</if><if test="name != null">and name = #{name}</if></where>`;
    expect((await checkXml(select(sql))).findings).toMatchObject([{ conditions: ['least != null', 'not (joined)'] }]);
  });

  test('that needs three conditions is found with all on, and reduced to those three', async () => {
    const open = ['a', 'x', 'b', 'y', 'c'].map(
      (name) => `<if test="${name}">${'abc'.includes(name) ? ', 1' : '+ 0'}</if>`,
    );
    const { findings } = await checkXml(select(`select make_interval(0, 0, 0, 0, 0 ${open.join('')})`));
    expect(findings).toMatchObject([{ rule: 'refused', conditions: ['a', 'b', 'c'] }]);
  });

  test('is not hidden by one that shows with all off', async () => {
    const body = `<update id="edit">update customer <set><if test="name != null">name = #{name},</if>
      <if test="email != null">mail = #{email},</if></set> where id = #{id}</update>`;
    expect((await checkXml(body)).findings).toMatchObject([
      { severity: 'warning', suggestion: expect.stringContaining('<set> came out empty') },
      { rule: 'unknown-column', line: 2, conditions: ['email != null'] },
    ]);
  });

  test('in a fragment is placed there, once for all statements that include it', async () => {
    const from = 'from customer';
    const body = `<sql id="columns">id, -- the key
      name,
      emial</sql>
      ${select(`select <include refid="columns"/> ${from}`, 'one')}${select(`select <include refid="columns"/> ${from}`, 'two')}`;
    expect((await checkXml(body)).findings).toMatchObject([{ line: 3, subject: 'shop.one', alsoIn: ['shop.two'] }]);
  });

  test('is placed at the right one of several equal words', async () => {
    const body = select(`select total from purchase where total > 0 union
      select id from customer where total > 0`);
    expect((await checkXml(body)).findings).toMatchObject([{ line: 2, column: 37 }]);
  });

  test('past the bound of pairs is owned up to', async () => {
    const tests = ['a', 'b', 'c', 'd'].map((name) => `<if test="${name}">and id = ${name.charCodeAt(0)}</if>`);
    const body = select(`select id from customer <where>${tests.join('')}</where>`);
    expect((await checkXml(body, { pairs: 2 })).unchecked).toMatchObject([
      { reason: expect.stringContaining('nearest 2') },
    ]);
    expect(await checkXml(body)).toMatchObject({ unchecked: [], variants: 1 + 4 + 6 + 1 });
  });
});

test('each of many faulty branches is found at its own line, among sound ones', async () => {
  const numbers = Array.from({ length: 70 }, (_, n) => n);
  const branches = numbers.map((n) => `<if test="a${n} != null">and ${n % 9 ? 'id' : `nope${n}`} = ${n}</if>`);
  const { findings } = await checkXml(select(`select id from customer where true ${branches.join('\n')}`));
  expect(findings).toMatchObject(
    numbers.filter((n) => n % 9 === 0).map((n) => ({ line: n + 1, conditions: [`a${n} != null`] })),
  );
});

describe('loops', () => {
  const insert = (loop) => `<insert id="add">insert into customer (id, name) values ${loop}</insert>`;

  test('a missing separator shows with two items', async () => {
    const loop = '<if test="true"><foreach collection="list" item="c">(#{c.id}, #{c.name})</foreach></if>';
    const errors = (await checkXml(insert(loop))).findings.filter(({ severity }) => severity === 'error');
    expect(errors).toMatchObject([{ conditions: ['true', 'list has two items'] }]);
  });

  test('an insert of an empty list of rows is a warning, and a failure under strict', async () => {
    const body = insert('<foreach collection="list" item="c" separator=",">(#{c.id}, #{c.name})</foreach>');
    expect(await checkXml(body)).toMatchObject({
      ok: true,
      findings: [{ severity: 'warning', conditions: ['list is empty'] }],
    });
    expect((await checkXml(body, { strict: true })).ok).toBe(false);
  });

  test('an empty list that breaks other SQL is a warning too', async () => {
    const sql =
      'select id from customer where <foreach collection="names" item="n" separator="or">name = #{n}</foreach>';
    expect(await checkXml(select(sql))).toMatchObject({
      ok: true,
      findings: [{ kind: 'empty-list', conditions: ['names is empty'] }],
    });
  });

  test('no empty list is tried behind a guard, or where the runtime copes with one', async () => {
    const sql = `select id from customer where id in <foreach collection="ids" item="id" open="(" separator="," close=")">#{id}</foreach>
      and (id, name) not in (#{pairs}) and id in (#{others})
      <if test="names != null and names.size() > 0">and (<foreach collection="names" item="n" index="i">
        <if test="i > 0">or</if> name = #{n}</foreach>)</if>`;
    expect((await checkXml(select(sql))).findings).toEqual([]);
  });

  test('an index is a position inside a name, and a key of unknown value alone', async () => {
    const body = `${select(`select 1 from customer c <foreach collection="xs" item="x" index="i">
        join purchase p\${i} on p\${i}.id = #{x}</foreach>`)}
      <update id="edit">update customer set id = id <foreach collection="map" index="key" item="v">, \${key} = #{v}</foreach></update>`;
    expect(await checkXml(body)).toMatchObject({ findings: [], unchecked: [{ subjects: ['shop.edit'] }] });
  });

  test('a choose that enumerates values and has no otherwise is an error', async () => {
    const sql = `select id from customer where id <choose><when test="op == 'lt'">&lt;</when>
      <when test="op == 'gt'">></when></choose> #{id}`;
    expect((await checkXml(select(sql))).findings).toMatchObject([
      { severity: 'error', conditions: ['no <when> holds'] },
    ]);
  });
});

describe('${}', () => {
  test('with no sample is listed, and the SQL around it is still checked', async () => {
    const sql = "select id from customer where nmae like '%${word}%' order by ${column} ${direction} limit ${count}";
    const { findings, unchecked } = await checkXml(select(sql));
    expect(findings).toMatchObject([{ rule: 'unknown-column' }]);
    expect(unchecked.map(({ reason }) => /\$\{(\w+)/.exec(reason)[1])).toEqual([
      'word',
      'column',
      'direction',
      'count',
    ]);
  });

  test.each([
    'select ${columns} from customer',
    'select x from ${table}',
    'select id from ${prefix}customer',
    'select p.id from customer c ${join}',
    "select id from customer where born = '${day}'",
    'select id from customer where id ${operator} 1',
    'select distinct name from customer order by c_${n}',
  ])('gives no finding for %s', async (sql) => {
    expect(await checkXml(select(sql))).toMatchObject({ findings: [], unchecked: [{ subjects: ['shop.find'] }] });
  });

  test('tries each sample, and prefers those of the statement', async () => {
    const sql = 'select id from customer order by ${sort}';
    const samples = { sort: ['name', 'nope'], 'other:sort': 'id' };
    expect(await checkXml(select(sql) + select(sql, 'other'), { samples })).toMatchObject({
      findings: [{ subject: 'shop.find', alsoIn: [], conditions: ["${sort} is 'nope'"] }],
      unchecked: [],
    });
  });

  test('takes its value from a guard, and from both sides of a conditional', async () => {
    const sql = `select \${wide ? 'nope1' : 'id'} from customer <if test="sort == 'nope2'">order by \${sort}</if>`;
    const { findings, unchecked } = await checkXml(select(sql));
    expect(findings.map(({ cause }) => /nope\d/.exec(cause)[0])).toEqual(['nope1', 'nope2']);
    expect(unchecked).toEqual([]);
  });
});
