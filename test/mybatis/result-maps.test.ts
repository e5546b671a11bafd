import { mapperXml, openOn, postgres, writeFile } from '@rowbound/testing';
import { Insert, mapped, Mapper, Param, Select, SelectOne } from 'rowbound';

const SCHEMA = `
  create table zoo (id int primary key, name text);
  create table keeper (id int primary key, zoo_id int, name text, boss_id int);
  create table animal (id bigserial primary key, zoo_id int, kind text, name text, wingspan numeric(4, 2), legs int default 4);
  create sequence ticket start 500;
  insert into zoo values (1, 'North'), (2, 'South'), (3, 'Empty');
  insert into keeper values (1, 1, 'k1', null), (2, 1, 'k2', 1), (3, 2, 'k3', null);
  insert into animal (zoo_id, kind, name, wingspan, legs)
    values (1, 'bird', 'Owl', 1.10, 2), (1, 'cat', 'Lynx', null, 4), (2, 'fish', 'Cod', null, 0);
  create procedure count_animals(zoo int, inout total int) language sql as 'select count(*)::int from animal where zoo_id = zoo';`;

class Zoo {
  constructor(
    readonly id,
    readonly name,
    readonly keepers,
  ) {}
}
class Animal {}
class Bird extends Animal {}
class Cat extends Animal {}

const XML = `
  <resultMap id="named" type="map"><id property="id" column="id"/><result property="name" column="name"/></resultMap>
  <sql id="zoosAndKeepers">
    select z.id, z.name, k.id k_id, k.name k_name from zoo z left join keeper k on k.zoo_id = z.id order by z.id, k.id
  </sql>

  <resultMap id="constructed" type="com.zoo.Zoo">
    <constructor>
      <idArg column="id" javaType="long"/>
      <arg column="name" javaType="String"/>
      <arg name="keepers" resultMap="named" columnPrefix="k_" javaType="java.util.List"/>
    </constructor>
  </resultMap>
  <select id="constructed" resultMap="constructed"><include refid="zoosAndKeepers"/></select>

  <resultMap id="byName" type="com.zoo.Zoo">
    <constructor><arg name="name" column="name"/><idArg name="id" column="id"/></constructor>
    <collection property="keepers" ofType="string" column="k_name"/>
  </resultMap>
  <select id="byName" resultMap="byName"><include refid="zoosAndKeepers"/></select>

  <resultMap id="staffed" type="map" extends="named">
    <discriminator column="id" javaType="int">
      <case value="1"><collection property="keepers" ofType="map"><id property="id" column="k_id"/></collection></case>
    </discriminator>
  </resultMap>
  <select id="staffed" resultMap="staffed"><include refid="zoosAndKeepers"/></select>

  <resultMap id="record" type="com.zoo.Unregistered">
    <constructor><idArg column="id"/><arg name="title" column="name"/></constructor>
  </resultMap>
  <select id="record" resultMap="record">select id, name from zoo where id = 1</select>

  <resultMap id="animal" type="Animal" extends="named" autoMapping="false">
    <discriminator column="kind" javaType="string">
      <case value="bird" resultType="Bird"><result property="wingspan" column="wingspan" javaType="double"/></case>
      <case value="cat" resultMap="cat"/>
    </discriminator>
  </resultMap>
  <resultMap id="cat" type="Cat" extends="animal" autoMapping="false"><result property="legs" column="legs"/></resultMap>
  <select id="animals" resultMap="animal">select * from animal where id &lt;= 3 order by id</select>

  <resultMap id="zooCycle" type="map" extends="named"><collection property="keepers" resultMap="keeperCycle" columnPrefix="k_"/></resultMap>
  <resultMap id="keeperCycle" type="map" extends="named"><association property="zoo" resultMap="zooCycle"/></resultMap>
  <select id="cycle" resultMap="zooCycle"><include refid="zoosAndKeepers"/></select>

  <resultMap id="names" type="map">
    <id column="id"/>
    <result property="name" column="name"/>
    <collection property="keepers" ofType="string"><result column="k_name"/></collection>
  </resultMap>
  <select id="names" resultMap="names"><include refid="zoosAndKeepers"/></select>

  <resultMap id="nested" type="map" extends="named">
    <collection property="animals" select="animalsOfZoos" column="id" foreignColumn="zoo_id"/>
    <collection property="keepers" select="keepersOf" column="{zoo=id}" fetchType="lazy"/>
  </resultMap>
  <select id="nested" resultMap="nested">select * from zoo order by id</select>
  <select id="animalsOfZoos" resultMap="animal">
    select * from animal where id &lt;= 3 and zoo_id in <foreach collection="list" item="id" open="(" separator="," close=")">#{id}</foreach> order by id
  </select>
  <select id="keepersOf" resultType="string">select name from keeper where zoo_id = #{zoo} order by id</select>

  <resultMap id="chain" type="map" extends="named"><association property="boss" select="keeper" column="boss_id"/></resultMap>
  <select id="keeperAlone" resultMap="chain">select id, name from keeper where id = 2</select>
  <select id="keeper" resultMap="chain">select id, name, boss_id from keeper where id = #{id}</select>

  <insert id="addWithTicket">
    <selectKey keyProperty="id" resultType="long" order="BEFORE">select nextval('ticket')</selectKey>
    insert into animal (id, name) values (#{id}, #{name})
  </insert>
  <insert id="addThenAsk">
    insert into animal (name) values (#{name})
    <selectKey keyProperty="id,legs" keyColumn="id,legs" resultType="map">select legs, id from animal where id = lastval()</selectKey>
  </insert>
  <insert id="addAll" useGeneratedKeys="true" keyProperty="id">
    insert into animal (name) values <foreach collection="list" item="a" separator=",">(#{a.name})</foreach>
  </insert>
  <insert id="addZoo" useGeneratedKeys="true" keyProperty="key">insert into zoo values (#{id}, #{name})</insert>
  <select id="nameOf" resultType="string">select name from animal where id = #{id}</select>
  <select id="byKind" resultMap="animal">select * from animal where zoo_id = #{zoo} and kind = #{kind}</select>

  <parameterMap id="counting" type="map">
    <parameter property="zoo" mode="IN"/><parameter property="total" mode="OUT" jdbcType="INTEGER"/>
  </parameterMap>
  <update id="count" statementType="CALLABLE" parameterMap="counting">{call count_animals(?, ?)}</update>`;

