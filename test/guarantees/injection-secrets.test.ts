import { inspect } from 'node:util';
import { databases, failureOf, freePort, mapperOf, mysql, openOn, postgres, sqlite } from '@rowbound/testing';
import { Column, Entity, Id, Rowbound, RowboundError } from 'rowbound';
import { statementLog } from 'rowbound/plugins';

const everything = (value) =>
  inspect(value, { depth: 12, showHidden: true, maxStringLength: null, maxArrayLength: null });
const TELLTALE = /hush|86753/i;
const SECRETS = [
  'Hush',
  `it's "Hush" \\ \n too`,
  `${'Hush '.repeat(200)}.`,
  8675309,
  8675309.5,
  86753098675309867530n,
  ['Hush'],
  { key: 'Hush' },
  Buffer.from('Hush'),
];

const SCHEMA = `create table owner (id integer primary key);
  create table item (id integer primary key, code varchar(1100) check (length(code) > 2000), tag varchar(3),
    name varchar(200) unique, owner integer, small smallint, day date, foreign key (owner) references owner (id));`;
const RAISES = new Map<object, string>([
  [
    postgres,
    `create function shout(words text) returns text language plpgsql as $$ begin raise 'Not %', words using detail = words, hint = words; end $$;`,
  ],
  [
    mysql,
    `create function shout(words text) returns text begin declare said varchar(128) default left(concat('Not ', words), 128); signal sqlstate '45000' set message_text = said; return ''; end;`,
  ],
]);
const COLUMNS = ['id', 'code', 'tag', 'owner', 'small', 'day'];
const COMMON = {
  ...Object.fromEntries(
    COLUMNS.map((name) => [
      name,
      `insert into item (${name === 'id' ? 'id' : `id, ${name}`}) values (${name === 'id' ? '' : '1, '}#{v})`,
    ]),
  ),
  twice: 'insert into item (id, name) values (1, #{v}), (2, #{v})',
  syntax: 'select #{v} from from',
  compared: 'select 1 from (select 1 as n) t where n = #{v}',
  many: 'select #{v} as a union all select #{v}',
  unreadable: ['select #{v} as a', { type: 'timestamp' }],
  bare: "select 1 from item where <bind name='w' value=\"v + ' or 1'\"/> ${w}",
  expression: 'select <if test="v.missing(v)">1</if>',
  loop: 'select <foreach collection="v" item="each">#{each}</foreach>',
};
const OWN = new Map<object, object>([
  [
    postgres,
    Object.fromEntries(
      ['uuid', 'jsonb', 'int[]', 'regclass', 'tsquery', 'inet', 'interval'].map((type) => [
        type.replace('[]', 's'),
        `select #{v}::${type}`,
      ]),
    ),
  ],
  [mysql, { path: "select json_extract('{}', #{v})", pattern: "select 'a' regexp concat('(', #{v})" }],
  [sqlite, { path: "select json_extract('{}', #{v})", json: 'select json(#{v})' }],
]);

@Entity('item')
class Item {
  @Id() id;
  @Column() code;
  @Column() owner;
}

function watchOutput() {
  const spies = [
    ...['log', 'warn', 'error'].map((name) => jest.spyOn(console, name as 'log')),
    jest.spyOn(process, 'emitWarning'),
  ];
  for (const spy of spies) spy.mockImplementation(() => {});
  return () => spies.map((spy) => spy.mock.calls);
}

afterEach(() => jest.restoreAllMocks());

