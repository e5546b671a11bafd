import { afterTest, mapperXml, postgres, problemsOf, writeFiles } from '@rowbound/testing';
import { Rowbound } from 'rowbound';

class Money {
  constructor(readonly cents) {}
}
class Account {}

const money = { stored: 'number', read: (cents) => new Money(cents), write: ({ cents }) => cents };

const ACCOUNTS = mapperXml(`
  <cache/>
  <resultMap id="account" type="acct"><id property="id" column="id"/><result property="balance" column="cents" javaType="Money"/></resultMap>
  <select id="byId" resultMap="account">select id, cents from \${table} where id = #{id}</select>
  <select id="total" resultType="com.shop.Money">select sum(cents) from \${table}</select>
  <insert id="add" keyProperty="id">insert into \${table} (cents) values (#{balance})</insert>
  <update id="set">update \${table} set cents = #{balance, typeHandler=Cash}</update>
  <select id="vendor" resultType="string">select 'any'</select>
  <select id="vendor" resultType="string" databaseId="elephant">select '\${_databaseId}'</select>
  <select id="slow">select pg_sleep(30)</select>`);

/** A configuration whose environment is a new schema, with its address in a properties file. */
async function configure(elements = {}) {
  const place = await postgres.create('create table account (id serial primary key, cents int)');
  const url = new URL(place.url);
  const schema = url.searchParams.get('options').split('=')[1];
  const at = writeFiles({
    'db.properties': [
      `db.url=jdbc:postgresql://${url.host}${url.pathname}?currentSchema=${schema}`,
      `db.user=${decodeURIComponent(url.username)}`,
      `db.password=${decodeURIComponent(url.password)}`,
    ].join('\n'),
    'com/shop/Accounts.xml': ACCOUNTS,
    'config.xml': `<configuration>
      <properties resource="db.properties"><property name="table" value="account"/></properties>
      <settings><setting name="useGeneratedKeys" value="true"/>${elements.settings ?? ''}</settings>
      <typeAliases><typeAlias alias="Acct" type="com.shop.Account"/><typeAlias alias="cash" type="com.shop.MoneyHandler"/><typeAlias type="com.shop.Money"/></typeAliases>
      <typeHandlers><typeHandler handler="cash" javaType="com.shop.Money"/></typeHandlers>
      ${elements.components ?? ''}
      <environments default="test">
        <environment id="old"><dataSource type="POOLED"><property name="url" value="jdbc:hsqldb:mem:shop"/></dataSource></environment>
        <environment id="test">
          <transactionManager type="JDBC"/>
          <dataSource type="POOLED">
            <property name="driver" value="org.postgresql.Driver"/>
            <property name="url" value="\${db.url}"/>
            <property name="username" value="\${db.user}"/>
            <property name="password" value="\${db.password}"/>
          </dataSource>
        </environment>
      </environments>
      <databaseIdProvider type="DB_VENDOR"><property name="MySQL" value="dolphin"/><property name="PostgreSQL" value="elephant"/></databaseIdProvider>
      <mappers><package name="com.shop"/></mappers>
    </configuration>`,
  });
  const open = async (options = {}) => {
    const types = { Account, Money, MoneyHandler: money, ...options.types };
    const db = await Rowbound.open({ configFile: at('config.xml'), ...options, types });
    afterTest(() => db.close());
    return db;
  };
  return { ...place, open };
}

