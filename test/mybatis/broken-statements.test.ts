import { failureOf, mapperXml, openOn, postgres, problemsOf, writeFile } from '@rowbound/testing';
import { Rowbound } from 'rowbound';
import { check } from 'rowbound/check';

const SCHEMA = "create table note (id integer primary key, body text); insert into note values (1, 'a');";
const XML = mapperXml(`
  <sql id="badFragment">body = '#{body}'</sql>
  <resultMap id="badMap" type="map" extends="nowhere"><id property="id" column="id"/></resultMap>
  <resultMap id="nesting" type="map"><association property="other" column="id" select="quoted"/></resultMap>
  <select id="sound" resultType="string">select body from note</select>
  <select id="quoted" resultType="int">select id from note where body = '#{body}'</select>
  <select id="expression" resultType="int">select id from note <if test="a ==">where id = 1</if></select>
  <select id="noFragment" resultType="int">select <include refid="nothing"/></select>
  <select id="fragmentOne" resultType="int">select id from note where <include refid="badFragment"/></select>
  <delete id="fragmentTwo">delete from note where <include refid="badFragment"/></delete>
  <select id="noMap" resultMap="nothing">select id from note</select>
  <select id="mapOne" resultMap="badMap">select id from note</select>
  <select id="mapTwo" resultMap="badMap">select id from note</select>
  <delete id="attribute" timeOut="3">delete from note</delete>
  <select id="nests" resultMap="nesting">select id from note</select>`);
const BROKEN = 'quoted expression noFragment fragmentOne fragmentTwo noMap mapOne mapTwo attribute'.split(' ');

test("with brokenStatements: 'warn', a statement with a fault fails when it is called, and the rest run", async () => {
  const warnings = [];
  const onWarning = ({ message }) => warnings.push(message);
  const { db, sent } = await openOn(postgres, SCHEMA, { xml: writeFile(XML), brokenStatements: 'warn', onWarning });
  expect(warnings.map((message) => /shop\.(\w+) cannot run/.exec(message)[1])).toEqual(BROKEN);
  for (const id of BROKEN) {
    const error = await failureOf(db.getMapper('shop')[id]({ body: 'a' }));
    expect(error).toMatchObject({ name: 'ConfigurationError', statementId: `shop.${id}` });
    expect(error.message).toMatch(/file\.xml:\d+/);
  }
  expect(await failureOf(db.selectPage('noMap', {}, { limit: 1 }))).toMatchObject({ name: 'ConfigurationError' });
  expect(sent).toEqual([]);
  expect(await failureOf(db.selectList('nests'))).toMatchObject({ name: 'ConfigurationError' });
  expect(await db.selectList('sound')).toEqual(['a']);
});

test('by default those faults stop open, and check reports them either way', async () => {
  const { url } = await postgres.create(SCHEMA);
  const options = { connection: url, xml: writeFile(XML) };
  expect((await problemsOf(Rowbound.open(options))).length).toBeGreaterThanOrEqual(7);
  const { findings } = await check({ ...options, brokenStatements: 'warn' });
  expect(findings).toEqual((await check(options)).findings);
  expect(findings.length).toBeGreaterThanOrEqual(7);
});

test.each([
  ['a file that is not XML', '<mapper namespace="shop"><select id="a">'],
  ['two statements with one id', mapperXml('<select id="a">select 1</select>\n<select id="a">select 2</select>')],
  ['a misspelled element', mapperXml('<select id="a">select 1</select>\n<selcet id="b">select 2</selcet>')],
])('%s belongs to no one statement, and still stops open', async (_, xml) => {
  const { url } = await postgres.create('');
  expect(
    await problemsOf(Rowbound.open({ connection: url, xml: writeFile(xml), brokenStatements: 'warn' })),
  ).toHaveLength(1);
});