describe.each(databases)('on $name', (database) => {
  async function failures(options) {
    const logged = [];
    const log = (...entry) => logged.push(entry);
    const plugins = [statementLog({ logger: { debug: log, info: log, warn: log, error: log } })];
    const raises = RAISES.has(database) ? { shout: 'select shout(#{v})' } : {};
    const statements = { ...COMMON, ...raises, ...OWN.get(database) };
    const schema = SCHEMA + (RAISES.get(database) ?? '');
    const { db } = await openOn(database, schema, {
      mappers: [mapperOf(statements)],
      entities: [Item],
      plugins,
      ...options,
    });
    const drain = async (cursor) => {
      for await (const row of cursor) void row;
    };
    const calls = Object.keys(statements).flatMap((id) => [
      [id, (v) => (/^insert/.test(statements[id]) ? db.insert(id, { v }) : db.selectOne(id, { v }))],
      [`${id} in a cursor`, (v) => drain(db.selectCursor(id, { v }))],
    ]);
    calls.push(
      [
        'flush',
        (v) =>
          db.unitOfWork((work) =>
            [1, 2].forEach((id) => work.insert(Object.assign(new Item(), { id, code: v, owner: v }))),
          ),
      ],
      ['filter', (v) => db.repository(Item).find({ owner: v })],
    );
    const errors = [];
    for (const [id, call] of calls) {
      for (const secret of SECRETS)
        await db.sandbox(async () => (call as (v) => unknown)(secret)).catch((error) => errors.push({ id, error }));
    }
    return { db, errors, logged };
  }

  test('no error, cause, stack, warning or log holds a bound value', async () => {
    const output = watchOutput();
    const { db, errors, logged } = await failures({});
    await db.transaction((session) => session.afterCommit(() => db.insert('code', { v: 'Hush' })));
    const told = (value) => everything(value).match(new RegExp(`.{0,80}(${TELLTALE.source}).{0,20}`, 'i'))?.[0] ?? [];
    expect(errors.filter(({ error }) => !(error instanceof RowboundError) || error.code === 'CONNECTION')).toEqual([]);
    expect(errors.flatMap(({ id, error }) => [told(error)].flat().map((text) => `${id}: ${text}`))).toEqual([]);
    expect([logged, output()].flatMap(told)).toEqual([]);
    expect(everything(output())).toContain('afterCommit callback failed');
    expect(errors.map(({ error }) => error.code)).toEqual(
      expect.arrayContaining([
        'BINDING',
        'MAPPING',
        'DATABASE',
        'UNIQUE_VIOLATION',
        'FOREIGN_KEY_VIOLATION',
        'CHECK_VIOLATION',
      ]),
    );
  });

  test('the same errors do hold them with showValues', async () => {
    const { errors } = await failures({ showValues: true });
    expect(errors.some(({ error }) => TELLTALE.test(error.message))).toBe(true);
  });
});

describe.each([
  ['pg', 'postgres', process.env.ROWBOUND_POSTGRES_URL],
  ...(process.env.ROWBOUND_MYSQL_URL ? [['mysql2', 'mysql', process.env.ROWBOUND_MYSQL_URL]] : []),
])('with %s', (client, scheme, server) => {
  test('no failure to connect tells the password', async () => {
    const output = watchOutput();
    const [port, { host }] = [await freePort(), new URL(server)];
    const urls = [
      `${scheme}://nobody:Hush@${host}/shop`,
      `${scheme}://nobody:Hush@127.0.0.1:${port}/shop`,
      `${scheme}://nobody@127.0.0.1:${port}/shop?password=Hush`,
      `${scheme}://nobody:Hush#Hush@127.0.0.1:${port}/shop`,
      `${scheme}://nobody:Hush%@127.0.0.1:${port}/shop`,
      `${scheme}://nobody:Hush@127.0.0.1:99999/shop`,
    ];
    const settings = { host: '127.0.0.1', port, user: 'nobody', password: 'Hush' };
    const connections = [
      ...urls,
      `unknown://nobody:Hush@127.0.0.1:${port}/shop`,
      `host=127.0.0.1 port=${port} password=Hush`,
      ...[urls[0], urls[1], settings, () => settings].map((connection) => ({ client, connection })),
      { connection: settings },
    ];
    for (const connection of connections) {
      const error = await failureOf(Rowbound.open({ connection }));
      expect(error).toBeInstanceOf(RowboundError);
      expect(everything(error)).not.toMatch(TELLTALE);
    }
    expect(everything(output())).not.toMatch(TELLTALE);
  });
});
