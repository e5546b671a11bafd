import { databases, failureOf, openOn } from '@rowbound/testing';
import { BindingError, Column, Entity, Id, Insert, mapped, Mapper, Select, Update } from 'rowbound';
import { auditColumns } from 'rowbound/plugins';

const COLUMNS = 'memo (words, created_at, created_by, updated_at, updated_by)';
const [MONDAY, FRIDAY] = [new Date('2024-03-04T08:00:00Z'), new Date('2024-03-08T17:00:00Z')];

@Entity('memo')
class Memo {
  @Id({ generate: 'identity' }) id;
  @Column() words;
  @Column({ type: 'timestamp' }) createdAt;
  @Column() createdBy;
  @Column({ type: 'timestamp' }) updatedAt;
  @Column() updatedBy;
}

@Entity('memo')
class Draft {
  @Id({ generate: 'identity' }) id;
  @Column() words;
}

@Mapper()
class Memos {
  @Select('select * from memo order by id', { type: Memo })
  all() {
    return mapped();
  }

  @Insert(`insert into ${COLUMNS} values (#{words}, #{createdAt}, #{createdBy}, #{updatedAt}, #{updatedBy})`, {
    keyProperty: 'id',
  })
  add(memo) {
    return mapped(memo);
  }

  @Insert(
    `insert into ${COLUMNS} values <foreach collection="memos" item="m" separator=",">
       (#{m.words}, #{m.createdAt}, #{m.createdBy}, #{m.updatedAt}, #{m.updatedBy})</foreach>`,
    { params: ['memos'] },
  )
  addAll(memos) {
    return mapped(memos);
  }

  @Update(
    `update memo <set><if test="memo.updatedBy != null">updated_by = #{memo.updatedBy},</if>
       updated_at = #{memo.updatedAt}, created_by = #{memo.createdBy}</set> where id = #{id}`,
    { params: ['id', 'memo'] },
  )
  change(id, memo) {
    return mapped(id, memo);
  }

  @Update('update memo set updated_at = #{updatedAt} where id = #{id}')
  touch(memo) {
    return mapped(memo);
  }

  @Update((memo) => `update memo set ${Object.hasOwn(memo, 'editor') ? 'updated_by = #{editor}' : 'words = #{words}'}`)
  provided(memo) {
    return mapped(memo);
  }
}

test('a misspelt option is refused', () => {
  expect(() => auditColumns({ createdOn: 'x' })).toThrow('"createdOn" is no option');
});

