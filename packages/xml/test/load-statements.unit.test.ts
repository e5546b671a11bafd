import { symlinkSync } from 'node:fs';
import { mapperXml, problemsOf, squeeze, writeFile, writeFiles } from '@rowbound/testing';
import { loadStatements } from '../src/load-statements';

const selectOne = (namespace) => mapperXml('<select id="one">select 1</select>', namespace);

describe('sources', () => {
  const at = writeFiles({
    'sql/a.xml': selectOne('a'),
    'sql/deep [1]/B.XML': selectOne('b'),
    'sql/pom.xml': Buffer.from('<!-- <mapper> \xe9 --><project><mapper>&broken;', 'latin1'),
    'sql/notes.txt': 'words',
    'sql/node_modules/c.xml': selectOne('c'),
    'other/pom.xml': '<project/>',
  });
  const idsOf = async (xml) => (await loadStatements({ xml })).ids;

  it('takes the mappers below a folder, and passes over other files', async () => {
    expect(await idsOf(at('sql'))).toEqual(['a.one', 'b.one']);
    expect(await idsOf(at('sql/deep [1]'))).toEqual(['b.one']);
  });

  it('takes the mappers that a glob matches', async () => {
    expect(await idsOf(at('sql/*'))).toEqual(['a.one']);
  });

  it('reads a file once, however it is named', async () => {
    symlinkSync(at('sql/a.xml'), at('link.xml'));
    expect(await idsOf([at('sql/a.xml'), at('link.xml'), at('sql')])).toEqual(['a.one', 'b.one']);
  });

  it('refuses each source that gives no mapper', async () => {
    const xml = [at('sql/aa.xml'), at('other'), at('sql/*.json'), at('other/pom.xml')];
    expect(await problemsOf(loadStatements({ xml }))).toMatchObject([
      { place: xml[0], fix: 'Did you mean "a.xml"?' },
      { place: xml[1], cause: expect.stringContaining('folder holds no') },
      { place: xml[2], cause: expect.stringContaining('pattern matches no') },
      { file: xml[3], cause: 'The root element is <project>, not <mapper>.' },
    ]);
  });
});

describe('rendering', () => {
  const xml = writeFiles({
    'common.xml': mapperXml('<sql id="columns">${alias}.id</sql>', 'common'),
    'shop.xml': mapperXml(`
      <select id="shop.find">
        select <include refid="common.columns"><property name="alias" value="o"/></include> from \${prefix}orders o
        <where><if test="since != null">day >= #{since, typeHandler=com.shop.Day}</if></where>
      </select>
      <select id="now">select now()</select>
      <select id="now" databaseId="\${lite}">select datetime()</select>
      <select id="sorted">select 1 order by \${by}</select>
      <select id="escaped"><bind name="x" value="@com.shop.Text@upper(name)"/>select #{x}</select>
      <parameterMap id="pair" type="map"><parameter property="a"/><parameter property="b" mode="IN" jdbcType="INTEGER"/></parameterMap>
      <update id="marks" parameterMap="pair">update t set a = ?, note = 'why?' /* how? */ where b = ?</update>
      <insert id="add"><selectKey keyProperty="id" order="BEFORE">select 7</selectKey>insert into t values (#{id})</insert>`),
  })();
  const functions = { 'com.shop.Text@upper': (text) => text.toUpperCase() };
  const load = (options = {}) =>
    loadStatements({ xml, variables: { prefix: 'x_', lite: 'sqlite' }, functions, ...options });
  const render = async (id, params?, options?) => {
    const rendered = (await load(options)).render(id, params);
    return { ...rendered, sql: squeeze(rendered.sql) };
  };

  it('gives SQL with marks, and the values as they were', async () => {
    const since = new Date(0);
    expect(await render('shop.find', { since })).toStrictEqual({
      sql: 'select o.id from x_orders o WHERE day >= ?',
      values: [since],
    });
  });

  it('chooses the variant for the database', async () => {
    expect((await render('now')).sql).toBe('select now()');
    expect((await render('now', {}, { databaseId: 'sqlite' })).sql).toBe('select datetime()');
  });

  it('calls registered functions', async () => {
    expect((await render('escaped', { name: 'a' })).values).toEqual(['A']);
  });

  it('checks ${} unless told not to, and names the statement', async () => {
    await expect(render('sorted', { by: 'lower(a)' })).rejects.toMatchObject({
      code: 'BINDING',
      statementId: 'shop.sorted',
    });
    expect((await render('sorted', { by: 'lower(a)' }, { substitution: 'unchecked' })).sql).toBe(
      'select 1 order by lower(a)',
    );
  });

  it("binds a parameter map's properties to the marks outside literals and comments", async () => {
    expect(await render('marks', { b: 2, a: 1 })).toEqual({
      sql: "update t set a = ?, note = 'why?' /* how? */ where b = ?",
      values: [1, 2],
    });
  });

  it('keeps <selectKey> out of its statement', async () => {
    expect(await render('add', { id: 7 })).toEqual({ sql: 'insert into t values (?)', values: [7] });
  });

  it('suggests the id that was meant', async () => {
    await expect(render('shop.fnid')).rejects.toThrow('Did you mean "shop.find"?');
  });
});

