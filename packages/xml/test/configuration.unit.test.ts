import { pathToFileURL } from 'node:url';
import { mapperXml, writeFiles } from '@rowbound/testing';
import { readConfiguration } from '../src/configuration/configuration-file';
import { loadStatements } from '../src/load-statements';

async function read(body, { files = {}, ...options } = {}) {
  const at = writeFiles({ 'app/conf/config.xml': `<configuration>${body}</configuration>`, ...files });
  const [problems, warnings] = [[], []];
  const configuration = await readConfiguration(at('app/conf/config.xml'), {
    report: (problem) => problems.push(problem),
    warn: (warning) => warnings.push(warning),
    ...options,
  });
  return { ...configuration, problems, warnings, at };
}

const pairs = (element, values) =>
  Object.entries(values)
    .map(([name, value]) => `<${element} name="${name}" value="${value.replaceAll('&', '&amp;')}"/>`)
    .join('');
const environment = (id, properties) =>
  `<environment id="${id}"><transactionManager type="JDBC"/><dataSource type="POOLED">${pairs('property', properties)}</dataSource></environment>`;
const environments = (properties) => `<environments default="dev">${environment('dev', properties)}</environments>`;

describe('properties', () => {
  it("take the caller's value over the file's, and the file's over the element's", async () => {
    const { variables, problems } = await read(
      `<properties resource="\${stage}.properties">${pairs('property', { a: 'element', b: 'element', c: 'element' })}</properties>`,
      { files: { 'app/dev.properties': 'b=file\nc=file' }, variables: { c: 'caller', stage: 'dev' } },
    );
    expect({ variables, problems }).toEqual({
      variables: { a: 'element', b: 'file', c: 'caller', stage: 'dev' },
      problems: [],
    });
  });

  const fromFile = (content) => read('<properties resource="db.properties"/>', { files: { 'db.properties': content } });

  it("follow Java's format", async () => {
    const text = [
      '# a \\',
      '! b',
      '  a = 1=2',
      'b:x\\',
      '   y',
      'c  z ',
      'd\\:e=\\u00e9\\t\\\\',
      'empty',
      'last=\\',
    ].join('\r\n');
    expect((await fromFile(text)).variables).toEqual({
      a: '1=2',
      b: 'xy',
      c: 'z ',
      'd:e': 'é\t\\',
      empty: '',
      last: '',
    });
  });

  it.each([
    ['\uFEFFa=é', 'utf8'],
    ['a=é', 'utf8'],
    ['a=é', 'latin1'],
    ['\uFEFFa=é', 'utf16le'],
  ])('are read from %j in %s', async (text, encoding) => {
    expect((await fromFile(Buffer.from(text, encoding))).variables).toEqual({ a: 'é' });
  });

  it('warn where a value, not a comment, depends on a guess at the encoding', async () => {
    expect((await fromFile(Buffer.from('# é\na=e', 'latin1'))).warnings).toEqual([]);
    expect((await fromFile(Buffer.from('# é\na=é', 'latin1'))).warnings).toMatchObject([{ line: 2 }]);
  });

  it('refuse a broken escape, with its line', async () => {
    expect((await fromFile('a=1\npath=C:\\users')).problems).toMatchObject([
      { line: 2, cause: expect.stringContaining('\\u') },
    ]);
  });
});

describe('settings', () => {
  const settings = (values) => read(`<settings>${pairs('setting', values)}</settings>`);

  it('become our options', async () => {
    const { settings: read, warnings } = await settings({
      defaultExecutorType: 'BATCH',
      defaultStatementTimeout: '25',
      defaultFetchSize: '100',
      localCacheScope: 'SESSION',
      autoMappingBehavior: 'FULL',
      cacheEnabled: 'false',
      mapUnderscoreToCamelCase: 'true',
    });
    expect(read).toEqual({
      executor: 'batch',
      timeout: 25_000,
      fetchSize: 100,
      localCacheScope: 'session',
      autoMapping: 'full',
      cacheEnabled: false,
    });
    expect(warnings).toEqual([]);
  });

  it('are named in a warning where they mean nothing here', async () => {
    const { warnings, problems } = await settings({ logImpl: 'SLF4J', mapUnderscoreToCamelCase: 'false' });
    expect(warnings.map(({ cause }) => /"(\w+)"/.exec(cause)[1])).toEqual(['logImpl', 'mapUnderscoreToCamelCase']);
    expect(problems).toEqual([]);
  });

  it('are refused where MyBatis does not know them or their value', async () => {
    const { problems } = await settings({
      cacheEnable: 'true',
      defaultExecutorType: 'REUSED',
      defaultScriptingLanguage: 'freemarker',
    });
    expect(problems).toMatchObject([
      { fix: 'Did you mean "cacheEnabled"?' },
      { fix: 'Did you mean "reuse"?' },
      { cause: expect.stringContaining('"freemarker"') },
    ]);
  });
});

