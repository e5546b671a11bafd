import { databases, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, Id, mapped, Mapper, MappingError, resultMap, Select, SelectPage } from 'rowbound';

const SCHEMA = `
  create table member (id integer primary key, name varchar(20), mentor_id integer, kind varchar(10));
  create table role (id integer primary key, member_id integer, title varchar(20), fee decimal(6, 2));
  create table tag (member_id integer, label varchar(20));
  insert into member values (1, 'c', null, 'staff'), (2, 'b', 1, 'guest'), (3, 'a', 2, 'other'), (4, 'd', 1, null);
  insert into role values ${[1, 2, 3].flatMap((m) => [1, 2, 3, 4].map((r) => `(${m * 10 + r}, ${m}, 'r${r}', 19.90)`))};
  insert into tag values (1, 'x'), (1, 'x'), (1, 'y');`;

const JOIN = `select m.id, m.name, r.id as role_id, r.title as role_title, r.fee as role_fee
  from member m left join role r on r.member_id = m.id`;

class Member {
  id;
  name;
}
class Role {
  id;
  title;
}

const withRoles = resultMap(Member, { id: 'id', collections: { roles: { type: Role, columnPrefix: 'role_' } } });

/** A mapper with one method for each entry of `[sql, options]`. */
function mapperOf(statements) {
  class Queries {}
  for (const [name, [sql, options]] of Object.entries(statements)) {
    const value = (parameter) => mapped(parameter);
    const decorate = name === 'page' ? SelectPage : Select;
    Object.defineProperty(Queries.prototype, name, decorate(sql, options)(Queries.prototype, name, { value }));
  }
  Mapper()(Queries);
  return Queries;
}

async function open(database, statements, options) {
  const Queries = mapperOf(statements);
  const opened = await openOn(database, SCHEMA, { mappers: [Queries], ...options });
  return { ...opened, queries: opened.db.getMapper(Queries) };
}

const read = async (database, sql, options) => (await open(database, { all: [sql, options] })).queries.all();

