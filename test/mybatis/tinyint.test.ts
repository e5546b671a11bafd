import {
  afterTest,
  databases,
  describeIf,
  failureOf,
  mapperXml,
  mysql,
  openOn,
  sqlite,
  writeFile,
  writeFiles,
} from '@rowbound/testing';
import { Rowbound } from 'rowbound';

const SCHEMA = `create table task (id integer primary key, state tinyint(1), cost decimal(6, 2));
  insert into task values (1, 1, 1.5), (2, 2, 2.5), (3, -1, 3.5);`;

const mapOf = (id, attributes) => `
  <resultMap id="${id}" type="map"><result property="state" column="state" ${attributes}/></resultMap>
  <select id="${id}" resultMap="${id}">select state from task where id = #{id}</select>`;

const XML = mapperXml(`
  ${mapOf('integer', 'jdbcType="INTEGER"')} ${mapOf('tiny', 'jdbcType="TINYINT"')} ${mapOf('java', 'javaType="int"')}
  ${mapOf('bit', 'jdbcType="BIT"')} ${mapOf('plain', '')}
  <resultMap id="cost" type="map"><result property="cost" column="cost" jdbcType="DECIMAL"/></resultMap>
  <select id="cost" resultMap="cost">select cost from task where id = 1</select>
  <update id="save">update task set state = #{state} where id = 2</update>`);

for (const database of [mysql, sqlite])
  describeIf(databases.includes(database))(`a tinyint(1) on ${database.name}`, () => {
    test('is a number where the map asks for one, and is saved as it was', async () => {
      const { db, query } = await openOn(database, SCHEMA, { xml: writeFile(XML) });
      for (const map of ['integer', 'tiny', 'java']) {
        const tasks = await Promise.all([1, 2, 3].map((id) => db.selectOne(map, { id })));
        expect(tasks).toEqual([{ state: 1 }, { state: 2 }, { state: -1 }]);
        await db.update('save', tasks[1]);
      }
      expect(await query('select state + 0 as state from task where id = 2')).toEqual([{ state: 2 }]);
      expect((await db.selectOne('cost')).cost).toMatch(/^1\.50?$/);
    });

    test('is otherwise a boolean, and an error that names the setting where it holds another number', async () => {
      const { db, open } = await openOn(database, SCHEMA, { xml: writeFile(XML) });
      for (const map of ['plain', 'bit']) {
        expect(await db.selectOne(map, { id: 1 })).toEqual({ state: true });
        for (const id of [2, 3]) {
          const error = await failureOf(db.selectOne(map, { id }));
          expect(error).toMatchObject({ name: 'MappingError', message: expect.stringContaining("tinyInt1: 'number'") });
        }
      }
      const numeric = await open({ tinyInt1: 'number' });
      expect(await numeric.selectOne('plain', { id: 2 })).toEqual({ state: 2 });
      expect(await numeric.selectOne('bit', { id: 1 })).toEqual({ state: true });
    });
  });

describeIf(databases.includes(mysql))("a MySQL data source's URL", () => {
  test('sets tinyInt1 as the option connection too, unless open says otherwise', async () => {
    const url = `${(await mysql.create(SCHEMA)).url}?tinyInt1isBit=false`;
    const printed = jest.spyOn(console, 'error');
    afterTest(() => printed.mockRestore());
    const stateWith = async (options) => {
      const db = await Rowbound.open({ xml: writeFile(XML), ...options });
      afterTest(() => db.close());
      return (await db.selectOne('plain', { id: 1 })).state;
    };
    expect(await stateWith({ connection: url })).toBe(1);
    expect(await stateWith({ connection: { client: 'mysql2', connection: { uri: url } } })).toBe(1);
    expect(await stateWith({ connection: url, tinyInt1: 'boolean' })).toBe(true);
    expect(await stateWith({ connection: url.replace('=false', '=true') })).toBe(true);
    expect(printed).not.toHaveBeenCalled();
  });

  test('sets tinyInt1 by tinyInt1isBit=false, and names the option timeZone for serverTimezone', async () => {
    const url = new URL((await mysql.create(SCHEMA)).url);
    const at = writeFiles({
      'tasks.xml': XML,
      'config.xml': `<configuration>
        <environments default="main"><environment id="main"><dataSource type="POOLED">
          <property name="url" value="jdbc:mysql://${url.host}${url.pathname}?tinyInt1isBit=false&amp;serverTimezone=Asia/Shanghai"/>
          <property name="username" value="${url.username}"/><property name="password" value="${url.password}"/>
        </dataSource></environment></environments>
        <mappers><mapper resource="tasks.xml"/></mappers>
      </configuration>`,
    });
    const warnings = [];
    const db = await Rowbound.open({
      configFile: at('config.xml'),
      onWarning: ({ message }) => warnings.push(message),
    });
    afterTest(() => db.close());
    expect(await db.selectOne('plain', { id: 2 })).toEqual({ state: 2 });
    expect(warnings).toEqual([expect.stringMatching(/ignored: serverTimezone\. .*the option `timeZone`/)]);
  });
});