describe.each(databases)('audit columns on $name', (database) => {
  const { identity, timestamp } = database.types;
  const schema = `create table memo (id ${identity} primary key, words varchar(20),
    created_at ${timestamp}, created_by varchar(20), updated_at ${timestamp}, updated_by varchar(20));`;
  const NEW = { createdAt: MONDAY, createdBy: 'clerk', updatedAt: MONDAY, updatedBy: 'clerk' };

  async function open(options) {
    const present = { user: 'clerk', time: MONDAY };
    const plugins = [auditColumns({ user: async () => present.user, now: () => present.time, ...options })];
    const { db } = await openOn(database, schema, { mappers: [Memos], entities: [Draft], plugins });
    return { db, memos: db.getMapper(Memos), later: (user) => Object.assign(present, { user, time: FRIDAY }) };
  }

  test("an insert stores all four over the caller's, and its argument gets them and its key", async () => {
    const { memos } = await open();
    const memo = { words: 'a', createdBy: 'forged' };
    await memos.add(memo);
    expect([memo, ...(await memos.all())]).toEqual(Array(2).fill({ id: 1, words: 'a', ...NEW }));
  });

  test('each item of a list gets them', async () => {
    const { memos } = await open();
    await memos.addAll([{ words: 'a' }, { words: 'b' }]);
    expect(await memos.all()).toMatchObject([NEW, NEW]);
  });

  test('an update sets who changed the row, before its tests are read, and not who created it', async () => {
    const { memos, later } = await open();
    await memos.add({ words: 'a' });
    later('editor');
    await memos.change(1, { createdBy: 'clerk' });
    expect(await memos.all()).toMatchObject([{ ...NEW, updatedAt: FRIDAY, updatedBy: 'editor' }]);
  });

  test('an argument gets only what the statement binds', async () => {
    const { memos } = await open();
    const argument = { id: 1 };
    await memos.touch(argument);
    expect(argument).toEqual({ id: 1, updatedAt: MONDAY });
  });

  test('a scalar argument, which would be bound as the time, is refused', async () => {
    const { memos } = await open();
    expect(await failureOf(memos.touch(1))).toBeInstanceOf(BindingError);
  });

  test("a provider's argument gets the properties that it has, under the names given", async () => {
    const { memos, later } = await open({ updatedBy: 'editor', createdAt: false });
    await memos.add({ words: 'a' });
    later('editor');
    const argument = { editor: undefined };
    await memos.provided(argument);
    expect([argument, ...(await memos.all())]).toMatchObject([
      { editor: 'editor' },
      { createdAt: null, updatedBy: 'editor' },
    ]);
    expect(Object.keys(argument)).toEqual(['editor']);
  });

  test('a flush stamps new and changed entities, and leaves the others alone', async () => {
    const { db, memos, later } = await open();
    // As a compiler without `useDefineForClassFields` leaves it: no property exists.
    const bare = () => Object.assign(Object.create(Memo.prototype), { words: 'a' });
    await db.unitOfWork((work) => [work.insert(bare()), work.insert(bare())]);
    later(undefined);
    await db.unitOfWork(async () => void ((await memos.all())[0].words = 'b'));
    expect(await memos.all()).toMatchObject([{ ...NEW, words: 'b', updatedAt: FRIDAY, updatedBy: null }, NEW]);
  });

  test('a flush through a hand-written statement stamps its entity once', async () => {
    @Mapper()
    class ByHand {
      @Update('update memo set words = upper(#{words}), updated_at = #{updatedAt} where id = #{id}')
      updateMemo(memo) {
        return mapped(memo);
      }
    }
    let seconds = 0;
    const plugins = [auditColumns({ now: () => new Date(++seconds * 1000) })];
    const { db } = await openOn(database, `${schema} insert into memo (id) values (1);`, {
      mappers: [Memos, ByHand],
      plugins,
    });
    const memo = await db.unitOfWork(async (work) => Object.assign(await work.get(Memo, 1), { words: 'b' }));
    const updatedAt = new Date(1000);
    expect([memo, ...(await db.selectList('all'))]).toMatchObject([{ updatedAt }, { words: 'B', updatedAt }]);
  });

  test('an upsert stamps new rows as created, and existing ones only as changed', async () => {
    const { timestamp, identity } = database.types;
    let [user, now] = ['ann', MONDAY];
    const { db } = await openOn(
      database,
      `create table memo (id ${identity} primary key, words varchar(20), created_at ${timestamp} not null,
        created_by varchar(20) not null, updated_at ${timestamp} not null, updated_by varchar(20) not null)`,
      { plugins: [auditColumns({ user: () => user, now: () => now })] },
    );
    const memos = db.repository(Memo);
    await memos.insert(['a', 'b'].map((words) => Object.assign(new Memo(), { words })));
    [user, now] = ['bob', FRIDAY];
    const rows = [{ id: 1, words: 'A' }, { id: 2 }, { id: 7, words: 'c', updatedBy: 'forged' }];
    await memos.upsert(rows, { update: ['words'] });
    const expected = [
      { id: 1, words: 'A', createdAt: MONDAY, createdBy: 'ann', updatedAt: FRIDAY, updatedBy: 'bob' },
      { id: 2, words: 'b', createdAt: MONDAY, createdBy: 'ann', updatedAt: MONDAY, updatedBy: 'ann' },
      { id: 7, words: 'c', createdAt: FRIDAY, createdBy: 'bob', updatedAt: FRIDAY, updatedBy: 'bob' },
    ];
    expect(await memos.find()).toEqual(expected);
    expect(rows).toEqual(expected);
  });

  test('an entity without those columns gets no such property', async () => {
    const { db } = await open();
    const draft = await db.unitOfWork((work) => work.insert(Object.assign(new Draft(), { words: 'a' })));
    expect({ ...draft }).toEqual({ id: 1, words: 'a' });
  });
});
