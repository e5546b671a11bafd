import { databases, failureOf } from '@rowbound/testing';
import {
  Column,
  Delete,
  Entity,
  Id,
  Insert,
  mapped,
  Mapper,
  OptimisticLockError,
  Revision,
  SelectOne,
  Update,
} from 'rowbound';
import { Account, make, openBank } from './support/bank';

/** A mapper with one method for each `name: decorator`. */
function mapperOf(statements, namespace = 'Own') {
  class Own {}
  for (const [name, decorate] of Object.entries(statements)) {
    Object.defineProperty(
      Own.prototype,
      name,
      decorate(Own.prototype, name, { value: (argument) => mapped(argument) }),
    );
  }
  Mapper(namespace)(Own);
  return Own;
}

describe.each(databases)('hand-written statements on $name', (database) => {
  const open = (statements) => openBank(database, { mappers: [mapperOf(statements)] });

  test.each([
    ['checks and raises the revision', 'revision = #{revisionNext} where id = #{id} and revision = #{revision}'],
    ['raises it in SQL', 'revision = revision + 1 where id = #{id} and revision = #{revision}'],
    ['raises it with no check', 'revision = #{revision} + 1 where id = #{id}'],
    ['leaves it out', 'branch_id = branch_id where id = #{id}'],
  ])('an update that %s loses no update', async (_, rest) => {
    const { db, column } = await open({
      updateAccount: Update(`update account set cents = #{cents}, note = 'own', ${rest}`),
    });
    const accounts = db.repository(Account);
    const [mine, theirs] = [await accounts.get(1), await accounts.get(1)];
    await accounts.update(Object.assign(mine, { cents: 1 }));
    const error = await failureOf(accounts.update(Object.assign(theirs, { cents: 2 })));
    expect(error).toMatchObject({ entity: 'Account', id: 1, expectedRevision: 1 });
    expect([await column('cents'), await column('note'), await column('revision')]).toEqual([
      [1, 200, 300],
      ['own', null, null],
      [2, 1, 1],
    ]);
    expect(mine.revision).toBe(2);
    expect(mine).not.toHaveProperty('revisionNext');
  });

  test('an update does not write NULL over a column that was not loaded', async () => {
    const { db, accounts, column } = await open({
      updateAccount: Update('update account set cents = #{a.cents}, note = #{a.note} where id = #{a.id}'),
    });
    await db.unitOfWork(async () => void ((await accounts.balance(1)).cents = 1));
    expect([await column('cents'), await column('note')]).toEqual([
      [1, 200, 300],
      ['first', null, null],
    ]);
  });

  test.each(['and revision = #{revision}', ''])('a delete with "%s" is checked', async (check) => {
    const { db, column } = await open({
      deleteAccount: Update(`update account set note = 'gone' where id = #{id} ${check}`),
    });
    const remove = (revision) => db.repository(Account).delete(make(Account, { id: 2, revision }));
    expect(await failureOf(remove(7))).toBeInstanceOf(OptimisticLockError);
    await remove(1);
    expect(await column('note')).toEqual(['first', 'gone', null]);
  });

  test.each([1, 3])('an insert of %i gets its keys and defaults, and loses them in a rollback', async (count) => {
    const { db } = await open({
      insertAccount: Insert(
        "insert into account (owner_name, note, revision) values (#{ownerName}, 'one', #{revision})",
      ),
      bulkInsertAccount: Insert(`insert into account (owner_name, note, revision) values
        <foreach collection="list" item="a" separator=",">(#{a.ownerName}, 'bulk', #{a.revision})</foreach>`),
    });
    const added = Array.from({ length: count }, (_, at) => make(Account, { ownerName: `new ${at}` }));
    const run = db.transaction(async () => {
      await db.repository(Account).insert(added);
      expect(added[0]).toMatchObject({ cents: 7, note: count > 1 ? 'bulk' : 'one', revision: 1 });
      expect((await db.repository(Account).find()).slice(3)).toEqual(added);
      throw new Error('undo');
    });
    expect((await failureOf(run)).message).toBe('undo');
    expect(added[0].id).toBeUndefined();
  });

  test("XEntity finds the statements of X, in this database's variant, and its column types apply", async () => {
    @Entity('branch')
    class OfficeEntity {
      @Id({ generate: 'identity' }) id;
      @Column({ type: { read: (text) => text.toLowerCase(), write: (text) => text.toUpperCase() } }) name;
      @Revision() revision;
    }
    const databaseId = { PostgreSQL: 'postgres', MySQL: 'mysql', SQLite: 'sqlite' }[database.name];
    const variant = Insert('insert into branch (name, revision) values (#{name}, 1)', { databaseId });
    const { db, column } = await open({
      insertOffice: (prototype, name, method) =>
        variant(prototype, name, Insert('insert into nowhere values (1)')(prototype, name, method)),
      selectOffice: SelectOne("select id, 'Own' as name, revision from branch where id = #{id}", {
        type: OfficeEntity,
      }),
    });
    await db.repository(OfficeEntity).insert(make(OfficeEntity, { name: 'east' }));
    expect(await column('name', 'branch')).toEqual(['north', 'south', 'EAST']);
    expect(await db.unitOfWork((work) => work.get(OfficeEntity, 3))).toMatchObject({ name: 'own' });
  });

  test('two statements of one name are an error', async () => {
    const mappers = ['A', 'B'].map((name) =>
      mapperOf({ deleteAccount: Delete('delete from account where id = #{id}') }, name),
    );
    const { db } = await openBank(database, { mappers });
    expect((await failureOf(db.repository(Account).get(1))).message).toMatch(/A.deleteAccount and B.deleteAccount/);
  });
});
