import { afterTest, databases, mapperOf, mysql, postgres, sqlite } from '@rowbound/testing';
import fc from 'fast-check';
import { Column, Entity, Id, Revision, Rowbound, RowboundError } from 'rowbound';
import { hostileObject, hostileText, INHERITED, runs } from './support/hostile-values';

const OTHER_MODES = [
  { ...postgres, name: 'PostgreSQL with standard_conforming_strings off', set: 'standard_conforming_strings = off' },
  { ...mysql, name: 'MySQL with NO_BACKSLASH_ESCAPES', set: "sql_mode = 'NO_BACKSLASH_ESCAPES'" },
  { ...mysql, name: 'MySQL with ANSI_QUOTES', set: "sql_mode = 'ANSI_QUOTES'" },
].filter(({ create }) => databases.some((database) => database.create === create));

const SCHEMA = `create table secret (id integer primary key, name varchar(200) not null, revision integer default 1);
  insert into secret (id, name) values (7001, 'first of two'), (7002, 'second of two');`;
const ROWS = [
  { id: 7001, name: 'first of two' },
  { id: 7002, name: 'second of two' },
];

@Entity('secret')
class Secret {
  @Id() id;
  @Column() name;
  @Revision() revision;
}

/**
 * Holds `check` against the result of each call that is not refused. Refusals must be ours, with one of these codes,
 * and some calls must get through.
 */
async function forAll(values, call, check, { codes = ['BINDING'], count = 60, mayRefuseAll = false } = {}) {
  let passed = 0;
  const property = fc.asyncProperty(values, async (value) => {
    const outcome = await call(value).then(
      (result) => ({ result }),
      (error) => (error instanceof RowboundError && codes.includes(error.code) ? undefined : Promise.reject(error)),
    );
    if (!outcome) return;
    passed++;
    await check(outcome.result, value);
  });
  await fc.assert(property, runs(count));
  expect(passed > 0 || mayRefuseAll).toBe(true);
}

const ORS = { codes: ['BINDING', 'DATABASE'] };
const inherited = () => [Object, Array, Function, Secret].map(({ prototype }) => Reflect.ownKeys(prototype));