describe.each(databases)('results on $name', (database) => {
  test('with no class are plain objects with camelCase keys, nested by dotted labels', async () => {
    const rows = await read(
      database,
      `select m.mentor_id, t.kind as "mentor.kind", t.name as "mentor.full_name"
       from member m left join member t on t.id = m.mentor_id where m.id < 3 order by m.id`,
    );
    expect(rows).toEqual([
      { mentorId: null, mentor: null },
      { mentorId: 1, mentor: { kind: 'staff', fullName: 'c' } },
    ]);
  });

  test("keep an alias's capitals", async () => {
    const sql = `select id AS memberId, name fullName, (select max(id) as topId from role) topRole, upper(kind) KIND_NAME, t.*
      from member, (select 7 as innerValue) t where id = 1 order by memberid`;
    expect(await read(database, sql)).toEqual([
      { memberId: 1, fullName: 'c', topRole: 34, kindName: 'STAFF', innerValue: 7 },
    ]);
  });

  test('reach a class through its accessors, backing fields or constructor', async () => {
    class Guarded {
      _id = 0;
      _mentorId = 0;
      get id() {
        return this._id;
      }
      set mentorId(id) {
        this._mentorId = -id;
      }
    }
    class Sealed {
      #name;
      constructor(name) {
        this.#name = name;
      }
      get name() {
        return this.#name;
      }
    }
    class Demanding {
      constructor(name, id) {
        this.title = name.toUpperCase() + id;
      }
    }
    const first = async (options) =>
      (await read(database, 'select id, mentor_id, name from member where id = 2', options))[0];
    expect(await first({ type: Guarded })).toEqual({ _id: 2, _mentorId: -1, name: 'b' });
    expect((await first({ type: Sealed })).name).toBe('b');
    class Frozen {
      constructor(id) {
        Object.freeze(Object.assign(this, { id }));
      }
    }
    expect(await first({ type: Frozen })).toEqual({ id: 2 });
    expect(await first({ type: Demanding })).toEqual({ title: 'B2', mentorId: 1 });
    await expect(
      first({
        resultMap: resultMap(
          class extends Sealed {
            get id() {
              return 0;
            }
          },
          { id: 'id' },
        ),
      }),
    ).rejects.toThrow('read-only');
  });

  test('make no object on a path whose columns are all NULL', async () => {
    const columns = { 'mentor.key.id': 'mentor_id', 'mentor.kind': 'kind', 'boss.id': 'mentor_id' };
    const map = resultMap({ columns, autoMapping: false });
    expect(await read(database, 'select * from member where id in (1, 4) order by id', { resultMap: map })).toEqual([
      { mentor: { kind: 'staff', key: null }, boss: null },
      { mentor: { key: { id: 1 }, kind: null }, boss: { id: 1 } },
    ]);
  });

  test("never fill a collection of scalars from its parent's column", async () => {
    const map = resultMap({ id: 'id', collections: { labels: { type: 'string' } } });
    const from = 'from member m join tag t on t.member_id = m.id order by t.label';
    const labels = ['x', 'x', 'y'];
    expect(await read(database, `select m.id, t.label ${from}`, { resultMap: map })).toEqual([{ id: 1, labels }]);
    expect(await read(database, `select m.id, m.name, t.label as labels ${from}`, { resultMap: map })).toEqual([
      { id: 1, name: 'c', labels },
    ]);
    await expect(read(database, `select m.id, m.name, t.label ${from}`, { resultMap: map })).rejects.toThrow(
      '"labels"',
    );
  });

  test('gather a collection that only one case of a discriminator has', async () => {
    const sql = `select 1 as team_id, m.kind as kind, m.id as id, r.id as role_id
      from member m join role r on r.member_id = m.id where m.id = 1`;
    const cases = { staff: withRoles, guest: resultMap({}) };
    for (const id of ['id', undefined]) {
      const member = resultMap({ id, discriminator: { column: 'kind', cases } });
      const members = await read(database, sql, { resultMap: member });
      const team = resultMap({ id: 'teamId', collections: { members: { resultMap: member } } });
      const [{ members: nested }] = await read(database, sql, { resultMap: team });
      expect([members, nested].map((list) => list.map(({ roles }) => roles.length))).toEqual([[4], [4]]);
    }
  });

  test('refuse two columns for one property where they differ', async () => {
    const sql = 'select * from member m join role r on r.member_id = m.id';
    await expect(read(database, sql)).rejects.toThrow(MappingError);
    await expect(read(database, sql, { type: Member })).rejects.toThrow(
      /"id" \(column 1\) and "id" \(column 5\) differ/,
    );
    expect(await read(database, 'select id, id from member where id = 1')).toEqual([{ id: 1 }]);
  });

  test("fill an entity's declared columns only", async () => {
    @Entity('member')
    class Person {
      @Id() id;
      @Column({ name: 'name' }) nickname;
    }
    expect(await read(database, 'select * from member where id = 1', { type: Person })).toEqual([
      { id: 1, nickname: 'c' },
    ]);
  });

  test('gather a joined collection, whatever the order of the rows', async () => {
    const members = await read(database, `${JOIN} order by case when r.id is null then 1 else 0 end, r.title, m.id`, {
      resultMap: withRoles,
    });
    expect(members.map(({ id, roles }) => [id, roles.length])).toEqual([
      [1, 4],
      [2, 4],
      [3, 4],
      [4, 0],
    ]);
    expect(members[0].roles[1]).toStrictEqual(Object.assign(new Role(), { id: 12, title: 'r2', fee: '19.90' }));
  });

  test('keep equal children that have no id, also beside a second collection', async () => {
    const tags = { type: 'string', columnPrefix: 'tag_' };
    const roles = { resultMap: resultMap(Role, { id: 'id' }), columnPrefix: 'role_' };
    const from = 'from member m join tag t on t.member_id = m.id';
    const [alone] = await read(database, `select m.id, t.label as tag_label ${from}`, {
      resultMap: resultMap({ id: 'id', collections: { tags } }),
    });
    const [beside] = await read(
      database,
      `select m.id, t.label as tag_label, r.id as role_id ${from} join role r on r.member_id = m.id`,
      { resultMap: resultMap({ id: 'id', collections: { tags, roles } }) },
    );
    expect([alone.tags.sort(), beside.tags.sort(), beside.roles.length]).toEqual([['x', 'x', 'y'], ['x', 'x', 'y'], 4]);
  });

  test('have a left-joined object if any of its columns is there, or its notNullColumn', async () => {
    const sql = `select m.id, t.mentor_id as t_first, t.name as t_second
      from member m left join member t on t.id = m.mentor_id where m.id < 3 order by m.id`;
    const mentors = async (more) =>
      (
        await read(database, sql, {
          resultMap: resultMap({ associations: { mentor: { columnPrefix: 't_', ...more } } }),
        })
      ).map(({ mentor }) => mentor);
    expect(await mentors({})).toEqual([null, { first: null, second: 'c' }]);
    expect(await mentors({ notNullColumn: 'first' })).toEqual([null, null]);
  });

  test('link a child back to its parent', async () => {
    const role = resultMap(Role, {
      columns: { id: 'role_id' },
      id: 'id',
      associations: { member: { resultMap: () => member } },
    });
    const member = resultMap(Member, { id: 'id', collections: { roles: { resultMap: role } } });
    const [first] = await read(database, `${JOIN} where m.id = 1`, { resultMap: member });
    expect(first.roles.map((each) => each.member === first)).toEqual([true, true, true, true]);
  });

  test('go through constructors, inherit members and follow a discriminator', async () => {
    class Frozen {
      constructor(id, roles) {
        Object.freeze(Object.assign(this, { key: id, count: roles.length }));
      }
    }
    const collection = { type: Role, columnPrefix: 'role_' };
    const frozen = resultMap(Frozen, {
      autoMapping: false,
      constructorArgs: [{ column: 'id', id: true }, { collection }],
    });
    expect(await read(database, `${JOIN} where m.id > 2 order by m.id`, { resultMap: frozen })).toEqual([
      { key: 3, count: 4 },
      { key: 4, count: 0 },
    ]);

    class Staff extends Member {}
    class Guest extends Member {}
    const base = resultMap(Member, { columns: { name: 'kind' }, autoMapping: false });
    const guest = resultMap(Guest, { extends: base, columns: { id: 'mentor_id' }, autoMapping: false });
    const byKind = resultMap(Member, {
      extends: base,
      autoMapping: false,
      discriminator: { column: 'kind', cases: { staff: Staff, guest } },
    });
    const members = await read(database, 'select * from member order by id', { resultMap: byKind });
    expect(members.map((each) => [each.constructor, each.name, each.id])).toEqual([
      [Staff, 'staff', undefined],
      [Guest, 'guest', 1],
      [Member, 'other', undefined],
      [Member, null, undefined],
    ]);
  });
});

