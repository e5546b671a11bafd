import { afterTest, databases, failureOf, mysql, openOn, postgres, sqlite, uniqueName } from '@rowbound/testing';
import { Column, Entity, Id, OptimisticLockError, Revision, Rowbound } from 'rowbound';
import { make } from './support/bank';

@Entity('memo')
class Memo {
  @Id({ generate: 'identity' }) id;
  @Column() title;
  @Column() score;
  @Column() note;
  @Revision() revision;
}

const schemaOf = ({ types }) => `
  create table memo (id ${types.identity} primary key, title varchar(9) default 'none', score float, note varchar(9),
    revision integer, secret varchar(9));
  insert into memo (score, revision) values (0, 1), (0, 1), (0, 1), (0, 1);`;

/** Rowbound as a new role with only these grants. `query` runs as the owner. */
async function openAs(database, grants, setup = '') {
  const role = uniqueName();
  const { url, query } = await database.create(schemaOf(database) + setup);
  const address = Object.assign(new URL(url), { username: role, password: role });
  if (database === postgres) {
    const [{ schema }] = await query('select current_schema() as schema');
    await query(`create role ${role} login password '${role}'; grant usage on schema ${schema} to ${role}`);
    afterTest(() => query(`drop owned by ${role}; drop role ${role}`));
    await query(`grant ${grants} on memo to ${role}`);
  } else {
    // A stock server gives everyone all rights in the databases whose names start with `test_`.
    address.pathname = `rights_${role}`;
    await query(`create database rights_${role}; rename table memo to rights_${role}.memo; use rights_${role}`);
    afterTest(() => query(`drop database rights_${role}`));
    // The server's anonymous user of localhost would come before a user of any host.
    for (const user of [`${role}@'%'`, `${role}@localhost`]) {
      await query(`create user ${user} identified by '${role}'`);
      afterTest(() => query(`drop user ${user}`));
      await query(`grant ${grants} on memo to ${user}`);
    }
  }
  const db = await Rowbound.open({ connection: address.href });
  afterTest(() => db.close());
  const column = async (name) => (await query(`select ${name} as v from memo order by id`)).map(({ v }) => v);
  return { db, memos: db.repository(Memo), query, column };
}

const stored = (id, values) => make(Memo, { id, revision: 1, ...values });

async function expectDeletes({ memos, column }) {
  const error = await failureOf(memos.delete([stored(1), stored(2, { revision: 7 })]));
  expect(error).toBeInstanceOf(OptimisticLockError);
  expect(error.id).toBe(2);
  await memos.delete(stored(1));
  await memos.delete([stored(2), stored(3)]);
  expect(await column('id')).toEqual([4]);
}

describe.each(databases.filter(({ name }) => name !== 'SQLite'))('the least rights on $name', (database) => {
  test('delete, for one row and for many', async () => {
    await expectDeletes(await openAs(database, 'delete, select (id, title, score, note, revision)'));
  });

  test('update of columns that the role may not read, for one row and for many', async () => {
    const { memos, column } = await openAs(database, 'select (id, revision), update (title, score, note, revision)');
    await memos.update(stored(1, { title: 'a' }));
    await memos.update([stored(2, { title: 'b' }), stored(3, { score: 0.5 })]);
    expect([await column('title'), await column('score')]).toEqual([
      ['a', 'b', 'none', 'none'],
      [0, 0, 0.5, 0],
    ]);
  });

  test('update of one column, with others that the role may only read or not even that', async () => {
    const { db, memos, column } = await openAs(
      database,
      'select (id, title, score, note, revision), update (score, revision)',
    );
    for (const ids of [[1], [2, 3]])
      await db.unitOfWork(async () => (await memos.find({ id: ids })).forEach((memo) => (memo.score = 0.5)));
    expect(await column('score')).toEqual([0.5, 0.5, 0.5, 0]);
  });

  test.each(['insert', 'insert, select (id)'])(
    '%s, with properties unset, for one row and for many',
    async (grants) => {
      const { memos, column } = await openAs(database, grants);
      const rows = [1, 2, 3].map((score) => make(Memo, { score }));
      await memos.insert(rows[0]);
      await memos.insert(rows.slice(1));
      expect((await column('score')).slice(4)).toEqual([1, 2, 3]);
      expect(rows.map(({ id }) => id)).toEqual(
        grants === 'insert' ? Array(3).fill(undefined) : (await column('id')).slice(4),
      );
      expect(rows[0].title).toBeUndefined();
    },
  );

  test('a row that refers to a new one is refused where the role cannot learn that key', async () => {
    @Entity('memo')
    class Reply {
      @Id({ generate: 'identity' }) id;
      @Column({ references: () => Memo, via: 'memo' }) score;
    }
    const { db, column } = await openAs(database, 'insert');
    const error = await failureOf(
      db.unitOfWork(async (work) => void work.insert(make(Reply, { memo: work.insert(make(Memo, { note: 'a' })) }))),
    );
    expect(error.message).toMatch(/^Reply.memo holds a new Memo whose key could not be read back. Let the role select/);
    expect(await column('id')).toHaveLength(4);
  });

  test('upsert, for one row and for many', async () => {
    const grants = 'select (id, title, score, note, revision), insert (id, score, revision), update (score, revision)';
    const { memos, column } = await openAs(database, grants);
    await memos.upsert({ id: 1, score: 1 });
    await memos.upsert([2, 9].map((id) => ({ id, score: id })));
    expect(await column('score')).toEqual([1, 2, 0, 0, 9]);
  });
});

