import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { afterTest, describeIf, failureOf, gate, mysql } from '@rowbound/testing';
import { Connection, createConnection } from 'mysql2';
import { Exchange } from '../src/exchange';
import { executeRequest, pingRequest, queryRequest } from '../src/requests';

const load = createRequire(__filename);
const internal = (path) => load(join(dirname(load.resolve('mysql2')), 'lib', path));
const IN_TRANSACTION = 1;

// MariaDB has no query attributes, so mysql2's own packets stand witness for the layout that MySQL 8 expects.
describe.each([0, 0x8000000])('with the client flags %i, our requests are byte for byte those of mysql2', (flags) => {
  const payload = ({ buffer }) => buffer.subarray(4).toString('hex');
  const { Execute, Query } = internal('packets');
  const UTF8 = 224;

  test.each([
    [[]],
    [
      [
        'é😀',
        null,
        1.5,
        Buffer.from([0, 255]),
        new Date('2024-03-01T02:03:04.005Z'),
        'x'.repeat(70_000),
        '',
        null,
        'z',
      ],
    ],
  ])('to execute (%#)', (values) => {
    const ours = executeRequest({ id: 9, values, cursor: false }, flags !== 0);
    expect(payload(ours)).toBe(payload(new Execute(9, values, UTF8, 'Z', undefined, flags).toPacket()));
  });

  test('to query', () => {
    expect(payload(queryRequest('select é', flags !== 0))).toBe(
      payload(new Query('select é', UTF8, undefined, flags).toPacket()),
    );
  });
});

test('the commands that drop prepared statements are known by these names', () => {
  expect([internal('commands/change_user').name, internal('commands/reset_connection').name]).toEqual([
    'ChangeUser',
    'ResetConnection',
  ]);
});

describeIf(process.env.ROWBOUND_MYSQL_URL)('a mysql2 connection', () => {
  const connect = async (options) => {
    const place = await mysql.create('create table t (id integer auto_increment primary key, v longtext, doc json);');
    const raw = createConnection({ uri: place.url, ...options }).on('error', () => {});
    afterTest(() => raw.destroy());
    await raw.promise().ping();
    const send = (request, expected = 'text') =>
      new Promise((resolve, reject) => {
        const exchange = new Exchange(raw, request, expected, (error) => (error ? reject(error) : resolve(exchange)));
        raw.addCommand(exchange);
      });
    const attributes = (raw.config.clientFlags & raw.serverCapabilityFlags & 0x8000000) !== 0;
    return {
      ...place,
      raw,
      send,
      ours: (sql) => send(queryRequest(sql, attributes)),
      theirs: (sql) => raw.promise().query(sql),
    };
  };

  test.each([{}, { compress: true }, { pipelining: true }])(
    'runs our commands in order with its own, with %j',
    async (options) => {
      const { ours, theirs } = await connect(options);
      const append = (letter) => `set @log = concat(ifnull(@log, ''), '${letter}')`;
      await Promise.all([
        theirs(append('a')),
        ours(append('b')),
        theirs('select 1'),
        theirs(append('c')),
        ours(append('d')),
      ]);
      expect(String((await ours('select @log')).rows[0][0])).toBe('abcd');
    },
  );

  test('sends each of its commands through addCommand, with its SQL', async () => {
    const { raw, theirs } = await connect();
    const [add, seen] = [raw.addCommand.bind(raw), []];
    raw.addCommand = (command) => (seen.push([command.sql ?? command.query, typeof command.onResult]), add(command));
    await theirs('select 1');
    await raw.promise().execute('select 2');
    await raw.query('select 3').stream().toArray();
    expect(seen).toEqual([
      ['select 1', 'function'],
      ['select 2', 'function'],
      ['select 2', 'function'],
      ['select 3', 'undefined'],
    ]);
  });

  test('keeps the status of each answer, but an error has none, so only a ping shows what it ended', async () => {
    const { raw, send, theirs } = await connect();
    await theirs('begin');
    await theirs('select * from t');
    expect(raw.serverStatus & IN_TRANSACTION).toBe(1);
    await failureOf(theirs('create table t (id integer)'));
    expect(raw.serverStatus & IN_TRANSACTION).toBe(1);
    await send(pingRequest());
    expect(raw.serverStatus & IN_TRANSACTION).toBe(0);
  });

  test('asks for neither short results nor OUT values, whose packets we do not read', async () => {
    const { raw } = await connect();
    const [PS_MULTI_RESULTS, DEPRECATE_EOF, OPTIONAL_METADATA] = [1 << 18, 1 << 24, 1 << 25];
    expect(raw.config.clientFlags & (PS_MULTI_RESULTS | DEPRECATE_EOF | OPTIONAL_METADATA)).toBe(0);
  });

  test('lets us see which columns are JSON', async () => {
    const { ours } = await connect();
    expect((await ours('select v, doc from t')).fields.map(({ column }) => column.kind)).toEqual(['text', 'json']);
  });

  test('joins the packets of a long answer, and leaves the earlier ones as they were', async () => {
    const { ours } = await connect();
    const labels = Array.from({ length: 900 }, (_, n) => `${'c'.repeat(200)}${n}`);
    const { fields } = await ours(`select ${labels.map((label) => `1 as ${label}`)}`);
    expect(fields.map(({ column }) => column.label)).toEqual(labels);
    const { rows } = await ours(
      "select repeat('a', 3e6), repeat('b', 3e6), repeat('c', 3e6), repeat('d', 3e6), repeat('e', 3e6), repeat('f', 3e6)",
    );
    expect(rows[0].map((text) => text.length + text.at(-1))).toEqual([...'abcdef'].map((letter) => `3000000${letter}`));
  });

  test("makes errors with the server's number, state and text, the text twice", async () => {
    const { ours } = await connect();
    const error = await failureOf(ours('insert into t (id) values (77), (77)'));
    expect({ ...error }).toEqual({ code: 'ER_DUP_ENTRY', errno: 1062, sqlState: '23000', sqlMessage: error.message });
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