describe.each(databases)('nested selects on $name', (database) => {
  const members = (more) => ['select id, mentor_id from member order by id', { resultMap: resultMap(more) }];
  const roles = ['select * from role where member_id in (#{ids}) order by id'];

  test('run once for each member of a level', async () => {
    const { queries, sent } = await open(database, {
      all: members({
        collections: { roles: { select: 'roles', column: 'id' }, tags: { select: 'tags', column: 'id' } },
      }),
      roles,
      tags: [
        `select t.label, m.id as owner from tag t join member m on m.id = t.member_id where m.id in
         <foreach collection="list" item="id" open="(" separator="," close=")">#{id}</foreach>`,
        { type: 'string' },
      ],
    });
    const all = await queries.all();
    expect(all.map(({ roles, tags }) => [roles.length, tags.length])).toEqual([
      [4, 3],
      [4, 0],
      [4, 0],
      [0, 0],
    ]);
    expect(all[1].roles[0]).toEqual({ id: 21, memberId: 2, title: 'r1', fee: '19.90' });
    expect(sent).toHaveLength(3);
  });

  test('never pair rows by a column that only shares the name of the key', async () => {
    const warnings = [];
    const { queries } = await open(
      database,
      {
        all: members({ collections: { pupils: { select: 'pupils', column: 'id' } } }),
        pupils: ['select p.id from member p join member m on m.id = p.mentor_id where m.id in (#{ids}) order by p.id'],
      },
      { onWarning: ({ message }) => warnings.push(message) },
    );
    expect((await queries.all()).map(({ pupils }) => pupils.map(({ id }) => id))).toEqual([[2, 4], [3], [], []]);
    expect(warnings).toEqual([expect.stringContaining('foreignColumn')]);
  });

  test.each([
    ['a limit', 'select * from role where member_id in (#{ids}) order by id limit 1', [[11], [21], [31], []]],
    [
      'an alternative',
      'select * from role where member_id in (#{ids}) and id < 12 or id = 21 order by id',
      [[11, 21], [21], [21], [21]],
    ],
    [
      'the list twice',
      'select * from member where id in (#{ids}) or mentor_id in (#{ids}) order by id',
      [[1, 2, 4], [2, 3], [3], [4]],
    ],
    [
      'a union',
      'select id, member_id from role where member_id in (#{ids}) and id = 11 union all select 99, 2 order by id',
      [[11, 99], [99], [99], [99]],
    ],
    [
      'a window over all rows',
      "select member_id, count(*) over () as id from role where member_id in (#{ids}) and title = 'r1'",
      [[1], [1], [1], []],
    ],
  ])('give each parent the rows of a query of its own, under %s', async (_, sql, expected) => {
    const all = members({ collections: { found: { select: 'found', column: 'id' } } });
    const { queries } = await open(database, { all, found: [sql] }, { onWarning: () => undefined });
    expect((await queries.all()).map(({ found }) => found.map(({ id }) => id))).toEqual(expected);
  });

  test('stay batched under brackets and a window that the key divides', async () => {
    const { queries, sent } = await open(database, {
      all: members({ collections: { found: { select: 'found', column: 'id' } } }),
      found: [
        `select distinct r.member_id as ownerId, count(*) over (partition by r.member_id) as n from role r
         where (title = 'r1' or title = 'r2') and (r.member_id in (#{ids}))`,
      ],
    });
    expect([(await queries.all())[1].found, sent.length]).toEqual([[{ ownerId: 2, n: 2 }], 2]);
  });

  test('keep apart the names under which one statement gets a key', async () => {
    const { queries } = await open(database, {
      all: members({
        associations: { self: { select: 'search', column: { id: 'id' } } },
        collections: {
          pupils: { select: 'search', column: { mentor: 'id' } },
          peers: { select: 'search', column: { ids: 'id', mentor: 'mentor_id' } },
        },
      }),
      search: [
        `select id from member <where><if test="id != null">id = #{id}</if>
         <if test="ids != null">and id in (#{ids})</if><if test="mentor != null">and mentor_id = #{mentor}</if></where>
         order by id`,
        { type: 'number' },
      ],
    });
    expect((await queries.all()).slice(0, 2)).toMatchObject([
      { self: 1, pupils: [2, 4], peers: [1] },
      { self: 2, pupils: [3], peers: [2] },
    ]);
  });

  test('compare text keys as the database does', async () => {
    const map = resultMap({ collections: { found: { select: 'found', column: 'code' } } });
    const { queries } = await open(database, {
      all: ["select 'x' as code union all select 'X' union all select 'y'", { resultMap: map }],
      found: ['select label from tag where label in (#{codes})'],
    });
    for (const { code, found } of await queries.all()) expect(found).toEqual(await queries.found([code]));
  });

  test('that are lazy give each unit of work objects that it tracks', async () => {
    @Entity('role')
    class Held {
      @Id() id;
      @Column() title;
    }
    const all = members({ collections: { roles: { select: 'roles', column: 'id', lazy: true } } });
    const { db, queries, query } = await open(database, { all, roles: [roles[0], { type: Held }] });
    const [first, second] = await queries.all();
    await first.roles.load();
    await db.unitOfWork(async () => void ((await second.roles.load())[0].title = 'new'));
    expect(await query("select id from role where title = 'new'")).toEqual([{ id: 21 }]);
  });

  test('end on a cycle, with one object for each key', async () => {
    const map = resultMap({
      associations: { mentor: { select: 'one', column: 'mentor_id' } },
      collections: { pupils: { select: 'pupils', column: 'id' } },
    });
    const { queries } = await open(database, {
      one: ['select * from member where id = #{id}', { resultMap: map }],
      pupils: ['select * from member where mentor_id in (#{ids}) order by id', { resultMap: map }],
    });
    const [root] = await queries.one(1);
    expect(root.mentor).toBeNull();
    expect(root.pupils[0].mentor).toBe(root);
    expect(root.pupils[0].pupils[0].id).toBe(3);
  });

  test('that are lazy run at the first load, for all parents', async () => {
    const all = members({ collections: { roles: { select: 'roles', column: 'id', lazy: true } } });
    const { db, queries, sent } = await open(database, { all, roles });
    const [first, second] = await db.transaction(() => queries.all());
    sent.length = 0;
    expect([first.roles.loaded, JSON.stringify(first)]).toEqual([false, '{"id":1,"mentorId":null}']);
    expect([(await first.roles.load())[0].id, (await second.roles.load())[0].id, sent.length]).toEqual([11, 21, 1]);
  });

  test('give a constructor its argument', async () => {
    class Counted {
      constructor(roles) {
        this.count = roles?.length;
      }
    }
    const map = resultMap(Counted, { constructorArgs: [{ collection: { select: 'roles', column: 'id' } }] });
    const { queries } = await open(database, { all: ['select id from member order by id', { resultMap: map }], roles });
    expect((await queries.all()).map(({ count }) => count)).toEqual([4, 4, 4, 0]);
  });
});