describe('environments', () => {
  const connect = async (properties) => {
    const configuration = await read(environments(properties));
    return { ...configuration, ...configuration.environment.connection() };
  };

  it.each([
    ['jdbc:postgresql://db:6432/shop', 'postgres://db:6432/shop?user=ann&password=p%40ss+%26'],
    ['jdbc:postgresql:shop?user=bob', 'postgres://localhost:5432/shop?user=bob&password=p%40ss+%26'],
    [
      'jdbc:postgresql://[::1]/shop?ssl=true',
      'postgres://[::1]:5432/shop?user=ann&password=p%40ss+%26&sslmode=verify-full',
    ],
    ['jdbc:postgresql://db/shop?sslmode=require', expect.stringContaining('sslmode=require&uselibpqcompat=true')],
    ['jdbc:postgresql://a,b:6432/shop', expect.stringContaining('postgres://a:5432,b:6432/shop?')],
    ['jdbc:postgresql://db/shop?currentSchema=a,b', expect.stringContaining('options=-c+search_path%3Da%2Cb')],
  ])('turn %s into a connection', async (url, connectionString) => {
    expect(await connect({ driver: 'org.postgresql.Driver', url, username: 'ann', password: 'p@ss &' })).toMatchObject({
      client: 'pg',
      connection: { connectionString },
      problems: [],
      warnings: [],
    });
  });

  it.each([
    ['jdbc:mysql://db/shop?useSSL=false', { useSSL: 'false' }],
    ['jdbc:mysql://db/shop?useSSL=true', { useSSL: 'true' }],
    ['jdbc:mysql://db/shop?sslMode=VERIFY_IDENTITY', { sslMode: 'VERIFY_IDENTITY' }],
    ['jdbc:mariadb://db:3306/shop?useSsl=true', { useSsl: 'true', trustServerCertificate: 'false' }],
  ])('turn %s into a connection, and pass its TLS options on', async (url, tls) => {
    const { client, connection, pool } = await connect({ url, username: 'ann', poolMaximumActiveConnections: '3' });
    expect({ client, connection, pool }).toEqual({
      client: 'mysql2',
      connection: { host: 'db', port: 3306, database: 'shop', user: 'ann', ...tls },
      pool: { min: 0, max: 3 },
    });
  });

  it.each([
    ['jdbc:sqlite:data/shop.db', 'data/shop.db'],
    ['jdbc:sqlite:file:///data/shop.db', '/data/shop.db'],
    ['jdbc:sqlite::memory:', ':memory:'],
    ['jdbc:sqlite:', ':memory:'],
  ])('turn %s into a connection', async (url, filename) => {
    expect(await connect({ url })).toMatchObject({ client: 'better-sqlite3', connection: { filename } });
  });

  it('name the driver properties that are ignored', async () => {
    const { warnings } = await connect({
      url: 'jdbc:mysql://db/shop?serverTimezone=UTC&password=s3cret',
      'driver.encoding': 'UTF8',
    });
    expect(warnings).toMatchObject([
      { cause: 'These properties of the data source are ignored: encoding, serverTimezone.' },
    ]);
  });

  it.each([
    [{ url: 'jdbc:oracle:thin:ann/s3cret@db' }, 'jdbc:oracle is not supported'],
    [{ url: 'jdbc:mysql://ann:s3cret@db/shop' }, 'not of the form'],
    [{ url: 'jdbc:mysql://a,b/shop?password=s3cret' }, 'takes one host'],
    [{ url: 'postgres://ann:s3cret@db' }, 'not a JDBC URL'],
    [{ url: '${db.url}', password: 's3cret' }, 'The variable "db.url"'],
    [{ data_source: 'java:comp/env/s3cret' }, 'JNDI'],
  ])('refuse %j only when the connection is needed, and keep the password out', async (properties, cause) => {
    const { environment, problems } = await read(environments(properties));
    expect(problems).toEqual([]);
    expect(environment.connection()).toBeUndefined();
    expect(problems).toMatchObject([{ cause: expect.stringContaining(cause) }]);
    expect(JSON.stringify(problems)).not.toContain('s3cret');
  });

  it('are chosen by the caller, or else by the default', async () => {
    const body = `<environments default="dev">${environment('dev', { url: 'jdbc:sqlite:' })}${environment('live', { url: 'jdbc:mysql://db' })}</environments>`;
    expect((await read(body)).environment.product).toBe('SQLite');
    expect((await read(body, { environment: 'live' })).environment.product).toBe('MySQL');
    expect((await read(body, { environment: 'life' })).problems).toMatchObject([{ fix: 'Did you mean "live"?' }]);
  });
});

