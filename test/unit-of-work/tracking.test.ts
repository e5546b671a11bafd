import { databases, failureOf, openOn, postgres } from '@rowbound/testing';
import {
  Column,
  Entity,
  Id,
  mapped,
  Mapper,
  OptimisticLockError,
  Revision,
  RolledBackError,
  SelectOne,
  TransactionClosedError,
  Update,
} from 'rowbound';
import { Account, Branch, make, openBank, writesIn } from './support/bank';

describe.each(databases)('tracking on $name', (database) => {
  test('a row has one object, which keeps its edits and is left out once deleted', async () => {
    const { db, accounts, column } = await openBank(database);
    await db.unitOfWork(async (work) => {
      const [first, second] = await accounts.all();
      first.cents = 1;
      work.delete(second);
      expect(await work.get(Account, '1')).toBe(first);
      expect(await work.get(Account, 2)).toBeNull();
      const again = await accounts.all();
      expect(again.map(({ cents }) => cents)).toEqual([1, 300]);
      expect(again[0]).toBe(first);
    });
    expect(await column('cents')).toEqual([1, 300]);
    expect(await column('revision')).toEqual([2, 1]);
  });

  test('only changed columns are written, in one plain statement for one row', async () => {
    const { db, sent } = await openBank(database);
    await db.repository(Account).get(1);
    sent.length = 0;
    await db.unitOfWork(async (work) => void ((await work.get(Account, 1)).cents = 5));
    const statements = sent.filter((sql) => !/^(begin|commit|start)/i.test(sql));
    expect(statements).toHaveLength(2);
    expect(statements[1].replace(/["`]|\$\d|\?/g, '')).toBe(
      'update account set cents = , revision = revision + 1 where id =  and revision = ',
    );
  });

  test('rows with different changed columns share one statement', async () => {
    const { db, accounts, sent, query } = await openBank(database);
    await db.unitOfWork(async () => {
      const [a, b, c] = await accounts.all();
      a.note = null;
      b.ownerName = 'B';
      c.cents = 0;
    });
    expect(writesIn(sent)).toEqual(['update account']);
    expect(await query('select owner_name, cents, note from account order by id')).toEqual([
      { owner_name: 'a', cents: 100, note: null },
      { owner_name: 'B', cents: 200, note: null },
      { owner_name: 'c', cents: 0, note: null },
    ]);
  });

  test('an edit that is taken back, and an insert that is deleted, write nothing', async () => {
    const { db, sent } = await openBank(database);
    await db.unitOfWork(async (work) => {
      const account = await work.get(Account, 1);
      account.cents += 1;
      account.cents -= 1;
      work.delete(account);
      work.insert(account);
      work.delete(work.insert(make(Branch, { name: 'east' })));
    });
    expect(writesIn(sent)).toEqual([]);
  });

  test('undefined takes the default, which is read back, and null is NULL', async () => {
    const { db, column } = await openBank(database);
    const absent = make(Account, { ownerName: 'd' });
    delete absent.cents;
    const all = [
      absent,
      make(Account, { ownerName: 'e', cents: 1, note: 'n' }),
      make(Account, { ownerName: 'f', note: null }),
    ];
    await db.unitOfWork((work) => all.forEach((each) => work.insert(each)));
    expect(all.map(({ cents, note, revision }) => [cents, note, revision])).toEqual([
      [7, null, 1],
      [1, 'n', 1],
      [7, null, 1],
    ]);
    for (const { id, ownerName } of all) expect((await column('owner_name'))[id - 1]).toBe(ownerName);
  });

  test.each([
    ['updates', 3],
    ['updates', 1],
    ['deletes', 3],
    ['deletes', 1],
  ])('a stale row among %s of %i is named, and nothing is written', async (kind, count) => {
    const { db, accounts, query, column } = await openBank(database);
    const loaded = (await accounts.all()).slice(-count);
    await query('update account set revision = 2 where id = 3');
    const error = await failureOf(
      db.unitOfWork((work) => {
        work.insert(make(Branch, { name: 'east' }));
        for (const account of loaded)
          work[kind === 'updates' ? 'update' : 'delete'](Object.assign(account, { cents: 0 }));
      }),
    );
    expect(error).toBeInstanceOf(OptimisticLockError);
    expect(error).toMatchObject({ entity: 'Account', id: 3, expectedRevision: 1 });
    expect(await column('cents')).toEqual([100, 200, 300]);
    expect(await column('name', 'branch')).toEqual(['north', 'south']);
  });

  test('a caught conflict still keeps the transaction from committing', async () => {
    const { db, column } = await openBank(database);
    const error = await failureOf(
      db.unitOfWork(async (work) => {
        work.insert(make(Branch, { name: 'east' }));
        (await work.get(Account, 1)).cents = 0;
        work.update(make(Account, { id: 2, cents: 0, revision: 9 }));
        await work.flush().catch(() => undefined);
      }),
    );
    expect(error).toBeInstanceOf(RolledBackError);
    expect(error.cause).toBeInstanceOf(OptimisticLockError);
    expect(await column('cents')).toEqual([100, 200, 300]);
  });

  test('a revision that a client sent back is the one that is checked', async () => {
    const { db, query } = await openBank(database);
    await query('update account set revision = 5');
    const save = (revision) =>
      db.unitOfWork(async (work) => Object.assign(await work.get(Account, 1), { cents: 0, revision }));
    expect(await failureOf(save(4))).toMatchObject({ expectedRevision: 4 });
    expect(await save(5)).toMatchObject({ revision: 6 });
  });

  test('after a rollback, objects hold the ids, revisions and unset fields that they had', async () => {
    const { db, column } = await openBank(database);
    const branch = make(Branch, { name: 'east' });
    const added = make(Account, { ownerName: 'd', branch });
    const old = await db.repository(Account).get(1);
    const save = async (work) => {
      [added, branch].forEach((each) => work.insert(each));
      work.update(old).cents++;
      await work.flush();
      old.cents++;
      await work.flush();
    };
    await failureOf(db.unitOfWork((work) => save(work).then(() => Promise.reject(new Error('no')))));
    expect([branch.id, added.id, added.revision, added.cents, added.branchId]).toEqual(Array(5).fill(undefined));
    expect(old.revision).toBe(1);
    await db.unitOfWork(save);
    expect((await column('branch_id')).at(-1)).toBe(branch.id);
    expect(old.revision).toBe(3);
  });

  test('a detached entity writes what it has, and leaves the rest', async () => {
    const { db, query } = await openBank(database);
    await db.unitOfWork((work) => work.update(make(Account, { id: 1, revision: 1, cents: 5, branchId: null })));
    expect(await query('select * from account where id = 1')).toEqual([
      { id: 1, owner_name: 'a', cents: 5, note: 'first', branch_id: null, revision: 2 },
    ]);
  });

  test("a column that was never loaded is not overwritten by a field's initial value", async () => {
    @Entity('account')
    class Preset {
      @Id() id;
      @Column() cents = 0;
      @Column() note = 'initial';
      @Revision() revision;
    }
    @Mapper()
    class Presets {
      @SelectOne('select id, cents, revision from account where id = #{id}', { type: Preset })
      part(id) {
        return mapped(id);
      }
    }
    const { db, column } = await openBank(database, { mappers: [Presets] });
    await db.unitOfWork(async () => {
      (await db.getMapper(Presets).part(1)).cents = 1;
      (await db.getMapper(Presets).part(2)).note = 'initial';
    });
    expect(await column('note')).toEqual(['first', 'initial', null]);
  });

  test('a fuller load fills what a partial one lacked, and keeps its edits', async () => {
    const { db, accounts, column } = await openBank(database);
    await db.unitOfWork(async (work) => {
      const account = await accounts.unversioned(1);
      account.cents = 1;
      expect(await work.get(Account, 1)).toBe(account);
      expect(account).toMatchObject({ cents: 1, note: 'first', revision: 1 });
    });
    expect(await column('cents')).toEqual([1, 200, 300]);
  });

  test.each(['balance', 'unversioned'])('a fuller load after %s() does not hide a conflict', async (partial) => {
    const { db, accounts } = await openBank(database);
    const run = db.unitOfWork(async (work) => {
      const account = await accounts[partial](1);
      await work.session.knex.raw('update account set cents = 0, revision = 2 where id = 1');
      await accounts.all();
      account.cents += 1;
    });
    expect(await failureOf(run)).toBeInstanceOf(OptimisticLockError);
  });

  test("flush: 'auto' lets queries see changes, and the default does not", async () => {
    const { db, accounts } = await openBank(database);
    const seen = (options) =>
      db.unitOfWork(async (work) => {
        work.insert(make(Account, { ownerName: 'new' }));
        return (await Promise.all([accounts.all(), accounts.all()])).map(({ length }) => length);
      }, options);
    expect(await seen()).toEqual([3, 3]);
    expect(await seen({ flush: 'auto' })).toEqual([5, 5]);
  });

  test('what is changed while a flush runs is written by the next', async () => {
    const { db, accounts, column } = await openBank(database);
    await db.unitOfWork(async (work) => {
      const kept = work.insert(make(Account, { ownerName: 'd' }));
      const dropped = work.insert(make(Account, { ownerName: 'e' }));
      const flushed = work.flush();
      kept.ownerName = 'D';
      work.delete(dropped);
      expect((await accounts.all()).at(-1)).toBe(kept);
      await flushed;
    });
    expect(await column('owner_name')).toEqual(['a', 'b', 'c', 'D']);
  });

  test('a loop over a cursor may flush and clear, and loses no edit of the rows that were read ahead', async () => {
    const { db, column } = await openBank(database);
    await db.unitOfWork(async (work) => {
      for await (const account of db.selectCursor('Accounts.withBranch', 'north')) {
        account.cents++;
        if (account.branch) account.branch.name += account.id;
        await work.flush();
        work.clear();
      }
    });
    expect([await column('cents'), await column('name', 'branch')]).toEqual([
      [101, 201, 301],
      ['north12', 'south'],
    ]);
  });

  test('a cursor leaves out a row that is deleted after it was read ahead', async () => {
    const { db } = await openBank(database);
    const seen = [];
    await db.unitOfWork(async (work) => {
      for await (const { id } of db.selectCursor('Accounts.all')) {
        if (seen.push(id) === 1) work.delete(await work.get(Account, 2));
      }
    });
    expect(seen).toEqual([1, 3]);
  });

  test('a frozen entity is an error that names it', async () => {
    const { db } = await openBank(database);
    const insert = db.repository(Branch).insert(Object.freeze(make(Branch, { name: 'east' })));
    await expect(insert).rejects.toThrow('Branch.revision cannot be set');
  });

  test('a key with microseconds names its row, and the error for a copy of its Date says what to do', async () => {
    const reading = (type) => {
      @Entity('reading')
      class Reading {
        @Id({ type }) takenAt;
        @Column() n;
      }
      return Reading;
    };
    const { db } = await openOn(
      database,
      `create table reading (taken_at ${database.types.timestamp} primary key, n int);
       insert into reading values ('2024-03-01 10:00:00.123456', 1)`,
    );
    const edit = (Type) => db.unitOfWork(async () => void (await db.repository(Type).find())[0].n++);
    const Dated = reading('timestamp');
    const copy = make(Dated, { takenAt: new Date('2024-03-01T10:00:00.123Z'), n: 9 });
    await expect(db.repository(Dated).update(copy)).rejects.toThrow("give that @Id `type: 'string'`");
    await edit(Dated);
    await edit(reading('string'));
    expect(await db.repository(reading('string')).count({ n: 3 })).toBe(1);
  });

  test('clear forgets objects and their changes', async () => {
    const { db, sent } = await openBank(database);
    await db.unitOfWork(async (work) => {
      const account = await work.get(Account, 1);
      account.cents = 0;
      work.insert(make(Branch, { name: 'east' }));
      work.clear();
      expect(await work.get(Account, 1)).toMatchObject({ cents: 100 });
    });
    expect(writesIn(sent)).toEqual([]);
  });

  describe('via', () => {
    test('another object or null changes the foreign key', async () => {
      const { db, accounts, column } = await openBank(database);
      await db.unitOfWork(async (work) => {
        const [a, b] = await accounts.withBranch('north');
        a.branch = work.insert(make(Branch, { name: 'east' }));
        b.branch = null;
      });
      expect(await column('branch_id')).toEqual([3, null, 2]);
    });

    test('an edited column wins over the object that was loaded, also at later flushes', async () => {
      const { db, accounts, column } = await openBank(database);
      await db.unitOfWork(async (work) => {
        const [a] = await accounts.withBranch('north');
        a.branchId = 2;
        await work.flush();
        a.cents = 0;
      });
      expect(await column('branch_id')).toEqual([2, 1, 2]);
    });

    test('of a detached row, the column or the object wins, whichever was edited', async () => {
      const { db, accounts, column } = await openBank(database);
      const [a, b] = await accounts.withBranch('north');
      a.branchId = 2;
      b.branch = await db.repository(Branch).get(2);
      await db.repository(Account).update([a, b]);
      await db.repository(Account).update([a, b]);
      expect(await column('branch_id')).toEqual([2, 2, 2]);
      expect([a.branch, b.branchId]).toEqual([undefined, 2]);
    });

    test('a join that finds nothing does not clear the foreign key', async () => {
      const { db, accounts, sent } = await openBank(database);
      const loaded = await db.unitOfWork(() => accounts.withBranch('nowhere'));
      expect(loaded[0].branch).toBeNull();
      expect(writesIn(sent)).toEqual([]);
    });
  });

  describe('bad input names the entity, and writes nothing', () => {
    @Entity('branch')
    class Unnumbered {
      @Id() id;
      @Column() name;
    }
    @Entity('branch')
    class Keyless {
      @Column() name;
    }
    @Entity('brnch')
    class Lost {
      @Id() id = 1;
    }
    @Entity('branch')
    class Misspelt {
      @Id() id = 9;
      @Column() nme;
    }

    test.each([
      [/Keyless: The entity has no id/, (work) => work.insert(new Keyless())],
      [/A new Unnumbered has no id/, (work) => work.insert(make(Unnumbered, { name: 'x' }))],
      [/This Account has no id/, (work) => work.delete(new Account())],
      [/Object is not an entity/, (work) => work.insert({ id: 1 })],
      [/Lost: The database has no table "brnch". Did you mean "branch"/, (work) => work.insert(new Lost())],
      [/Misspelt.nme: .* Did you mean "name"/, (work) => work.insert(new Misspelt())],
      [/Account 1 already has an object/, (work) => work.update(make(Account, { id: 1, revision: 1 }))],
      [/Account 1 already has an object/, (work) => void (work.insert(make(Account, { ownerName: 'x' })).id = 1)],
      [/primary key of Account 1 was changed/, (work, account) => void (account.id = 9)],
      [/primary key of Account 1 was changed/, (work, account) => work.delete(Object.assign(account, { id: 2 }))],
      [/Account 2 has no revision/, (work) => work.update(make(Account, { id: 2, cents: 0 }))],
      [/Account.branch holds an object that has no id/, (work, account) => void (account.branch = new Branch())],
      [/Account.note: It is an array/, (work, account) => void (account.note = ['x', 'y'])],
      [/Account.id is undefined/, (work) => work.get(Account, undefined)],
      [/Account.id: an object cannot be this id/, (work) => work.get(Account, { id: 1 })],
      [/get\(Account\): `lock` must be/, (work) => work.get(Account, 1, { skipLocked: true })],
    ])('%s', async (message, act) => {
      const { db, column } = await openBank(database);
      const run = db.unitOfWork(async (work) => {
        const account = await work.get(Account, 1);
        account.cents = 0;
        await act(work, account);
      });
      expect((await failureOf(run)).message).toMatch(message);
      expect(await column('cents')).toEqual([100, 200, 300]);
    });

    test('use after the end, also where the transaction goes on', async () => {
      const { db } = await openBank(database);
      await db.transaction(async () => {
        const work = await db.unitOfWork((work) => work);
        expect(() => work.insert(new Branch())).toThrow(/has ended, so insert\(Branch\)/);
        expect(await failureOf(work.get(Account, 1))).toBeInstanceOf(TransactionClosedError);
      });
    });

    test('an edit in a read-only unit of work', async () => {
      const { db } = await openBank(database);
      const run = db.unitOfWork(async (work) => void ((await work.get(Account, 1)).cents = 0), { readOnly: true });
      expect((await failureOf(run)).message).toMatch(/read-only.*Account/);
    });
  });

  test('tables and columns are found whatever their case, and odd names stay names', async () => {
    @Entity('orderline')
    class OrderLine {
      @Id() lineId;
      @Column() order;
      @Column({ name: "it's ? $1 --" }) odd;
    }
    const q = database.name === 'MySQL' ? '`' : '"';
    const schema = `create table "OrderLine" ("LineId" integer primary key, "Order" integer, "it's ? $1 --" integer)`;
    const { db } = await openOn(database, schema.replaceAll('"', q));
    const lines = db.repository(OrderLine);
    const rows = await lines.insert([1, 2].map((lineId) => make(OrderLine, { lineId, order: 1, odd: 2 })));
    await lines.update(rows.map((row) => Object.assign(row, { odd: 3 })));
    expect(await lines.find({ odd: 3 })).toEqual(rows);
  });
});

describe('tracking on PostgreSQL alone', () => {
  @Mapper()
  class Raises {
    @Update('update account set cents = cents + 1, revision = revision + 1', { returning: Account })
    all() {
      return mapped();
    }
  }

  test("a row that the user's own write returns refreshes an object with no edits", async () => {
    const { db, column } = await openBank(postgres, { mappers: [Raises] });
    await db.unitOfWork(async (work) => {
      const account = await work.get(Account, 1);
      await db.getMapper(Raises).all();
      account.cents += 10;
    });
    expect(await column('cents')).toEqual([111, 201, 301]);
  });

  test('a subclass shares the rows of its parent class', async () => {
    class Savings extends Account {}
    const { db } = await openBank(postgres);
    await db.unitOfWork(async (work) => {
      const savings = await work.get(Savings, 1);
      expect(await work.get(Account, 1)).toBe(savings);
    });
  });
});