describe('policies, rules and views on PostgreSQL', () => {
  const secured = (...policies) =>
    `alter table memo enable row level security; ${policies.map((policy, at) => `create policy p${at} on memo ${policy};`).join('')}`;

  test.each([
    ['no update', []],
    ['an update of other rows', ['for update using (id = 4)']],
  ])('a role deletes by a policy that allows %s', async (_, more) => {
    const policies = secured('for select using (true)', 'for delete using (true)', ...more);
    await expectDeletes(await openAs(postgres, 'all', policies));
  });

  test('a role writes many rows of a type whose schema it may not use', async () => {
    const hidden = uniqueName();
    const setup = `create schema ${hidden}; create type ${hidden}.grade as enum ('a', 'b');
      alter table memo alter note type ${hidden}.grade using null`;
    const { memos, column, query } = await openAs(postgres, 'all', setup);
    afterTest(() => query(`drop schema ${hidden} cascade`));
    await memos.update([stored(1, { note: 'a' }), stored(2, { note: 'b' })]);
    await memos.upsert([3, 4].map((id) => ({ id, note: 'a' })));
    await memos.insert([make(Memo, { note: 'b' }), make(Memo, { note: 'a' })]);
    expect(await column('note::text')).toEqual(['a', 'b', 'a', 'a', 'b', 'a']);
  });

  test('a role deletes from two tables, and updates in a third, with no right to lock the first', async () => {
    @Entity('tally')
    class Tally {
      @Id() id;
      @Column() total;
    }
    const setup =
      'create table tally (id int primary key, total int); insert into tally values (1, 0), (2, 0); grant all on tally to public';
    const { db, column } = await openAs(postgres, 'select, delete', setup);
    await db.unitOfWork(async (work) => {
      for (const id of [1, 2]) work.delete(await work.get(Memo, id));
      (await work.get(Tally, 1)).total++;
      work.delete(await work.get(Tally, 2));
    });
    expect(await column('id')).toEqual([3, 4]);
  });

  test('a role inserts by a policy that lets it read nothing', async () => {
    const { memos, column } = await openAs(postgres, 'all', secured('for insert with check (true)'));
    await memos.insert(make(Memo, { score: 1 }));
    await memos.insert([2, 3].map((score) => make(Memo, { score })));
    expect((await column('score')).slice(4)).toEqual([1, 2, 3]);
  });

  test('`do also` rules run once for each row', async () => {
    const rule = (event, row) =>
      `create rule log_${event} as on ${event} to memo do also insert into log values ('${event}', ${row}.score);`;
    const setup = `create table log (event text, score float); ${rule('insert', 'new')} ${rule('update', 'new')} ${rule('delete', 'old')}`;
    const { memos, query } = await openAs(postgres, 'all', setup);
    const rows = await memos.insert([1, 2].map((score) => make(Memo, { score })));
    await memos.update(rows.map((memo) => Object.assign(memo, { score: memo.score * 10 })));
    await memos.delete(rows);
    expect((await query('select * from log')).map((row) => Object.values(row).join(' '))).toEqual([
      'insert 1',
      'insert 2',
      'update 10',
      'update 20',
      'delete 10',
      'delete 20',
    ]);
  });
});

