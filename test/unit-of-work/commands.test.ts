import 'reflect-metadata';
import { afterTest, databases, failureOf, postgres } from '@rowbound/testing';
import {
  bindDatabase,
  logCommands,
  mapped,
  Mapper,
  OptimisticLockError,
  Rowbound,
  SelectOne,
  Transactional,
  UniqueViolationError,
} from 'rowbound';
import { Account, Branch, gate, make, openBank } from './support/bank';

const fail = () => Promise.reject(new Error('no'));
const nested = { propagation: 'nested' };

describe.each(databases)('commands on $name', (database) => {
  test('a command that never calls the database takes no connection', async () => {
    const { db, sent } = await openBank(database);
    const used = await db.execute({ execute: () => db.knex.client.pool.numUsed() });
    expect([used, sent]).toEqual([0, []]);
  });

  test('a nested command reuses the context, and interceptors see both', async () => {
    const log = [];
    const order = [];
    const tag = (name) => (invocation, next) => (order.push(name), next(invocation));
    const commandInterceptors = [tag('outer'), logCommands((entry) => log.push(entry)), tag('inner')];
    const { db, column } = await openBank(database, { commandInterceptors });
    class Withdraw {
      amount = 10;
      async execute(work) {
        (await work.get(Account, 1)).cents -= this.amount;
        return work;
      }
    }
    await db.unitOfWork(async function payRent(work) {
      expect(await db.execute(new Withdraw())).toBe(work);
      expect(db.currentUnitOfWork()).toBe(work);
      expect(await work.get(Account, 1)).toMatchObject({ cents: 90, revision: 1 });
    });
    expect(await column('cents')).toEqual([90, 200, 300]);
    expect(order).toEqual(['outer', 'inner', 'outer', 'inner']);
    expect(log).toMatchObject([
      { name: 'Withdraw', nested: true },
      { name: 'payRent', nested: false, attempts: 1 },
    ]);
    expect(() => db.currentUnitOfWork()).toThrow(/No unit of work/);
  });

  test('retry runs the outermost function again on a fresh context, and afterCommit runs once', async () => {
    const log = [];
    const { db, column } = await openBank(database, { commandInterceptors: [logCommands((entry) => log.push(entry))] });
    const seen = new Set();
    let committed = 0;
    const run = (conflicts, retry) =>
      db.unitOfWork(
        async (work) => {
          const account = await work.get(Account, 1);
          seen.add(account);
          account.cents++;
          if (conflicts-- > 0) account.revision += 5;
          work.afterCommit(() => committed++);
        },
        { retry },
      );
    await run(2, 2);
    expect(await failureOf(run(2, 1))).toBeInstanceOf(OptimisticLockError);
    expect([seen.size, committed]).toEqual([5, 1]);
    expect(log).toMatchObject([{ attempts: 3 }, { attempts: 2, error: expect.any(OptimisticLockError) }]);
    expect(await column('cents')).toEqual([101, 200, 300]);
  });

  test('inside a plain transaction it flushes at its own end, and is rolled back with it', async () => {
    const { db, accounts, column } = await openBank(database);
    const added = make(Account, { ownerName: 'd' });
    await failureOf(
      db.transaction(async () => {
        await db.unitOfWork((work) => work.insert(added));
        expect((await accounts.all()).at(-1)).toEqual(added);
        await fail();
      }),
    );
    expect(added.id).toBeUndefined();
    expect(await column('id')).toEqual([1, 2, 3]);
  });

  test.each(['unitOfWork', 'transaction'])(
    'a nested %s that fails takes back its edits and no others',
    async (method) => {
      const { db, column } = await openBank(database);
      const lost = make(Branch, { name: 'lost' });
      await db.unitOfWork(async (work) => {
        const [a, b] = [await work.get(Account, 1), await work.get(Account, 2)];
        a.cents = 1;
        const step = async () => {
          a.cents = 2;
          a.branch = work.insert(lost);
          work.delete(b);
          await work.flush();
          work.insert(make(Branch, { name: 'north' }));
        };
        expect(await failureOf(db[method](step, nested))).toBeInstanceOf(UniqueViolationError);
        expect(a).toMatchObject({ cents: 1, revision: 2, branchId: 1, branch: undefined });
        expect(await work.get(Account, 2)).toBe(b);
        await db[method](() => (b.cents = 3), nested);
        a.cents += 10;
      });
      expect(lost.id).toBeUndefined();
      expect(await column('cents')).toEqual([11, 3, 300]);
      expect(await column('name', 'branch')).toEqual(['north', 'south']);
    },
  );

  test('savepoints that start together take turns', async () => {
    const { db, column } = await openBank(database);
    await db.unitOfWork((work) =>
      Promise.allSettled(
        ['east', 'north', 'west'].map((name) => db.unitOfWork(() => work.insert(make(Branch, { name })), nested)),
      ),
    );
    expect(await column('name', 'branch')).toEqual(['north', 'south', 'east', 'west']);
  });

  describe('beside a savepoint that fails', () => {
    /** Runs `branch` while a savepoint is open, and then fails that. */
    const beside = (db, branch) =>
      db.unitOfWork(async (work) => {
        await work.get(Account, 1);
        const [started, ends] = [gate(), gate()];
        const failed = failureOf(
          db.unitOfWork(async () => {
            started.open();
            await ends.opened;
            throw new Error('undone');
          }, nested),
        );
        await started.opened;
        const done = branch(work);
        await new Promise(setImmediate);
        ends.open();
        await Promise.all([failed, done]);
      });

    test.each([1, 2])('a get of account %i waits, so that its edit is kept', async (id) => {
      const { db, column } = await openBank(database);
      await beside(db, async (work) => void ((await work.get(Account, id)).cents = 0));
      expect((await column('cents'))[id - 1]).toBe(0);
    });

    test('an insert is not lost in silence', async () => {
      const { db } = await openBank(database);
      const error = await failureOf(beside(db, (work) => work.insert(make(Branch, { name: 'east' }))));
      expect(error.message).toContain('A parallel branch called insert(Branch)');
    });
  });

  test('in a sandbox a unit of work acts as a whole one, and leaves nothing', async () => {
    const { db, column } = await openBank(database);
    await db.sandbox(async () => {
      await db.unitOfWork(async (work) => void ((await work.get(Account, 1)).cents = 0));
      expect(await db.repository(Account).get(1)).toMatchObject({ cents: 0 });
    });
    expect(await column('cents')).toEqual([100, 200, 300]);
  });

  test("a flush hook's edits and inserts are written, and plugins see the statements and the summary", async () => {
    const seen = [];
    const audit = {
      async flush(invocation, next) {
        const { inserts, updates, deletes, work } = invocation;
        for (const account of [...inserts, ...updates]) account.note = `of ${await db.repository(Account).count()}`;
        work.insert(make(Branch, { name: `${deletes.length} deleted` }));
        const summary = await next(invocation);
        seen.push([summary.inserted, summary.updated, summary.deleted]);
        return summary;
      },
      update: (invocation, next) => (
        seen.push([invocation.statement.id, invocation.parameter.length]),
        next(invocation)
      ),
    };
    const { db, accounts, column } = await openBank(database, { plugins: [audit] });
    await db.unitOfWork(
      async (work) => {
        const [a, b] = await accounts.all();
        a.cents = 0;
        work.delete(b);
        work.insert(make(Account, { ownerName: 'd' }));
      },
      { flush: 'auto' },
    );
    expect(await column('note')).toEqual(['of 3', null, 'of 3']);
    expect(seen).toEqual([
      ['Branch.insert', 1],
      ['Account.insert', 1],
      ['Account.update', 1],
      ['Account.delete', 1],
      [2, 1, 1],
    ]);
  });

  test.each([
    [/without calling next/, () => undefined],
    [/during a flush/, ({ work }) => work.flush()],
    [/Each flush leaves more/, (invocation, next) => next(invocation).finally(() => invocation.updates[0].cents++)],
  ])('a flush hook that misbehaves fails the unit of work: %s', async (message, flush) => {
    const { db, column } = await openBank(database, { plugins: [{ flush }] });
    const run = db.unitOfWork(async (work) => void ((await work.get(Account, 1)).cents = 0));
    expect((await failureOf(run)).message).toMatch(message);
    expect(await column('cents')).toEqual([100, 200, 300]);
  });
});