@Mapper('com.zoo.Animals')
class Animals {
  @Select()
  byKind(@Param('zoo') zoo, @Param('kind') kind) {
    return mapped(zoo, kind);
  }

  @SelectOne('nameOf')
  name(id) {
    return mapped(id);
  }

  @SelectOne('select * from animal where name = #{name}', { resultMap: 'animal' })
  named(name) {
    return mapped(name);
  }

  @Select('select name from animal where id in (#{ids}) order by id', { type: 'string' })
  namesOf(...ids) {
    return mapped(ids);
  }

  @Insert()
  addAll(animals) {
    return mapped(animals);
  }
}

const instance = (Type, properties) => Object.assign(new Type(), properties);
const owl = instance(Bird, { id: 1, name: 'Owl', wingspan: 1.1 });
const lynx = instance(Cat, { id: 2, name: 'Lynx', legs: 4 });
const cod = instance(Animal, { id: 3, name: 'Cod' });
let db, open, sent;
const selects = () => sent.filter((sql) => /from (zoo|animal|keeper)/.test(sql));

beforeEach(async () => {
  ({ db, open, sent } = await openOn(postgres, SCHEMA, {
    xml: writeFile(mapperXml(XML, 'com.zoo.Animals')),
    mappers: [Animals],
    types: { Zoo, Animal, Bird, Cat },
  }));
});