describe('faults', () => {
  it('come in one error, in the order of the files and their lines', async () => {
    const at = writeFiles({
      'a.xml': mapperXml(
        [
          '<select id="a" resultMap="ordr">select 1</select>',
          '<selct id="b">select 1</selct>',
          '<select id="c" resulttype="int">select 1</select>',
          '<select id="a">select 2</select>',
          '<select id="d"><if test="a ==">1</if></select>',
          '<sql id="loop"><include refid="loop"/></sql><select id="e"><include refid="loop"/></select>',
          '<resultMap id="order" type="map"/>',
        ].join('\n'),
      ),
      'b.xml': mapperXml('\n<select id="a">select 1</selec>', 'b'),
    });
    const problems = await problemsOf(loadStatements({ xml: at() }));
    const inA = problems.filter(({ file }) => file === at('a.xml'));
    expect(inA.map(({ line }) => line)).toEqual([1, 2, 3, 4, 5, 6]);
    expect(inA.slice(0, 3).map(({ fix }) => fix)).toEqual(
      ['shop.order', 'select', 'resultType'].map((name) => `Did you mean "${name}"?`),
    );
    expect(problems).toContainEqual(expect.objectContaining({ place: `${at('b.xml')}:2` }));
  });

  const inMap = (members) =>
    `<resultMap id="m" type="map">${members}</resultMap><select id="s" resultMap="m">select 1</select>`;

  it.each([
    ['<select>select 1</select>', 'lacks the attribute "id"'],
    ['<select id="a.b">select 1</select>', 'has a dot'],
    ['select 1', '<mapper> cannot hold text'],
    ['<select id="a" timeout="5s">select 1</select>', 'not a whole number'],
    ['<select id="a" useCache="no">select 1</select>', 'useCache="no" is not valid'],
    ['<select id="a" resultType="${kind}">select 1</select>', 'The variable "kind"'],
    ['<select id="a" lang="velocity">select 1</select>', 'The language "velocity" is not supported'],
    ['<resultMap id="x" type="map"/><select id="a" resultMap="x,y">{call p()}</select>', 'no result map "shop.y"'],
    ['<select id="a" parameterMap="p">select ?</select>', 'no parameter map "shop.p"'],
    [
      '<parameterMap id="p"><parameter property="a"/></parameterMap><select id="a" parameterMap="p">select ?, ?</select>',
      'the statement 2 "?" marks',
    ],
    ['<insert id="a" useGeneratedKeys="true" keyProperty="a,b" keyColumn="a">x</insert>', 'keyProperty names 2'],
    ['<insert id="a"><selectKey>select 1</selectKey>x</insert>', 'lacks the attribute "keyProperty"'],
    ['<cache eviction="MRU"/>', 'eviction="MRU" is not valid'],
    ['<cache/><cache/>', 'a second <cache>'],
    ['<cache-ref namespace="nowhere"/>', 'has no cache to share'],
    [inMap('<result property="a" jdbcType="INT"/>'), 'jdbcType="INT" is not valid'],
    [inMap('<result property="a"><id property="b"/></result>'), '<id> is not an element of <result>'],
    [inMap('<toString/>'), '<toString> is not an element'],
    [inMap('<result property="__proto__" column="a"/>'), 'cannot be a property'],
    [inMap('<association property="a" resultSet="x" column="a"/>'), 'column names 1 and foreignColumn 0'],
    [inMap('<association property="a" select="s"/>'), 'lacks the attribute "column"'],
    [inMap('<association property="a" select="t" column="a"/>'), 'no statement "shop.t"'],
    [inMap('<association property="a" select="s" resultMap="m" column="a"/>'), 'both select and resultMap'],
    [inMap('<association property="a" select="s" column="{a=b,c}"/>'), 'nor a list of pairs'],
    [inMap('<association property="a" select="s" column="a" foreignColumn="a,b"/>'), 'foreignColumn 2'],
    [inMap('<discriminator column="a"><case value="1"/><case value="1"/></discriminator>'), 'a second <case>'],
  ])('%s is refused', async (body, cause) => {
    const file = writeFile(mapperXml(`\n${body}`));
    expect(await problemsOf(loadStatements({ xml: file }))).toMatchObject([
      { file, line: 2, cause: expect.stringContaining(cause) },
    ]);
  });

  it.each(
    [
      ['', 'an empty file'],
      ['<mapper/>', 'no namespace'],
      [
        mapperXml(
          `<resultMap id="m">${'<association property="a">'.repeat(20_000)}${'</association>'.repeat(20_000)}</resultMap>`,
        ),
        'endless nesting',
      ],
    ].map(([content, name]) => [name, content]),
  )('%s is refused', async (_, content) => {
    const file = writeFile(content);
    expect(await problemsOf(loadStatements({ xml: file }))).toMatchObject([{ file, fix: expect.any(String) }]);
  });

  it.each([
    [undefined, 'nothing to load'],
    [{ xml: [] }, 'nothing to load'],
    [{ xml: [7] }, 'not a path'],
    [{ xml: 'a', configfile: 'b' }, '"configfile" is not an option'],
    [{ xml: 'a', substitution: 'raw' }, 'not valid'],
  ])('the options %j are refused', async (options, cause) => {
    await expect(loadStatements(options)).rejects.toThrow(cause);
  });
});

it('reports, each with a fix, an unfinished test and the missing select of a map that nothing uses', async () => {
  const xml = writeFile(
    mapperXml(`<resultMap id="m" type="map"><association property="a" column="a" select="gone"/>
      <association property="b" column="b" select="elsewhere"/></resultMap>
      <select id="elsewhere" databaseId="oracle">select 1 from dual</select>
      <select id="s">select 1 <if test="a ==">x</if></select>`),
  );
  expect(await problemsOf(loadStatements({ xml }))).toMatchObject([
    { cause: expect.stringContaining('.gone'), fix: expect.any(String) },
    { cause: expect.stringContaining('a =='), fix: 'Add a value, or remove what is left over.' },
  ]);
});
