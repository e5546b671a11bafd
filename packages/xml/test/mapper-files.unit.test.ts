import { TypeHandlers } from '@rowbound/mapping';
import { mapperXml, writeFile } from '@rowbound/testing';
import { readMapperFiles } from '../src/mappers/mapper-files';

class Order {}
class Money {}
const upper = { name: 'com.shop.Upper', read: (text) => text.toUpperCase(), write: (text) => text };
const money = { forClass: Money, read: () => new Money(), write: String };

async function read(body, options = {}) {
  const report = ({ cause }) => {
    throw new Error(cause);
  };
  return readMapperFiles([writeFile(mapperXml(body))], {
    handlers: new TypeHandlers([upper, money]),
    report,
    ...options,
  });
}

const rowOf = async (name, options?) => {
  const { type, scalar } = (await read(`<select id="a" resultType="${name}">select 1</select>`, options)).statements[0]
    .result;
  return scalar ? { scalar } : type;
};
const membersOf = async (members, options?) =>
  (await read(`<resultMap id="m" type="map">${members}</resultMap>`, options)).resultMaps[0].members;

describe('type names', () => {
  it.each([
    ['String java.lang.String char java.util.UUID java.time.LocalTime', 'string'],
    ['int _int Integer java.lang.Double long java.lang.Long', 'number'],
    ['BigInteger bigint', 'bigint'],
    ['java.math.BigDecimal decimal', 'decimal'],
    ['date java.util.Date java.sql.Timestamp java.time.LocalDateTime', 'timestamp'],
    ['java.sql.Date java.time.LocalDate', 'date'],
    ['_byte[] byte[] [B', 'bytes'],
    ['boolean', 'boolean'],
    ['object java.time.Duration string[]', 'natural'],
  ])('%s give a %s', async (names, scalar) => {
    for (const name of names.split(' ')) expect([name, await rowOf(name)]).toEqual([name, { scalar }]);
  });

  it.each([
    'map',
    'hashmap',
    'java.util.LinkedHashMap',
    'com.shop.Unknown',
    'com.shop.Date',
    'Calendar',
    'constructor',
  ])('%s gives plain objects', async (name) => expect(await rowOf(name)).toBeUndefined());

  it('long follows the setting int8', async () => {
    expect(await rowOf('long', { handlers: new TypeHandlers([], { int8: 'bigint' }) })).toEqual({ scalar: 'bigint' });
  });

  it.each([
    ['com.shop.Order', 'com.shop.Order'],
    ['com.shop.Order', 'Order'],
    ['com.shop.Cart$Order', 'Order'],
    ['order', 'com.shop.Order'],
    ['PURCHASE', 'com.shop.Order'],
    ['purchase', 'Order'],
    ['com.shop.Order', 'Purchase'],
  ])('%s finds the class that was registered as %s', async (name, key) => {
    expect(await rowOf(name, { types: { [key]: Order }, aliases: new Map([['purchase', 'com.shop.Order']]) })).toBe(
      Order,
    );
  });

  it("a class of another package, or one of Java's, is not taken for a namesake", async () => {
    expect(await rowOf('com.other.Order', { types: { 'com.shop.Order': Order } })).toBeUndefined();
    expect(await rowOf('java.util.Date', { types: { Date: Order } })).toEqual({ scalar: 'timestamp' });
  });

  it('a simple name that fits two classes is refused', async () => {
    await expect(rowOf('Order', { types: { 'a.Order': Order, 'b.Order': Money } })).rejects.toThrow(
      'could be a.Order or b.Order',
    );
  });

  it('an entry that is no type is refused', async () => {
    await expect(rowOf('Order', { types: { Order: 'text' } })).rejects.toThrow('is not a type');
  });

  it('a value type, a handler and a class with a handler give one value a row', async () => {
    const types = { Color: 'string', Shout: upper, Money };
    expect(await rowOf('com.shop.Color', { types })).toEqual({ scalar: 'string' });
    expect(await rowOf('Shout', { types })).toEqual({ scalar: upper });
    expect(await rowOf('Money', { types })).toEqual({ scalar: Money });
  });
});