describe.each(databases)('pages on $name', (database) => {
  test('are limited in SQL, and know the total', async () => {
    const page = ['select id from role where id > #{above} order by id desc; -- newest', { type: 'number' }];
    const { db, queries, sent } = await open(database, { page });
    expect(await queries.page({ above: 20, offset: 2, limit: 3 })).toEqual({
      data: [32, 31, 24],
      total: 8,
      offset: 2,
      limit: 3,
    });
    expect(sent[0]).toMatch(/limit/);
    expect(await db.selectPage('page', 20, { offset: 6, limit: 3 })).toMatchObject({ data: [22, 21], total: 8 });
    expect(await db.selectPage('page', 20, { offset: 50, limit: 3 })).toMatchObject({ data: [], total: 8 });
    expect(await db.selectList('page', 20, { offset: 7 })).toEqual([21]);
    await expect(db.selectPage('page', 20, { limit: '3; drop table role' })).rejects.toThrow('whole number');
  });

  test("stay within the statement's own limit", async () => {
    const { db } = await open(database, { few: ['select id from role order by id desc limit 3', { type: 'number' }] });
    expect(await db.selectPage('few', {}, { offset: 1, limit: 1 })).toMatchObject({ data: [33], total: 3 });
  });

  test('over a joined collection hold whole parents, in order', async () => {
    const all = [`${JOIN} where m.id < #{below} order by m.name, r.id desc`, { resultMap: withRoles }];
    const { db } = await open(database, { all });
    const summary = async (offset) => {
      const { data, total } = await db.selectPage('all', 4, { offset, limit: 2 });
      return [total, ...data.map(({ roles }) => roles.map(({ id, fee }) => `${id}:${fee}`).join(' '))];
    };
    const rolesOf = (member) => [4, 3, 2, 1].map((role) => `${member}${role}:19.90`).join(' ');
    expect(await summary(0)).toEqual([3, rolesOf(3), rolesOf(2)]);
    expect(await summary(2)).toEqual([3, rolesOf(1)]);
  });
});