describe.each(databases)('triggers and views on $name', (database) => {
  const trigger = (name, head, body, row = 'new') =>
    database === postgres
      ? `create function ${name}() returns trigger language plpgsql as $$ begin ${body}; return ${row}; end $$;
         create trigger ${name} ${head} for each row execute function ${name}();`
      : `create trigger ${name} ${head} for each row begin ${body}; end;`;
  const notMysql = database === mysql ? test.skip : test;

  notMysql('a trigger on one column fires only for the rows of a batch that change it', async () => {
    const logs = trigger('logs', 'after update of title on memo', 'insert into log values (new.id)');
    const { db, query } = await openOn(database, `${schemaOf(database)} create table log (id integer); ${logs}`);
    await db.repository(Memo).update([stored(1, { score: 1 }), stored(2, { title: 'b' }), stored(3, { score: 1 })]);
    expect(await query('select id from log')).toEqual([{ id: 2 }]);
  });

  test('a view takes one row and many, and names a stale one', async () => {
    const insteadOf = [
      trigger(
        'adds',
        'instead of insert on memo',
        'insert into base (id, score, revision) values (new.id, new.score, new.revision)',
      ),
      trigger(
        'edits',
        'instead of update on memo',
        'update base set score = new.score, revision = new.revision where id = old.id',
      ),
      trigger('drops', 'instead of delete on memo', 'delete from base where id = old.id', 'old'),
    ];
    const view = database === mysql ? 'select * from base;' : `select distinct * from base; ${insteadOf.join('')}`;
    const { db, query } = await openOn(
      database,
      `${schemaOf(database).replaceAll('memo', 'base')} create view memo as ${view}`,
    );
    const memos = db.repository(Memo);
    const column = async (name) => (await query(`select ${name} as v from base order by id`)).map(({ v }) => v);
    const rows = [5, 6, 7].map((id) => make(Memo, { id, score: 0 }));
    for (const some of [rows.slice(0, 1), rows.slice(1)]) {
      await memos.insert(some);
      await memos.update(some.map((memo) => Object.assign(memo, { score: memo.id })));
    }
    expect(await column('score')).toEqual([0, 0, 0, 0, 5, 6, 7]);
    expect(await failureOf(memos.update(stored(5, { score: 1 })))).toBeInstanceOf(OptimisticLockError);
    await memos.delete(rows);
    await expectDeletes({ memos, column });
  });

  test('an @Id that matches several rows is refused in a batch, as it is for one row', async () => {
    const schema = `create table memo (id integer, title text, score float, note text, revision integer);
      insert into memo (id, revision) values (1, 1), (1, 1), (2, 1)`;
    const { db, query } = await openOn(database, schema);
    for (const write of ['update', 'delete']) {
      const error = await failureOf(db.repository(Memo)[write]([1, 2].map((id) => stored(id, { score: 1 }))));
      expect(error.message).toMatch(/Put @Id on the whole primary key/);
    }
    expect(await query('select score from memo')).toEqual(Array(3).fill({ score: null }));
  });
});

(databases.includes(sqlite) ? test : test.skip)(
  'on SQLite, a row of a batch that a constraint ignores is named',
  async () => {
    const schema = schemaOf(sqlite).replace('note varchar(9)', 'note varchar(9) unique on conflict ignore');
    const memos = (await openOn(sqlite, schema)).db.repository(Memo);
    await memos.update(stored(4, { note: 'taken' }));
    const error = await failureOf(memos.update([stored(1, { note: 'free' }), stored(2, { note: 'taken' })]));
    expect(error).toMatchObject({ name: 'OptimisticLockError', id: 2 });
    expect(await memos.count({ note: 'free' })).toBe(0);
  },
);
