// Prints the milliseconds that a new process takes to load Rowbound and open 500 dynamic statements from XML.
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const statement = (id) => `
  <select id="find${id}" resultMap="track">
    select <include refid="columns"/> from track
    <where>
      <if test="name != null and name != ''">name = #{name}</if>
      <if test="genre${id} != null">and genre_id = #{genre${id}, jdbcType=INTEGER}</if>
      <if test="ids != null">and id in <foreach collection="ids" item="id" open="(" separator="," close=")">#{id}</foreach></if>
    </where>
  </select>`;

const folder = mkdtempSync(join(tmpdir(), 'rowbound-open-'));
for (let file = 0; file < 25; file++) {
  const statements = Array.from({ length: 20 }, (_, at) => statement(file * 20 + at));
  writeFileSync(
    join(folder, `${file}.xml`),
    `<mapper namespace="m${file}"><sql id="columns">id, name</sql>
     <resultMap id="track" type="map"><id property="id" column="id"/></resultMap>${statements.join('')}</mapper>`,
  );
}

const fromRoot = createRequire(join(__dirname, '../package.json'));
fromRoot('knex')({ client: 'pg' });
fromRoot('pg');
const start = performance.now();
fromRoot('./dist/index.js')
  .Rowbound.open({ connection: process.argv[2], xml: folder })
  .then((db) => {
    console.log(String(performance.now() - start));
    rmSync(folder, { recursive: true });
    return db.close();
  });