describe('the type of a column', () => {
  it.each([
    ['jdbcType="BIGINT"', undefined],
    ['jdbcType="VARCHAR"', undefined],
    ['jdbcType="TIMESTAMP"', undefined],
    ['jdbcType="BIT"', 'boolean'],
    ['jdbcType="BIT" javaType="int"', 'number'],
    ['javaType="com.shop.Color"', undefined],
    ['javaType="Order"', undefined],
    ['javaType="Loud"', upper],
    ['javaType="int" typeHandler="Upper"', upper],
    ['typeHandler="org.apache.ibatis.type.DateOnlyTypeHandler"', 'date'],
  ])('with %s is %p', async (attributes, type) => {
    const typeHandlers = [{ handler: 'com.shop.Upper', javaType: 'Loud', jdbcType: 'VARCHAR' }];
    const [member] = await membersOf(`<result property="a" ${attributes}/>`, { types: { Order }, typeHandlers });
    expect(member.type).toBe(type);
  });
});

it('qualifies references with the namespace, unless they have one', async () => {
  expect(
    await membersOf(`
      <association property="a" resultMap="own" columnPrefix="a_" notNullColumn="x, y"/>
      <collection property="b" select="other.find" column="{id = order_id,shop=shop_id}" foreignColumn="o,s"/>`),
  ).toMatchObject([
    { resultMap: 'shop.own', many: false, columnPrefix: 'a_', notNullColumns: ['x', 'y'] },
    { select: 'other.find', many: true, column: { id: 'order_id', shop: 'shop_id' }, foreignColumns: ['o', 's'] },
  ]);
});

it('defers a nested select as fetchType says, or else the setting, but never an argument', async () => {
  const members = `<constructor><arg select="s" column="a" javaType="list"/></constructor>
    ${['', 'lazy', 'eager'].map((type) => `<association property="p${type}" select="s" column="a" fetchType="${type}"/>`).join('')}`;
  const laziness = async (options?) => (await membersOf(members, options)).map(({ lazy }) => lazy);
  expect(await laziness()).toEqual([false, false, true, false]);
  expect(await laziness({ lazyLoadingEnabled: true })).toEqual([false, true, true, false]);
});

it("reads a statement's settings, with the timeout in milliseconds", async () => {
  const { statements } = await read(`
    <select id="a" timeout="3" fetchSize="50" useCache="false" flushCache="TRUE" affectData="true" tables="a, b" replica="true">x</select>
    <delete id="b" timeout="0" allowFullTable="true" lang="raw">x</delete>`);
  expect(statements).toMatchObject([
    {
      timeout: 3000,
      fetchSize: 50,
      useCache: false,
      flushCache: true,
      affectsData: true,
      tables: ['a', 'b'],
      replica: true,
    },
    { kind: 'delete', timeout: undefined, flushCache: undefined, allowFullTable: true },
  ]);
});

it('asks for generated keys where the statement or the setting does', async () => {
  const body = ['', 'true', 'false'].map(
    (use) => `<insert id="a${use}" useGeneratedKeys="${use}" keyProperty="id">x</insert>`,
  );
  const keys = async (options?) =>
    (await read(body.join(''), options)).statements.map((each) => each.generatedKeys?.properties);
  expect(await keys()).toEqual([undefined, ['id'], undefined]);
  expect(await keys({ useGeneratedKeys: true })).toEqual([['id'], ['id'], undefined]);
});

it('reads a cache, warns of a custom one, and drops it when caches are off', async () => {
  const body = '<cache type="com.shop.Ehcache" eviction="SOFT" size="10" flushInterval="500" readOnly="true"/>';
  const warnings = [];
  const { caches } = await read(body, { warn: ({ cause }) => warnings.push(cause) });
  expect(caches).toMatchObject([{ namespace: 'shop', eviction: 'weak', size: 10, ttl: 500 }]);
  expect(warnings).toEqual(['The cache type "com.shop.Ehcache" is ignored.']);
  expect((await read(body, { cacheEnabled: false })).caches).toEqual([]);
});