describe.each(databases)('cursors on $name', (database) => {
  const all = [`${JOIN} order by m.id, r.id`, { resultMap: withRoles }];
  const collect = async (cursor) => {
    const results = [];
    for await (const result of cursor) results.push(result);
    return results;
  };

  test('give whole parents, however the batches fall', async () => {
    const { db, queries } = await open(database, { all });
    for (const fetchSize of [1, 3, 4, 13, 100]) {
      expect(await collect(db.selectCursor('all', {}, { fetchSize }))).toEqual(await queries.all());
    }
  });

  test('refuse to split a parent whose rows are apart', async () => {
    const { db } = await open(database, { all: [`${JOIN} order by r.title, m.id`, { resultMap: withRoles }] });
    await expect(collect(db.selectCursor('all', {}, { fetchSize: 2 }))).rejects.toThrow('Order by its key');
    expect(db.knex.client.pool.numUsed()).toBe(0);
  });

  test('free their connection on every exit, and do not hold up close()', async () => {
    const { db } = await open(database, { all }, { pool: { min: 0, max: 1 } });
    for (let turn = 0; turn < 3; turn++) {
      for await (const member of db.selectCursor('all', {}, { fetchSize: 2 })) if (member) break;
      const resultHandler = () => Promise.reject(new Error('handler'));
      await expect(db.selectList('all', {}, { fetchSize: 2, resultHandler })).rejects.toThrow('handler');
    }
    expect(db.knex.client.pool.numUsed()).toBe(0);
    const abandoned = db.selectCursor('all', {}, { fetchSize: 2 });
    await abandoned.next();
    await db.close();
    await expect(collect(abandoned)).rejects.toMatchObject({ code: expect.stringMatching(/CLOSED$/) });
  });

  test('let their transaction write between two reads', async () => {
    const { db, query } = await open(database, { all });
    await db.transaction(async ({ knex }) => {
      for await (const { id, roles } of db.selectCursor('all', {}, { fetchSize: 2 })) {
        await knex('tag').insert({ member_id: id, label: `n${roles.length}` });
      }
    });
    expect(await query("select label from tag where label like 'n%' order by member_id")).toEqual(
      ['n4', 'n4', 'n4', 'n0'].map((label) => ({ label })),
    );
  });
});