describe('a MyBatis configuration', () => {
  class MoneyHandler {
    stored = 'number';
    #unit = 1;
    read(cents) {
      return new Money(cents * this.#unit);
    }
    write({ cents }) {
      return cents / this.#unit;
    }
  }

  it.each([
    ['an object in types', {}],
    ['a class in types', { types: { MoneyHandler } }],
    [
      'an entry of typeHandlers',
      { types: { MoneyHandler: undefined }, typeHandlers: [{ ...money, name: 'MoneyHandler' }] },
    ],
  ])('gives the connection, the mappers, the aliases and the use of a handler that is %s', async (_, options) => {
    const { open, query } = await configure();
    const db = await open(options);
    const account = { balance: new Money(250) };
    await db.insert('add', account);
    expect(await query('select * from account')).toEqual([{ id: 1, cents: 250 }]);
    expect(await db.selectOne('byId', account.id)).toStrictEqual(Object.assign(new Account(), account));
    await db.update('set', { balance: { cents: 70 } });
    expect(await db.selectOne('total')).toStrictEqual(new Money(70));
  });

  it('may name a handler that is not supplied, until a value needs it', async () => {
    const db = await (await configure()).open({ types: { MoneyHandler: undefined } });
    expect(await db.selectOne('total')).toBeNull();
    await expect(db.insert('add', { balance: new Money(1) })).rejects.toThrow(
      '"com.shop.MoneyHandler" is not registered',
    );
  });

  it('chooses variants by its databaseIdProvider, unless the option databaseId is given', async () => {
    const { open, url } = await configure();
    expect(await (await open()).selectOne('vendor')).toBe('elephant');
    expect(await (await open({ connection: url })).selectOne('vendor')).toBe('elephant');
    expect(await (await open({ databaseId: 'other' })).selectOne('vendor')).toBe('any');
  });

  it("is refused for another database's URL, unless the option connection is given", async () => {
    const { open, url } = await configure();
    const problems = await problemsOf(open({ environment: 'old' }));
    expect(problems).toMatchObject([{ cause: expect.stringContaining('jdbc:hsqldb'), line: 8 }]);
    expect(await (await open({ environment: 'old', connection: url })).selectList('byId', 1)).toEqual([]);
  });

  it('applies its settings, and warns of one that means nothing here', async () => {
    const settings = `<setting name="defaultStatementTimeout" value="1"/><setting name="cacheEnabled" value="false"/><setting name="logImpl" value="SLF4J"/>`;
    const { open, query } = await configure({ settings });
    const warnings = [];
    const db = await open({ onWarning: ({ message }) => warnings.push(message) });
    expect(warnings).toEqual([expect.stringMatching(/config\.xml:3: .*"logImpl"/)]);
    expect(await db.selectOne('total')).toBeNull();
    await query('insert into account (cents) values (5)');
    expect(await db.selectOne('total')).toEqual(new Money(5));
    await expect(db.selectOne('slow')).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  it("gives plugins their properties, and runs the last outermost, inside the option's", async () => {
    const calls = [];
    const trace = ({ label }) => ({ query: (invocation, next) => (calls.push(label), next(invocation)) });
    class Constructed {
      constructor(properties) {
        Object.assign(this, trace(properties));
      }
    }
    class Bean {
      setProperties(properties) {
        Object.assign(this, trace(properties));
      }
    }
    const plugins = ['Constructed', 'Bean', 'Made'].map(
      (name) => `<plugin interceptor="com.shop.${name}"><property name="label" value="${name} on \${table}"/></plugin>`,
    );
    const { open } = await configure({ components: `<plugins>${plugins.join('')}</plugins>` });
    const db = await open({ types: { Constructed, Bean, Made: trace }, plugins: [trace({ label: 'option' })] });
    await db.selectOne('vendor');
    expect(calls).toEqual(['option', 'Made on account', 'Bean on account', 'Constructed on account']);
  });

  it('creates results through its object factory, and reads parameters through its wrapper', async () => {
    const components = '<objectFactory type="com.shop.Factory"/><objectWrapperFactory type="com.shop.Queries"/>';
    const Factory = { create: (Type, args) => Object.assign(new Type(...args), { made: true }) };
    const Queries = {
      appliesTo: (value) => value instanceof URLSearchParams,
      get: (query, name) => query.get(name),
      set: (query, name, value) => query.set(name, value),
    };
    const { open, query } = await configure({ components });
    await query('insert into account (cents) values (5)');
    const db = await open({ types: { Factory, Queries } });
    expect(await db.selectOne('byId', new URLSearchParams('id=1'))).toMatchObject({ id: 1, made: true });
  });

  it('lists each Java class whose counterpart is missing, unfit or failing', async () => {
    const plugins = ['Missing', 'Unfit', 'Failing'].map((name) => `<plugin interceptor="com.shop.${name}"/>`);
    const { open } = await configure({ components: `<plugins>${plugins.join('')}</plugins>` });
    const Failing = () => {
      throw new Error('no level');
    };
    expect(await problemsOf(open({ types: { Unfit: { intercept() {} }, Failing } }))).toMatchObject([
      { line: 6, cause: expect.stringContaining('com.shop.Missing is Java code') },
      { line: 6, cause: expect.stringContaining('com.shop.Unfit does not fit') },
      { line: 6, cause: expect.stringContaining('no level') },
    ]);
  });
});