describe('a databaseIdProvider', () => {
  it("translates the database's name, or with no properties gives it as it is", async () => {
    const { databaseIdOf } = await read(
      `<databaseIdProvider type="DB_VENDOR">${pairs('property', { Postgre: 'pg' })}</databaseIdProvider>`,
    );
    expect(['PostgreSQL', 'MySQL'].map(databaseIdOf)).toEqual(['pg', undefined]);
    expect((await read('<databaseIdProvider type="VENDOR"/>')).databaseIdOf('MySQL')).toBe('MySQL');
  });

  it('that is Java code is refused when it is needed', async () => {
    const { databaseIdOf, problems } = await read('<databaseIdProvider type="com.shop.Ids"/>');
    expect(problems).toEqual([]);
    databaseIdOf('MySQL');
    expect(problems).toMatchObject([{ fix: expect.stringContaining('`databaseId`') }]);
  });
});

describe('mappers', () => {
  it('are found by resource, url, class and package', async () => {
    const elsewhere = writeFiles({ 'with space/d.xml': '' })('with space/d.xml');
    const names = ['app/conf/a.xml', 'app/sql/b.xml', 'app/src/main/java/com/shop/C.xml', 'com/other/e.xml'];
    const { mappers, problems, at } = await read(
      `<mappers><mapper resource="a.xml"/><mapper resource="/sql/b.xml"/><mapper class="com.shop.C"/>
       <mapper url="${pathToFileURL(elsewhere)}"/><package name="com.other"/></mappers>`,
      { files: Object.fromEntries(names.map((name) => [name, ''])) },
    );
    expect(problems).toEqual([]);
    expect(mappers).toEqual([...names.slice(0, 3).map(at), elsewhere, at('com/other')]);
  });

  it('that have no XML beside their class are named in a warning', async () => {
    const { warnings, problems } = await read('<mappers><mapper class="com.shop.Annotated"/></mappers>');
    expect({ warnings, problems }).toMatchObject({
      warnings: [{ cause: expect.stringContaining('com.shop.Annotated') }],
      problems: [],
    });
  });
});

it.each([
  ['<mappers><mapper resource="no/such.xml"/></mappers>', '"no/such.xml" was not found'],
  ['<mappers><mapper url="http://example.invalid/a.xml"/></mappers>', 'nothing is fetched'],
  ['<mappers><mapper/></mappers>', 'exactly one of'],
  ['<mappers><package name="no.such"/></mappers>', '"no.such" was not found'],
  ['<properties resource="none.properties"/>', 'was not found'],
  ['<typeAliases><typeAlias type="a.X"/><typeAlias type="b.X"/></typeAliases>', 'already stands for a.X'],
  ['<plugins><plugin/></plugins>', 'lacks the attribute "interceptor"'],
  ['<setings/>', '<setings> is not an element'],
])('refuses %s', async (body, cause) => {
  expect((await read(`\n${body}`)).problems).toMatchObject([{ line: 2, cause: expect.stringContaining(cause) }]);
});

it('gives the Java classes that it names under their full names, with their properties', async () => {
  expect(
    await read(`
      <typeAliases><typeAlias type="com.shop.Audit"/><typeAlias alias="cash" type="com.shop.Money"/></typeAliases>
      <typeHandlers><typeHandler handler="com.shop.MoneyHandler" javaType="Cash"/></typeHandlers>
      <objectFactory type="com.shop.Factory"/>
      <plugins><plugin interceptor="audit">${pairs('property', { level: '2' })}</plugin></plugins>`),
  ).toMatchObject({
    typeHandlers: [{ handler: 'com.shop.MoneyHandler', javaType: 'com.shop.Money' }],
    objectFactory: { className: 'com.shop.Factory' },
    plugins: [{ className: 'com.shop.Audit', properties: { level: '2' } }],
    problems: [],
  });
});

it("gives loadStatements its mappers, its properties and its environment's databaseId", async () => {
  const at = writeFiles({
    'config.xml': `<configuration>
      <properties>${pairs('property', { schema: 'live' })}</properties>
      ${environments({ url: 'jdbc:postgresql:shop' })}
      <databaseIdProvider type="DB_VENDOR">${pairs('property', { PostgreSQL: 'pg' })}</databaseIdProvider>
      <mappers><mapper resource="shop.xml"/></mappers>
    </configuration>`,
    'shop.xml': mapperXml('<select id="a">select 1</select><select id="a" databaseId="pg">table ${schema}.t</select>'),
  });
  expect((await loadStatements({ configFile: at('config.xml') })).render('a').sql).toBe('table live.t');
});