test('a nested select on PostgreSQL takes its keys by `any`, or from an array column', async () => {
  const collections = { own: { select: 'byAny', column: 'id' }, listed: { select: 'byList', column: 'ids' } };
  const { queries, sent } = await open(postgres, {
    all: [
      'select id, array[id, mentor_id] as ids from member where id < 3 order by id',
      { resultMap: resultMap({ collections }) },
    ],
    byAny: ['select name, id from member where id = any(#{ids})', { type: 'string' }],
    byList: ['select name from member where id in (#{ids}) order by id', { type: 'string' }],
  });
  expect(await queries.all()).toMatchObject([
    { own: ['c'], listed: ['c'] },
    { own: ['b'], listed: ['c', 'b'] },
  ]);
  expect(sent).toHaveLength(4);
});

describe("an alias past PostgreSQL's 63 bytes", () => {
  const long = 'a_very_long_alias_that_goes_on_and_on_for_much_longer_than_it_should';

  test('keeps its whole name', async () => {
    const map = resultMap({ columns: { name: `${long}_one` } });
    expect(await read(postgres, `select name as ${long}_one from member where id = 1`, { resultMap: map })).toEqual([
      { name: 'c' },
    ]);
  });

  test('is named in an error where two are cut to the same', async () => {
    await expect(read(postgres, `select id as ${long}_one, id as ${long}_two from member`)).rejects.toThrow(
      `${long}_two`,
    );
  });
});