describe.each([...databases, ...OTHER_MODES])('on $name', (database) => {
  const [isPostgres, isMysql, isSqlite] = [postgres, mysql, sqlite].map(({ create }) => create === database.create);
  const mark = isMysql ? '`' : '"';
  const quote = (name) => mark + name.replaceAll(mark, mark + mark) + mark;
  const before = inherited();
  let place;

  async function open(statements, entities = [Secret]) {
    const afterCreate = (raw, done) => raw.query(`set ${database.set}`, done);
    const connection = database.set ? { ...place.config, pool: { afterCreate } } : place.url;
    const db = await Rowbound.open({ connection, mappers: [mapperOf(statements)], entities });
    afterTest(() => db.close());
    return db;
  }

  beforeEach(async () => {
    place = await database.create(SCHEMA);
    afterTest(async () => {
      expect(await place.query('select id, name from secret order by id')).toEqual(ROWS);
      expect(inherited()).toEqual(before);
    });
  });

  describe('#{}', () => {
    const statements = {
      echo: 'select #{v} as v',
      find: 'select id from secret where name = #{v} or name in (#{v}, #{v})',
      byId: 'select id from secret where id = #{v}',
      list: 'select id from secret where name in (#{v})',
      remove: 'delete from secret where name = #{v}',
    };

    test('gives any text back, and matches no other', async () => {
      const db = await open(statements);
      // PostgreSQL has no text with a NUL in it.
      const texts = hostileText.filter((v) => !isPostgres || !v.includes('\0'));
      const call = async (v) => [
        await db.selectList('echo', { v }),
        await db.selectList('find', { v }),
        await db.selectList('list', { v: [v, v] }),
        await db.delete('remove', { v }),
      ];
      await forAll(texts, call, (result, v) => expect(result).toEqual([[{ v }], [], [], 0]), { codes: [] });
    });

    test.each(['find', 'byId', 'remove'])('never lets an object change the SQL of %s, or match a row', async (id) => {
      const db = await open(statements);
      const sent = new Set();
      db.knex.on('query', ({ sql }) => sent.add(sql));
      const call = (v) =>
        id === 'remove' ? db.delete(id, { v }) : db.selectList(id, { v }).then(({ length }) => length);
      await call(null);
      await forAll(hostileObject, call, (count) => expect(count).toBe(0), { ...ORS, mayRefuseAll: true });
      expect(sent.size).toBe(1);
    });
  });

  describe('${}', () => {
    const quotes = ["'${v}'", "'%${v}%'", "'${v}${v}'"];
    if (isPostgres) quotes.push("E'${v}'", '$$${v}$$', '$q$${v}$q$', "N'${v}'::text");
    if (isMysql && !database.set?.includes('ANSI')) quotes.push('"${v}"');

    test.each(quotes)('in %s stays that text', async (literal) => {
      const db = await open({ echo: `select ${literal} as v, 'end' as w` });
      const inside = /%?(\$\{v\})+%?/.exec(literal)[0];
      const check = (rows, v) => {
        const text = inside.replaceAll('${v}', () => v);
        expect(rows).toEqual([{ v: literal.startsWith('N') ? text.replace(/ +$/, '') : text, w: 'end' }]);
      };
      await forAll(hostileText, (v) => db.selectList('echo', { v }), check, { count: 150 });
    });

    test.each([
      ...(isPostgres ? [] : ['`a${v}`']),
      ...(isMysql && !database.set?.includes('ANSI') ? [] : ['"a${v}"']),
      ...(isSqlite ? ['[a${v}]'] : []),
    ])('in %s stays one name', async (name) => {
      const db = await open({ echo: [`select * from (select 5 as v) ${name} where 2 > 1`] });
      await forAll(
        hostileText,
        (v) => db.selectList('echo', { v }),
        (rows) => expect(rows).toEqual([{ v: 5 }]),
        ORS,
      );
    });

    test.each(['/* ${v} */', '/*${v}*/', '-- ${v}\n', ...(isMysql ? ['# ${v}\n'] : [])])(
      'in %j stays a comment',
      async (comment) => {
        const db = await open({ echo: `select 5 as v ${comment} , 6 as w` });
        await forAll(
          hostileText,
          (v) => db.selectList('echo', { v }),
          (rows) => expect(rows).toEqual([{ v: 5, w: 6 }]),
        );
      },
    );

    const bare = fc.oneof(hostileText, hostileObject, fc.constantFrom('id', 'name desc', 1, -1, '1', 'desc'));

    test.each([
      ['select id from secret where id < 0 and id = ${v}', []],
      ['select id from secret where id < 0 and id in (${v})', []],
      ['select id from secret where id = 1-${v} and id < 0', []],
      ['select id from secret where id = 7001 order by ${v}', [{ id: 7001 }]],
      ['select id from secret where id = 7001 order by name ${v}', [{ id: 7001 }]],
      ['select id from secret where id < 0 limit ${v}', []],
    ])('outside quotes gets no other rows from: %s', async (sql, rows) => {
      const db = await open({ find: sql });
      await forAll(
        bare,
        (v) => db.selectList('find', { v }),
        (found) => expect(found).toEqual(rows),
        { ...ORS, count: 150 },
      );
    });
  });

  describe('a repository', () => {
    const anything = fc.oneof(hostileText, hostileObject);
    const ids = (found) => found.map(({ id }) => id);
    const options = { codes: ['BINDING', 'DATABASE', 'MAPPING', 'USAGE'], mayRefuseAll: true };

    test('matches nothing by a value that no row has, whatever its shape', async () => {
      const secrets = (await open({})).repository(Secret);
      const none = (found) => expect(found).toEqual([]);
      await forAll(anything, (name) => secrets.find({ name }), none, { ...options, mayRefuseAll: false });
      await forAll(anything, (id) => secrets.find({ id }), none, options);
      await forAll(
        anything,
        (id) => secrets.get(id),
        (found) => expect(found).toBeNull(),
        options,
      );
      const filters = anything.filter((filter) => JSON.stringify(filter) !== '{}');
      await forAll(filters, (filter) => secrets.find(filter), none, options);
    });

    test('sorts and pages only by columns and numbers', async () => {
      const db = await open({});
      const secrets = db.repository(Secret);
      const sent = new Set<string>();
      db.knex.on('query', ({ sql }) => /secret.*order by/.test(sql) && sent.add(sql));
      const orders = fc.oneof(
        anything,
        anything.map((name) => ({ name })),
        fc.constantFrom('name', { id: 'desc' }),
      );
      const both = (found) => expect(ids(found).sort()).toEqual([7001, 7002]);
      await forAll(orders, (orderBy) => secrets.find({}, { orderBy }), both);
      await forAll(anything, (limit) => secrets.find({}, { limit }), both, options);
      await forAll(anything, (offset) => secrets.find({}, { offset }), both, options);
      expect(sent.size).toBeGreaterThan(1);
      for (const sql of sent)
        expect(sql.replace(/["`]/g, '')).toMatch(/^select [\w, .]+ order by ([\w.]+ (asc|desc),? ?)+$/);
    });

    test('reads and writes a table and columns of any name', async () => {
      // What all three databases take: no NUL, no character past U+FFFF, no space at the end. A dot parts schema and table.
      const names = hostileText.map((text) => `x${text.replace(/[\0.\ud800-\udfff]/g, '').slice(0, 15)}x`);
      const call = async ([table, key, column]) => {
        class Odd {}
        Id({ name: `k${key}` })(Odd.prototype, 'id');
        Column({ name: `c${column}` })(Odd.prototype, 'words');
        Revision()(Odd.prototype, 'revision');
        Entity(table)(Odd);
        const columns = `${quote(`k${key}`)} integer primary key, ${quote(`c${column}`)} varchar(9), revision integer`;
        await place.query(`create table ${quote(table)} (${columns})`);
        const db = await open({}, [Odd]);
        const odds = db.repository<{ id; words }>(Odd as never);
        try {
          const rows = await odds.insert([1, 2, 3].map((id) => Object.assign(new Odd(), { id, words: 'new' })));
          await odds.update(rows.slice(0, 2).map((row) => Object.assign(row, { words: 'changed' })));
          await odds.upsert([{ id: 4, words: 'changed' }]);
          await odds.delete([rows[0], rows[2]]);
          return ids(await odds.find({ words: 'changed' }, { orderBy: 'words', limit: 5 }));
        } finally {
          await db.close();
          await place.query(`drop table ${quote(table)}`);
        }
      };
      await forAll(fc.tuple(names, names, names), call, (found) => expect(found).toEqual([2, 4]), {
        codes: [],
        count: 12,
      });
    });
  });

  test('no column label reaches a prototype, or becomes code', async () => {
    class Plain {
      nested = {};
    }
    const sql = `select 'polluted' as ${mark}\${label}${mark}`;
    const db = await open({
      object: sql,
      plain: [sql, { type: Plain }],
      entity: [`${sql}, 1 as id`, { type: Secret }],
    });
    const step = fc.constantFrom(...INHERITED, '__PROTO__', '_proto_', 'Constructor', 'nested', 'name', 'call', '0');
    const paths = fc.array(fc.tuple(step, fc.constantFrom('.#', '.#', '[#]', "['#']")), { minLength: 1, maxLength: 3 });
    const labels = fc.oneof(
      paths.map((steps) => steps.map(([name, form], at) => (at === 0 ? name : form.replace('#', name))).join('')),
      hostileText.map((text) => `${text}"]=globalThis.polluted=1;//`),
      hostileText.map((text) => `${text}":globalThis.polluted=1,"`),
    );
    const shared = [Object.prototype.toString, Object.prototype.hasOwnProperty, Object, Plain];
    const state = () => shared.map((each) => Object.getOwnPropertyDescriptors(each));
    const untouched = state();
    for (const [id, { prototype }] of Object.entries({ object: Object, plain: Plain, entity: Secret })) {
      const check = ([row]) => expect(Object.getPrototypeOf(row) === prototype).toBe(true);
      await forAll(labels, (label) => db.selectList(id, { label }), check, {
        codes: ['BINDING', 'DATABASE', 'MAPPING'],
      });
    }
    expect(state()).toEqual(untouched);
    expect([Reflect.ownKeys(Plain.prototype), 'polluted' in globalThis]).toEqual([['constructor'], false]);
  });

  test.each(['__proto__.toString', 'constructor.prototype.name', "a['constructor'].name"])(
    'the path %s reads nothing, and takes no generated key',
    async (path) => {
      const db = await open({ read: `select #{${path}} as v` });
      expect(await db.selectList('read', { a: {} })).toEqual([{ v: null }]);
      const add = ["insert into secret (id, name) values (1, 'a')", { keyProperty: path, keyColumn: 'id' }];
      const insert = open({ add }).then((other) => other.transaction(() => other.insert('add', { a: {} })));
      await expect(insert).rejects.toThrow(RowboundError);
    },
  );
});
