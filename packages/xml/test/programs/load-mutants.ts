import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RowboundError } from '@rowbound/reflection';
import fc from 'fast-check';
import { loadStatements } from '../../src/load-statements';

// Loads damaged copies of two sound files in the folder at argv[2]. Anything but a RowboundError ends the process.

const MAPPER = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE mapper [<!ENTITY cols "id, name">]>
<mapper namespace="shop">
  <cache eviction="LRU" size="10" flushInterval="100"><property name="a" value="b"/></cache>
  <cache-ref namespace="shop"/>
  <parameterMap id="marks" type="map"><parameter property="id" jdbcType="INTEGER" mode="IN"/></parameterMap>
  <resultMap id="base" type="Item"><id property="id" column="id" javaType="long"/></resultMap>
  <resultMap id="item" type="map" extends="base" autoMapping="true">
    <constructor><idArg column="id" name="id"/><arg column="name" javaType="string"/></constructor>
    <result property="maker.name" column="maker" jdbcType="VARCHAR"/>
    <association property="parent" resultMap="item" columnPrefix="p_" notNullColumn="id"/>
    <collection property="parts" column="{id=id}" select="find" fetchType="lazy"/>
    <discriminator column="kind" javaType="int"><case value="1" resultMap="base"/><case value="2"><result property="a" column="b"/></case></discriminator>
  </resultMap>
  <sql id="columns">\${alias}.id, <![CDATA[ 1 < 2 ]]></sql>
  <select id="find" resultMap="item" timeout="3" useCache="false" tables="item">
    select <include refid="columns"><property name="alias" value="\${table}"/></include> from \${table}
    <where><if test="id != null and id > 0">id = #{id, jdbcType=INTEGER}</if>
      <choose><when test="ids.size() gt 0">or id in <foreach collection="ids" item="each" open="(" separator="," close=")">#{each}</foreach></when><otherwise>or 1 = 1</otherwise></choose>
    </where>
  </select>
  <insert id="add" useGeneratedKeys="true" keyProperty="id"><selectKey keyProperty="id" resultType="int" order="BEFORE">select 1</selectKey>insert into item values (#{id})</insert>
  <update id="edit" databaseId="pg"><bind name="like" value="'%' + id"/>update item <set><trim suffixOverrides=",">a = #{like},</trim></set></update>
  <delete id="drop" parameterMap="marks">delete from item where id = ?</delete>
</mapper>`;

const CONFIGURATION = `<?xml version="1.0"?>
<configuration>
  <properties resource="shop.properties"><property name="table" value="item"/></properties>
  <settings><setting name="cacheEnabled" value="true"/><setting name="defaultStatementTimeout" value="5"/></settings>
  <typeAliases><typeAlias alias="Item" type="shop.Item"/><package name="shop"/></typeAliases>
  <typeHandlers><typeHandler handler="shop.Money" javaType="Item" jdbcType="DECIMAL"/></typeHandlers>
  <plugins><plugin interceptor="shop.Log"><property name="a" value="\${user}"/></plugin></plugins>
  <environments default="main"><environment id="main"><transactionManager type="JDBC"/>
    <dataSource type="POOLED"><property name="url" value="jdbc:postgresql://127.0.0.1:1/shop?ssl=false"/><property name="username" value="\${user}"/></dataSource>
  </environment></environments>
  <databaseIdProvider type="DB_VENDOR"><property name="PostgreSQL" value="pg"/></databaseIdProvider>
  <mappers><mapper resource="shop.xml"/></mappers>
</configuration>`;

const BOTH = MAPPER + CONFIGURATION;
const oneFrom = (pattern, ...more) => fc.constantFrom(...(BOTH.match(pattern) ?? []), ...more);
const VALUE = /(?<==")[^"]*(?=")/g;
const NAME = /(?<=<\/?)[\w-]+|\w+(?==")/g;
const ATTRIBUTE = / \w+="[^"]*"/g;
const ELEMENT = /<\w[^<>]*\/>|<([\w-]+)[^<>]*>(?:(?!<\1\b)[^])*?<\/\1>|<\w[^<>]*>/g;
const INHERITED = ['__proto__', 'constructor', 'toString', 'hasOwnProperty'];
const ODD = [
  '',
  ' ',
  '.',
  '-1',
  '1e99',
  '${',
  '${a}',
  '#{',
  '%',
  '[',
  'a[',
  '{=}',
  '&#0;',
  '&cols;',
  'jdbc:',
  'a'.repeat(9999),
];

/** Replaces one match of a pattern. */
const swap = (pattern, replacements) =>
  fc.tuple(fc.nat(), replacements).map(([nth, replacement]) => (text) => {
    const matches = [...text.matchAll(pattern)];
    const match = matches[nth % matches.length];
    return match ? text.slice(0, match.index) + replacement + text.slice(match.index + match[0].length) : text;
  });

const mutation = fc.oneof(
  { weight: 4, arbitrary: swap(VALUE, fc.oneof(oneFrom(VALUE), fc.constantFrom(...INHERITED, ...ODD), fc.string())) },
  swap(NAME, oneFrom(NAME, ...INHERITED)),
  swap(ATTRIBUTE, oneFrom(ATTRIBUTE, '')),
  swap(/<\w[^<>]*\/>|(?=<\/)/g, oneFrom(/<\w[^<>]*\/>/g, '')),
  swap(/(?=<)/g, oneFrom(ELEMENT)),
  swap(/UTF-8|^/g, fc.constantFrom('UTF-16', 'GBK', 'latin1', 'hex', ...INHERITED, '\xff\xfe', '\xef\xbb\xbf')),
  swap(
    /[^]{1,7}/g,
    fc.uint8Array({ maxLength: 8 }).map((bytes) => Buffer.from(bytes).toString('latin1')),
  ),
  fc.nat(BOTH.length).map((length) => (text) => text.slice(0, length)),
);

async function main([folder, seed, runs]) {
  const counts = { loaded: 0, refused: 0 };
  const sound = { 'shop.xml': MAPPER, 'config.xml': CONFIGURATION, 'shop.properties': 'user = b\\u0061ker\\\n  s\n' };
  const load = (files) => {
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), String(text), 'latin1');
    return loadStatements({ configFile: join(folder, 'config.xml') });
  };
  await load(sound);
  const cases = fc.tuple(
    fc.constantFrom('shop.xml', 'shop.xml', 'shop.xml', 'config.xml', 'config.xml', 'shop.properties'),
    fc.array(mutation, { minLength: 1, maxLength: 3 }),
  );
  const mutants = cases.map(([name, steps]) => ({ [name]: steps.reduce((text, step) => step(text), sound[name]) }));
  const property = fc.asyncProperty(fc.noBias(mutants), async (mutant) => {
    try {
      const statements = await load({ ...sound, ...mutant });
      for (const id of statements.ids) statements.render(id, { id: 1, ids: [1, 2] });
      counts.loaded++;
    } catch (error) {
      if (!(error instanceof RowboundError)) throw error;
      counts.refused++;
    }
  });
  await fc.assert(property, { seed: Number(seed), numRuns: Number(runs), endOnFailure: true });
  console.log(JSON.stringify(counts));
}

void main(process.argv.slice(2));
