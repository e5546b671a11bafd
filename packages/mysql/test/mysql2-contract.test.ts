import { ConnectionError, DatabaseError, requirePrivateFields } from '@rowbound/dialect';
import { afterTest, describeIf, failureOf, gate, mysql } from '@rowbound/testing';
import { Connection, createConnection, format, TypedParameter } from 'mysql2';
import { translateError } from '../src/error-translation';
import { execute, query, statementOptions } from '../src/exchange';
import { toParameter } from '../src/parameters';
import { RowStream } from '../src/row-stream';

const IN_TRANSACTION = 1;

test("error 4031 is fatal as MySQL 8's idle timeout, and not as MariaDB's error of that number", () => {
  const classOf = (message) =>
    translateError(Object.assign(new Error(message), { errno: 4031, sqlState: 'HY000' }), []).constructor;
  const idle = 'The client was disconnected by the server because of inactivity. See wait_timeout';
  expect([classOf(idle), classOf("Referenced trigger 't' does not exist")]).toEqual([ConnectionError, DatabaseError]);
});

test('`format` prints a typed parameter as its digits', () => {
  const values = [7, 2n ** 70n].map((value) => toParameter(value, 0, TypedParameter, 'Z'));
  expect(format('?, ?', values)).toBe(`7, ${2n ** 70n}`);
});

describeIf(process.env.ROWBOUND_MYSQL_URL)('a mysql2 connection', () => {
  const connect = async (options) => {
    const place = await mysql.create('create table t (id integer auto_increment primary key, v longtext, doc json);');
    const raw = createConnection({ uri: place.url, ...options }).on('error', () => {});
    afterTest(() => raw.destroy());
    await raw.promise().ping();
    const bound = (sql, ...values) => {
      const parameters = values.map((value) => toParameter(value, 0, TypedParameter, raw.config.timezone));
      return execute(raw, statementOptions(sql, parameters));
    };
    return { ...place, raw, bound, ours: (sql) => query(raw, sql), theirs: (sql) => raw.promise().query(sql) };
  };

  test('has the private fields that we read, and one that lacks any is refused with its version', async () => {
    const { raw } = await connect({ charset: 'latin1_swedish_ci' });
    requirePrivateFields('mysql2 connection', raw);
    expect(raw.clientEncoding).toBe('latin1');
    expect(() => requirePrivateFields('mysql2 connection', {})).toThrow(/mysql2 3\.\d+\.\d+: .* no `serverStatus`/);
  });

  test('reads columns whose labels it reserves, if they are renamed when it announces them', async () => {
    const { raw, bound, ours } = await connect();
    const labels = ['__proto__', '__defineGetter__', '__defineSetter__', '__lookupGetter__', '__lookupSetter__'];
    await ours(`create view odd as select ${labels.map((label, at) => `${at} as ${label}`)}`);
    const sql = 'select * from odd';
    const streamed = () => new RowStream(raw, statementOptions(sql, []), 10, 60_000).next();
    for (const read of [ours, bound, streamed]) {
      const { columns, rows } = await read(sql);
      expect([columns.map(({ label }) => label), rows]).toEqual([labels, [[0, 1, 2, 3, 4]]]);
    }
  });

  test('keeps the status of each answer, but an error has none, so only the next answer shows what it ended', async () => {
    const { raw, theirs } = await connect();
    await theirs('set autocommit = 0');
    await theirs('select * from t');
    expect(raw.serverStatus & IN_TRANSACTION).toBe(1);
    await failureOf(theirs('create table t (id integer)'));
    expect(raw.serverStatus & IN_TRANSACTION).toBe(1);
    await theirs('do 0');
    expect(raw.serverStatus & IN_TRANSACTION).toBe(0);
  });

  test.each(['local', 'Z', '+05:30', '-08:00'])('binds a Date as UTC under the timezone %s', async (timezone) => {
    const { bound } = await connect({ timezone });
    for (const text of ['2024-03-10 02:30:00.005', '0001-01-01 00:00:00', '9999-12-31 23:59:59.999']) {
      const { rows, columns } = await bound('select ?', new Date(`${text.replace(' ', 'T')}Z`));
      expect([rows[0][0], columns[0].kind]).toEqual([text, 'timestamp']);
    }
  });

  test('binds integers as integers, of any size', async () => {
    const { bound } = await connect();
    const { rows } = await bound('select concat(?), ?, ?, ?, ?', 1e15, -(2n ** 63n), 2n ** 64n - 1n, 2n ** 64n, 1.5);
    expect(rows).toEqual([['1000000000000000', -(2n ** 63n), 2n ** 64n - 1n, String(2n ** 64n), 1.5]]);
  });

  test('lets us see which columns are JSON', async () => {
    const { ours } = await connect();
    expect((await ours('select v, doc from t')).columns.map(({ kind }) => kind)).toEqual(['text', 'json']);
  });

  test('gives each result of a procedure', async () => {
    const { ours, bound } = await connect();
    await ours("create procedure p() begin select 1; select 2 from t; select 'c', 4; end");
    expect((await bound('call p()')).results.map(({ rows }) => rows)).toEqual([[[1]], [], [['c', 4]]]);
  });

  test('joins the packets of a long answer', async () => {
    const { ours } = await connect();
    const { rows } = await ours(`select ${[...'abcdef'].map((letter) => `repeat('${letter}', 3e6)`)}`);
    expect(rows[0].map((text) => text.length + text.at(-1))).toEqual([...'abcdef'].map((letter) => `3000000${letter}`));
  });

  test("makes errors with the server's number, state and text, the text twice", async () => {
    const { ours } = await connect();
    const error = await failureOf(ours('insert into t (id) values (77), (77)'));
    const sql = expect.stringMatching(/^insert/);
    expect({ ...error }).toEqual({
      code: 'ER_DUP_ENTRY',
      errno: 1062,
      sqlState: '23000',
      sqlMessage: error.message,
      sql,
    });
    expect(error.message).toMatch(/'77' for key '(?:t\.)?PRIMARY'$/);
  });

  test('fails the running command and later ones as fatal once its stream is destroyed', async () => {
    const { raw, ours } = await connect();
    const running = failureOf(ours('select sleep(1)'));
    raw.stream.destroy();
    expect([await running, await failureOf(ours('select 1'))]).toMatchObject([{ fatal: true }, { fatal: true }]);
  });

  test("has the server's id for it, and settings from which another can be made", async () => {
    const { raw, theirs } = await connect();
    const [[{ id }]] = await theirs('select connection_id() as id');
    const [other, connected] = [new Connection({ config: Object.create(raw.config) }), gate()];
    other.query('select 1', connected.open);
    other.end();
    expect([raw.threadId, await connected]).toEqual([id, null]);
  });

  test('gets a note that starts with the rows matched or given, where the affected rows say otherwise', async () => {
    const { ours } = await connect({ flags: ['-FOUND_ROWS'] });
    await ours("set lc_messages = 'de_DE'");
    expect((await ours("insert into t (v) values ('a'), ('b')")).insertId).toBe(1);
    const answers = [await ours("update t set v = 'a'"), await ours('replace into t (id) values (1), (2), (3)')];
    expect(answers.map(({ affected, info }) => [affected, /\d+/.exec(info)[0]])).toEqual([
      [1, '2'],
      [5, '3'],
    ]);
  });
});