describe('commands on PostgreSQL alone', () => {
  test('requiresNew has a context and a commit of its own', async () => {
    const { db, column } = await openBank(postgres);
    await failureOf(
      db.unitOfWork(async (outer) => {
        outer.insert(make(Branch, { name: 'outer' }));
        await db.unitOfWork((inner) => inner.insert(make(Branch, { name: 'inner' })), { propagation: 'requiresNew' });
        await fail();
      }),
    );
    expect(await column('name', 'branch')).toEqual(['north', 'south', 'inner']);
  });

  test('the isolation level holds', async () => {
    const { db } = await openBank(postgres);
    const { rows } = await db.unitOfWork(({ session }) => session.knex.raw('show transaction_isolation'), {
      isolation: 'serializable',
    });
    expect(rows).toEqual([{ transaction_isolation: 'serializable' }]);
  });

  test.each([
    [/A command is a function/, {}, undefined],
    [/Did you mean "flush"/, fail, { flsh: 'auto' }],
    [/`flush` must be/, fail, { flush: true }],
  ])('bad input is refused: %s', async (message, command, options) => {
    const { db } = await openBank(postgres);
    expect((await failureOf(db.execute(command, options))).message).toMatch(message);
  });
});

describe('@Transactional', () => {
  const Marked = (_, __, descriptor) => void Reflect.defineMetadata('route', '/pay', descriptor.value);

  class Service {
    constructor(held) {
      this.held = held;
    }

    @Transactional()
    @Marked
    async run(body) {
      return body();
    }
  }

  test('runs the method as a unit of work on the only open database, and keeps its metadata', async () => {
    const { db, accounts, column } = await openBank(postgres);
    const empty = async () => void ((await accounts.balance(1)).cents = 0);
    await failureOf(new Service().run(() => empty().then(fail)));
    expect(await column('cents')).toEqual([100, 200, 300]);
    await new Service().run(empty);
    expect(await column('cents')).toEqual([0, 200, 300]);
    expect(Reflect.getMetadata('route', Service.prototype.run)).toBe('/pay');
    await db.close();
    expect((await failureOf(new Service().run(empty))).message).toMatch(/Service.run: .* no database is open/);
  });

  test('among several databases, it takes the one that its object leads to', async () => {
    const { db, url, accounts } = await openBank(postgres);
    const other = await Rowbound.open({ connection: url });
    afterTest(() => other.close());
    const bound = new Service(other);
    bindDatabase(bound, db);
    class Explicit extends Service {
      @Transactional({ db: () => db })
      async run(body) {
        return body();
      }
    }
    for (const service of [
      new Service(db),
      new Service(accounts),
      new Service(db.repository(Account)),
      bound,
      new Explicit(other),
    ]) {
      expect(await service.run(() => db.currentUnitOfWork())).toBeDefined();
    }
    expect((await failureOf(new Service().run(fail))).message).toMatch(/several are open/);
  });

  test('stacks with a statement decorator, above or below it', async () => {
    @Mapper()
    class Levels {
      @Transactional({ isolation: 'serializable' })
      @SelectOne("select current_setting('transaction_isolation') || #{end}", { type: 'string' })
      above(end) {
        return mapped(end);
      }

      @SelectOne("select current_setting('transaction_isolation') || #{end}", { type: 'string' })
      @Transactional({ isolation: 'serializable' })
      below(end) {
        return mapped(end);
      }
    }
    const names = [];
    const late = async (invocation, next) => (await names.push(invocation.name), next(invocation));
    const { db } = await openBank(postgres, { mappers: [Levels], commandInterceptors: [late] });
    const levels = db.getMapper(Levels);
    expect([await levels.above('!'), await levels.below('?')]).toEqual(['serializable!', 'serializable?']);
    expect(names).toEqual(['Levels.above', 'Levels.below']);
  });
});