describe('a result map in XML', () => {
  it('calls a constructor with columns and a joined list', async () => {
    expect(await db.selectList('constructed')).toStrictEqual([
      new Zoo(1, 'North', [
        { id: 1, name: 'k1' },
        { id: 2, name: 'k2' },
      ]),
      new Zoo(2, 'South', [{ id: 3, name: 'k3' }]),
      new Zoo(3, 'Empty', []),
    ]);
  });

  it("passes named arguments in the constructor's order, and reads scalars from a collection's column", async () => {
    expect((await db.selectList('byName'))[0]).toStrictEqual(new Zoo(1, 'North', ['k1', 'k2']));
  });

  it("leaves a nested select out where the statement does not read its key's column", async () => {
    expect(await db.selectList('keeperAlone')).toEqual([{ id: 2, name: 'k2' }]);
  });

  it('maps no column by name where only a case of its discriminator joins', async () => {
    expect((await db.selectList('staffed')).slice(0, 2)).toEqual([
      { id: 1, name: 'North', keepers: [{ id: 1 }, { id: 2 }] },
      { id: 2, name: 'South' },
    ]);
  });

  it('names the arguments in a plain object where the class is not registered', async () => {
    expect(await db.selectOne('record')).toStrictEqual({ id: 1, title: 'North' });
  });

  it('chooses a class by its discriminator, and keeps the inherited members', async () => {
    expect(await db.selectList('animals')).toStrictEqual([owl, lynx, cod]);
  });

  it('closes a cycle on the same object', async () => {
    const [north] = await db.selectList('cycle');
    expect(north.keepers.map(({ name, zoo }) => [name, zoo === north])).toEqual([
      ['k1', true],
      ['k2', true],
    ]);
  });

  it('groups rows by an id that has no property, and collects scalars', async () => {
    expect(await db.selectList('names')).toStrictEqual([
      { name: 'North', keepers: ['k1', 'k2'] },
      { name: 'South', keepers: ['k3'] },
      { name: 'Empty', keepers: [] },
    ]);
  });

  it('runs a nested select once for all parents, and a lazy one when it is loaded', async () => {
    const zoos = await db.selectList('nested');
    expect(zoos.map(({ animals }) => animals)).toStrictEqual([[owl, lynx], [cod], []]);
    expect(selects()).toHaveLength(2);
    expect(await zoos[0].keepers.load()).toEqual(['k1', 'k2']);
    expect(selects()).toHaveLength(3);
  });

  it('follows a nested select of its own statement until the key is null', async () => {
    expect(await db.selectOne('keeper', 2)).toMatchObject({ name: 'k2', boss: { name: 'k1', boss: null } });
  });
});

describe('a write in XML', () => {
  it('binds the key that <selectKey> read before it', async () => {
    const animal = { name: 'Emu' };
    expect(await db.insert('addWithTicket', animal)).toBe(1);
    expect(animal).toEqual({ id: 500, name: 'Emu' });
    expect(await db.selectOne('nameOf', 500)).toBe('Emu');
  });

  it('fills several properties from a <selectKey> after it, on the same connection', async () => {
    const animal = { name: 'Yak' };
    await db.insert('addThenAsk', animal);
    expect(animal).toEqual({ id: expect.any(Number), name: 'Yak', legs: 4 });
    expect(await db.selectOne('nameOf', animal.id)).toBe('Yak');
  });

  it('gives each of several rows its generated key', async () => {
    const animals = [{ name: 'Ant' }, { name: 'Bee' }, { name: 'Cow' }];
    expect(await db.getMapper(Animals).addAll(animals)).toBe(3);
    expect(await Promise.all(animals.map(({ id }) => db.selectOne('nameOf', id)))).toEqual(['Ant', 'Bee', 'Cow']);
  });

  it('gives keys to the items of a list that is passed under its name', async () => {
    const parameter = { list: [{ name: 'Ant' }] };
    await db.insert('addAll', parameter);
    expect(parameter).toEqual({ list: [{ id: 4, name: 'Ant' }] });
  });

  it("takes no other property's column for a key that did not come back", async () => {
    const warnings = [];
    const zoo = { id: 9, name: 'West' };
    await (await open({ onWarning: ({ message }) => warnings.push(message) })).insert('addZoo', zoo);
    expect([zoo, warnings]).toEqual([{ id: 9, name: 'West' }, [expect.stringContaining('keyColumn')]]);
  });

  it("calls a procedure through a parameter map, and sets the parameter's OUT property", async () => {
    const parameter = { zoo: 1 };
    await db.update('count', parameter);
    expect(parameter).toEqual({ zoo: 1, total: 2 });
  });
});

it('a decorated class takes its SQL and result maps from XML', async () => {
  const animals = db.getMapper(Animals);
  expect(await animals.byKind(1, 'bird')).toStrictEqual([owl]);
  expect(await animals.name(3)).toBe('Cod');
  expect(await animals.named('Lynx')).toStrictEqual(lynx);
});

it('a method passes its rest arguments as one list', async () => {
  expect(await db.getMapper(Animals).namesOf(1, 2)).toEqual(['Owl', 'Lynx']);
});
