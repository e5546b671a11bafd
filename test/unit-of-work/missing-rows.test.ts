import { databases, failureOf, openOn, postgres, sqlite } from '@rowbound/testing';
import { Column, Delete, Entity, Id, mapped, Mapper, MappingError, OptimisticLockError } from 'rowbound';
import { entityOf, valuesOf } from './support/entities';

const on = (database) => (databases.includes(database) ? describe : describe.skip);
const Tag = entityOf('tag', '#id code note');

@Entity('line')
class Line {
  @Id({ generate: 'identity' }) id;
  @Column() cartId;
  @Column() text;
}

@Mapper()
class Lines {
  @Delete('delete from line')
  deleteAll() {
    return mapped();
  }
}

on(sqlite)('on SQLite', () => {
  test("a new row that gets a deleted row's id is not taken for that row", async () => {
    const { db, query } = await openOn(
      sqlite,
      `create table line (id integer primary key, cart_id integer, text text);
       insert into line values (1, 1, 'old')`,
      { mappers: [Lines] },
    );
    for (const remove of [(work) => work.deleteBy(Line, 'deleteAll'), () => db.getMapper(Lines).deleteAll()]) {
      const run = db.unitOfWork(async (work) => {
        const old = await work.get(Line, 1);
        await remove(work);
        const fresh = work.insert(Object.assign(new Line(), { cartId: 2, text: 'new' }));
        await work.flush();
        expect(await work.get(Line, 1)).toBe(fresh);
        old.text = 'meant for the old row';
      });
      expect(await failureOf(run)).toBeInstanceOf(OptimisticLockError);
    }
    expect(await valuesOf(query('select * from line'))).toEqual([[1, 1, 'old']]);
  });

  test('a write of a deleted row misses the new row that gets its id in the same flush', async () => {
    const { db, query } = await openOn(
      sqlite,
      `create table line (id integer primary key, cart_id integer, text text);
       insert into line values (1, 1, 'old')`,
      { mappers: [Lines] },
    );
    for (const Type of [Line, entityOf('line', '#id text')]) {
      for (const write of [(_, old) => (old.text = 'lost'), (work, old) => work.delete(old)]) {
        const replacing = (remove) =>
          db.unitOfWork(async (work) => {
            write(work, await work.get(Type, 1));
            await remove(work);
            work.insert(Object.assign(new Line(), { cartId: 2, text: 'new' }));
          });
        expect(await failureOf(replacing(() => db.getMapper(Lines).deleteAll()))).toBeInstanceOf(OptimisticLockError);
        await replacing((work) => work.deleteBy(Line, 'deleteAll'));
        expect(await valuesOf(query('select * from line'))).toEqual([[1, 2, 'new']]);
      }
    }
  });

  test('of two new rows that get one id in a flush, the later one is tracked', async () => {
    const schema = 'create table line (id integer primary key, cart_id integer, text text)';
    const { db } = await openOn(sqlite, schema, { mappers: [Lines] });
    const run = db.unitOfWork(async (work) => {
      const first = work.insert(new Line());
      work.deleteBy(Line, 'deleteAll');
      const second = work.insert(new Line());
      await work.flush();
      expect(await work.get(Line, first.id)).toBe(second);
      first.text = 'lost';
    });
    expect(await failureOf(run)).toBeInstanceOf(OptimisticLockError);
  });

  test('a row that `on conflict replace` removes is not tracked, and its cascade is read back', async () => {
    const { db } = await openOn(
      sqlite,
      `create table tag (id integer primary key, code text unique on conflict replace, note text);
       create table label (id integer primary key, tag_id integer references tag on delete set null);
       insert into tag values (1, 'a', null), (2, 'b', null), (3, 'c', null);
       insert into label values (1, 1)`,
    );
    const Label = entityOf('label', '#id tagId');
    await db.unitOfWork(async (work) => {
      const [, , third] = await db.repository(Tag).find();
      const label = await work.get(Label, 1);
      work.insert(new Tag({ id: 4, code: 'a' }));
      await work.flush();
      expect([await work.get(Tag, 1), label.tagId]).toEqual([null, null]);
      third.code = 'b';
      await work.flush();
      expect([await work.get(Tag, 2), await work.get(Tag, 3)]).toEqual([null, third]);
    });
  });

  test('an insert that a constraint or a trigger skips is an error', async () => {
    const { db, query } = await openOn(
      sqlite,
      `create table tag (id integer primary key on conflict ignore, code text unique on conflict ignore, note text);
       create table memo (id integer primary key, code text);
       create trigger skip before insert on memo when new.code = 'a' begin select raise(ignore); end;
       insert into tag values (1, 'a', null)`,
    );
    const Memo = entityOf('memo', '#id code');
    const cases = [
      [Tag, [{ id: 1, code: 'z' }]],
      [Tag, [{ id: 2, code: 'a' }]],
      [Tag, ['z', 'a'].map((code, at) => ({ id: at + 2, code }))],
      [Memo, ['z', 'a'].map((code, at) => ({ id: at + 2, code }))],
    ];
    for (const [Type, rows] of cases) {
      const error = await failureOf(db.repository(Type).insert(rows.map((row) => new Type({ ...row, note: 'x' }))));
      expect(error).toBeInstanceOf(MappingError);
      expect(error.message).toMatch(/(tag|memo).*was not stored/);
    }
    expect(await valuesOf(query('select id from tag union all select id from memo'))).toEqual([[1]]);
  });
});

on(postgres)('on PostgreSQL', () => {
  test('a trigger may store a row in an heir, but not drop it', async () => {
    const { db, query } = await openOn(
      postgres,
      `create table tag (id integer primary key, code text, note text);
       create table heir () inherits (tag);
       create function route() returns trigger language plpgsql as
         $$begin if new.code <> 'drop' then insert into heir values (new.*); end if; return null; end$$;
       create trigger route before insert on tag for each row execute function route()`,
    );
    const tags = (...codes) => codes.map((code, id) => new Tag({ id, code, note: '' }));
    expect((await failureOf(db.repository(Tag).insert(tags('a', 'drop')))).message).toMatch(/tag 1 was not stored/);
    await db.repository(Tag).insert(tags('a', 'b'));
    expect(await valuesOf(query('select code from heir order by id'))).toEqual([['a'], ['b']]);
  });
});
